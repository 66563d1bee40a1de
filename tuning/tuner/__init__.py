"""Search and race: from the runs so far to the runs to make next. Nothing here runs or stores.

Read the modules in this order. docs/tuner.md describes the same from a user's side.

    planning          The next round: of the search until its runs are spent, then of the race.
    schedule          How many trials that round has, and how many runs each trial gets.
    search            One round of the search: new trials from an Optuna study.
    observations      From the runs so far to one score for each trial.
    model             From the scores to a prediction for any configuration, by way of
                      `features` and `gaussian_process`.
    thompson          From the model to candidate configurations, which `sampler` hands to Optuna.
    blocks            The instances and seeds on which trials are run.
    rejections        The instances that every promising trial must pass.
    capping           The bounds of the search's runs.
    censoring         The costs that capped runs count with.
    race              The finalists on shared seeds.

`distributions` writes the space in Optuna's terms.
"""
