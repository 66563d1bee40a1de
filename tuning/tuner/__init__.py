"""The tuner plans the next runs from the runs so far. Nothing here runs or stores anything.

Begin with `planning`, which asks the stages in turn. docs/tuner.md has the same from a user's side.

    planning     The stages, and how many rounds may be running when the next is planned.
    view         What a stage is given.
    policy       Every heuristic number, with its reason.
    schedule     How many trials a round of the search has, and how many runs each gets.
    blocks       The instances and seeds on which trials are run.
    rejections   The instances that every promising trial must pass.
    search/      The first stage, which tries new configurations.
    race/        The later stages, which choose among them and end with the race.
    model/       From plain evidence to predictions of the cost and of limited measures.
    samplers/    From those predictions to candidates, as an Optuna sampler.
"""
