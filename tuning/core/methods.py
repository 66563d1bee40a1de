"""The words in which a result states its verdict and its method (docs/statistics.md)."""

BETTER, WORSE, UNDECIDED = "better", "worse", "not distinguishable"

# What a verdict is about.
SEEDS = "seeds"  # new runs on these instances
INSTANCES = "instances"  # other instances like these
SAMPLE = "sample"  # all the tuning instances of a deterministic target, of which some were run
EXACT = "exact"  # just these runs

# Why a verdict is withheld.
INFINITE_RUNS, FEW_UNITS, RARE_RUN = "infinite runs", "few units", "rare run"
MIN_UNITS = 6  # the fewest n that cannot all agree by chance: 2 / 2ⁿ is then below 5%

# A test's name begins with one of these.
T_TEST = "paired t-test"
WELCH = "Welch's t-test"
MCNEMAR = "exact McNemar test"
SIGN_TEST = "exact sign test"
NO_SPREAD = "exact, as no seed changed it"
NO_TEST = "none"
# It may go on with these.
STRATIFIED = ", stratified by "
OF_WINS = ", on wins and losses"
OF_FINITE_PAIRS = ", on the finite pairs"
OF_FINITE_RUNS = ", on the finite runs"
OF_FAILURES = ", on the infinite runs"

SIGNED_RANK, RANK_SUM = "signed-rank", "rank-sum"  # Wilcoxon's tests, with and without pairs

# The interval of one side's mean.
T_INTERVAL = "t interval"
BINOMIAL = "exact binomial interval"
BINOMIAL_OF_INSTANCES = "exact binomial interval, with each test instance as one trial"


def unit_is_instance(scope: str, seeds: int) -> bool:
    """With one seed on each instance, only the spread between instances can be measured."""
    return scope == INSTANCES or seeds == 1
