"""Search and race: from the runs so far to the runs to make next. Nothing here runs or stores.

Read the modules in this order. docs/tuner.md describes the same from a user's side.

    planning          The next round: of the search until its runs are spent, then of the race.
    schedule          How many trials that round has, and how many runs each trial gets.
    search            One round of the search: new trials from the Optuna study of `optuna_study`.
    sampler           The default sampler. `other_samplers` has what Optuna's own ones need.
    surrogate         The models together, and the candidates that they lead to.
    observations      From the runs so far to one score for each trial.
    model             From the scores to a prediction for any configuration, by way of
                      `features` and `gaussian_process`. `limits` does the same for measures.
    thompson          From the model to candidate points.
    proposals         From those, or from `initial_design`, to valid configurations.
    imported          How results from elsewhere steer the search.
    blocks            The instances and seeds on which trials are run.
    rejections        The instances that every promising trial must pass.
    capping           The bounds of the search's runs.
    censoring         The costs that capped runs count with.
    finalists         Which trials enter the race, after `trimming`.
    race              The finalists on shared seeds, ranked by `estimates`.

`distributions` writes the space in Optuna's terms. `plain_study` and `inferred_space` go the other
way, for a sampler that serves a study of Optuna's own.
"""
