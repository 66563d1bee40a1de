"""The result of a comparison of entries. Costs and differences are in the user's sign."""

from msgspec import field

from tuning.core.methods import SIGNED_RANK
from tuning.core.records import Comparison, Design, Record, Scores


class SignedRank(Record):
    """Wilcoxon's test of two entries on one instance."""

    p_value: float
    p_holm: float  # adjusted for all pairs on all instances
    a12: float  # the chance that a run of the first has the higher value; a tie counts half
    sign: str  # "+" if the first is better, "-" if it is worse, and "=" if p_holm cannot tell
    test: str = SIGNED_RANK  # or the rank-sum test, if the runs are not paired


class Pair(Record):
    """The first entry against the second. Every verdict follows its Holm-adjusted p-value."""

    first: str
    second: str
    overall: Comparison
    instances: dict[str, Comparison]  # by name; none if each has only one run
    counts: tuple[int, int, int]  # of the instances: wins, ties and losses of the first
    wilcoxon: dict[str, SignedRank] = field(default_factory=dict)  # like `instances`


class Ranks(Record):
    """Friedman's test and Nemenyi's, with the instances as the units (Demšar, 2006)."""

    mean_ranks: dict[str, float]  # by entry, from the best, which is the lowest
    statistic: float
    p_value: float
    critical_difference: float
    nemenyi: list[float]  # a p-value for each of `Findings.pairs`


class Findings(Record):
    ranking: list[str]  # the entries' names, from the best
    scores: dict[str, Scores]  # by entry, in the order given
    pairs: list[Pair]
    ranks: Ranks | None  # if there are enough entries and instances
    cost_name: str
    error_name: str  # of what a run's "curve" and "hits" measure
    instance_noun: str
    test: str  # the names of the overall tests
    scope: str  # what an overall verdict is about: see `methods`
    targets: int  # how many a run could reach, if its details have "hits"
    remarks: list[str]
    versions: dict[str, str]
    # By entry: its rank on each instance, and its best design on each problem.
    places: dict[str, list[float]] = field(default_factory=dict)
    designs: dict[str, dict[str, Design]] = field(default_factory=dict)
    is_ranked_by_places: bool = False  # `ranking` follows their mean, as costs are clipped
    format: int = 4  # that of the release which made the tests
