"""The policy holds every heuristic number of the tuner. docs/tuner.md has what is measured.

Users cannot change the policy. An experiment passes `dataclasses.replace(Policy(), ...)` to
`planning.next_plan`, and patches nothing.
"""

from dataclasses import dataclass

# A prior, as its median and the standard deviation of its logarithm.
LogNormal = tuple[float, float]


@dataclass(frozen=True)
class Policy:
    # The budget (`schedule`). With 300 runs, two for each trial raised the regret by a third, and
    # giving a quarter of each round to earlier trials raised it by a sixth.
    race_share: float = 0.15  # of the runs; none at all and twice as much both raise the regret
    search_rounds: int = 24  # more would use results sooner, and take more fits
    initial_design_rounds: int = 3  # of those, whose trials are drawn at random
    initial_design_divisor: int = 3  # random trials differ widely, so fewer runs will do
    trials_factor: float = 22  # trials = this · runs^¼ · √parameters, so both grow with the budget
    min_trials: int = 4  # the fewest that a model can be fitted to
    first_test: int = 5  # instances that a finalist has before it can be dropped, as in iRace
    min_trimmed: int = 3  # trials that runs are set aside for, if the search starts from a baseline
    trimming_from: int = 10  # but only if the search has so many times their runs

    # Rounds that overlap (`planning`). More keep workers busy, and each is planned on less news.
    rounds_in_flight: int = 4  # two thirds more of the search at once raised the regret by 14%
    race_rounds_in_flight: int = 2
    early_capped_rounds: int = 4  # each lowers the bounds so much that the next had better wait

    # Instances and seeds (`blocks`). A run is scored among those on its instance, so it needs some.
    runs_per_instance: int = 25  # the search keeps to so few instances that each gets about these
    min_instances: int = 10  # but to no fewer, or it would tune for those alone
    trials_per_seed: int = 12  # shared luck drops out of a difference, but one seed must not decide

    # Instances that reject (`rejections`).
    critical_rate_factor: float = 3  # a critical one rejects so many times as often as the others
    max_critical: int = 3  # that every new trial is run on, since each takes one of its runs
    hopeless_rejections: int = 30  # an instance that nothing has passed is given up after so many,
    hopeless_share: float = 0.25  # and after this share of all the trials

    # The first trials (`search.initial_design`, `search.proposals`).
    changed_share: float = 0.25  # of the parameters, in a trial near the baseline
    min_changed: int = 2  # or so many, so that a small space is explored too
    near_draws: int = 100  # after so many that are invalid or tried, the points are uniform
    sweeps: int = 5  # moves for each parameter, so that a walk under tight rules forgets its start
    max_walked: int = 30  # configurations that a walk offers to one trial; rules are slow
    halvings: int = 8  # of the way toward an invalid configuration, to find a valid one
    max_asks: int = 20  # of a sampler for one trial; after so many refusals it is drawn at random

    # Capping (`search.capping`, `model.censoring`).
    capping_slack: float = 2.0  # times what the incumbent has needed; settled on OSQP
    uncapped_promising_share: float = 1 / 3  # of a round's trials, which seldom exceed a bound
    uncapped_random_share: float = 0.1  # of the other runs, which show what capped ones would cost
    imputation_neighbours: int = 5  # few, so that a region is not blamed for another's disasters
    level_quantile: float = 0.25  # of an instance's costs; low, as the high ones are capped

    # Scores (`model.observations`).
    rank_share: float = 0.3  # ranks resist outliers, and costs aim at the mean
    linear_up_to: float = 2  # a standardised cost is kept so far, and then grows as its logarithm
    max_winsorised: float = 8  # so that no single run decides a score
    max_tail: float = 300  # the same for a run's upper-tail residual
    dominant_scale: float = 3  # times the median scale; an instance above it counts for more
    max_inflation: float = 100  # of a trial's noise; a fit would shrink all noise to undo any more

    # The model (`model.cost_model`, `model.features`).
    max_points: int = 500  # that one process is fitted to, since a fit takes the cube of this
    tail_share: float = 0.75  # of the trials, the best; the poor ones' tails say nothing of use
    disaster_share: float = 1 / 3  # of those, the most promising, which must show some disasters:
    min_tail_deviation: float = 0.1  # if their residuals differ by less, no tail is modelled
    prior_rejection: float = 0.25  # far from all trials; below ½, so that such a place gets a try
    wave_weights: tuple[float, ...] = (1.0, 0.6, 0.3)  # they fall, to favour smooth main effects
    other_choice_offset: float = 0.5  # how far another unordered choice is from the baseline's
    typical_offset: float = 0.3  # and a random value, which sets the unit of that distance

    # Its priors (`model.gaussian_process`). A size is a share of the targets' variance.
    length_scale: LogNormal = 0.35, 1.0  # times √d (Hvarfner, Hellsten and Nardi, 2024)
    smooth_length_scale: LogNormal = 1.4, 0.5  # of the tail, whose disasters show no fine detail
    interaction: LogNormal = 0.5, 1.0
    main_effect: LogNormal = 0.15, 1.0  # for each parameter,
    max_main_effects: int = 12  # up to so many, as few matter in a large space
    nugget: LogNormal = 0.01, 1.5
    run_noise: LogNormal = 0.3, 2.0  # wide, since targets range from exact to all noise
    shared_noise: LogNormal = 0.03, 2.0
    trust: LogNormal = 0.4, 1.5  # in the baseline, in standard deviations of the targets
    # These three keep the tuner's own time small.
    fit_evaluations: int = 25  # of the loss, from a cold start
    refit_evaluations: int = 4  # from the last round's fit
    fourier_features: int = 128  # of a posterior sample

    # Limits on measures (`model.limits`, `model.levels`). Margins are in standard errors.
    limit_margin: float = 2.0  # of the export, so that held-out runs seldom find it infeasible
    finalist_margins: tuple[float, ...] = (2.5, 5.0, 1.5, 3.5)  # in turn, for safe and bold ones
    near_share: float = 0.25  # of the trials count as near the threshold,
    max_near: int = 50  # or so many, which are enough to place it
    min_reach: int = 3  # trials on each side of a moving average, even at an end
    few_runs: int = 5  # fewer may agree by chance, so their own spread is no guide
    min_repeats: int = 3  # that must all agree before a measure counts as free of noise
    min_near_runs: int = 3  # on each instance, for a line through them

    # Candidates (`samplers.thompson`).
    other_branch_share: float = 0.3  # of the trials avoid a choice of the incumbent's,
    other_branch_runs: int = 1_000  # after so many runs; it gained 19% at 5,000 runs, and 0 at 300
    starts: int = 20  # of one local search, which goes on from the lowest
    mean_start_rank: float = 10  # of the trials that it starts from, which are mostly good ones
    random_start_share: float = 0.2  # of the starts are uniform, so that no region is out of reach
    moves: int = 8  # of one local search; 14 gained nothing
    neighbours: int = 20  # that each move chooses among
    changes: float = 2.0  # parameters in which a neighbour differs, on average
    step_range: tuple[float, float] = 0.02, 0.5  # log-uniform, for both fine and bold steps
    min_step_in_levels: float = 0.7  # so that a whole number is likely to change

    # A study of Optuna's own (`samplers.model_sampler`).
    startup_trials: int = 10  # which are random, as with Optuna's own samplers
    refit_share: float = 0.01  # by which the finished trials must grow before the next fit
    max_outside: float = 1.0  # a narrowed range, in its widths; a trial beyond says little of it

    # A trade-off (`model.front`, `race.offers`).
    ends_share: float = 0.2  # of the trials minimise one objective alone, which lengthens the front
    measure_weight: float = 0.02  # so that of two points with the same cost, the lighter is chosen
    cost_weight: float = 0.2  # and of two that are as far beyond a limit, the cheaper
    offers: int = 5  # few enough to validate, and to choose among by eye
    reference: float = 1.5  # so far that the front's far end is offered, unless it saves little
    rivals: int = 2  # that each of them is raced against

    # Before the race (`race.confirmation`, `race.trimming`, `race.screening`).
    outstanding_gap: float = 4.0  # ahead of the model, in its usual errors; luck seldom gives more
    max_outstanding: int = 2  # trials, since each takes a place in the race
    confirming_runs: int = 2  # the fewest further runs of each, which undo one lucky run
    confirming_share: float = 1 / 4  # of the runs that are left, at most
    trimming_share: float = 1 / 4  # of the runs that are left, for the trimmed trials' first runs
    trimming_margin: float = 1.0  # in standard errors; a smaller gain is taken for none
    exact_trimming_margins: tuple[float, ...] = (1.0, 3.0, 10.0)  # exact runs show what went wrong
    screening_share: float = 1 / 4  # of the runs that are left, for one round of screening

    # The race (`race.finalists`, `race.rounds`, `race.ranking`).
    max_finalists: int = 12  # the baseline included; more, with fewer runs each, gained nothing
    min_finalists: int = 3
    finalist_blocks_factor: int = 3  # a finalist can afford so many first tests, or fewer enter
    runs_from_baseline: float = 7.5  # or only so many runs, if trimmed trials take some places
    race_rounds: int = 4  # which share the race's runs equally
    last_entrants: int = 3
    tie: float = 0.5  # in standard errors; below 1, since one disastrous run makes a gap of about 1
    tie_if_small: float = 2.0  # or so many, if the gap is also at most
    small_share: float = 0.1  # this share of the best one's gain on the baseline
