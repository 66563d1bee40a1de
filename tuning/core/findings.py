"""The result of a comparison of entries. Costs and differences are in the user's sign."""

from tuning.core.records import Comparison, Record, Scores


class Pair(Record):
    """The first entry against the second. Every verdict follows its Holm-adjusted p-value."""

    first: str
    second: str
    overall: Comparison
    instances: dict[str, Comparison]  # by name; none if each has only one run
    counts: tuple[int, int, int]  # of the instances: wins, ties and losses of the first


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
    test: str  # its name, in words
    scope: str  # what an overall verdict is about: see `check.statistics`
    targets: int  # how many a run could reach, if its details have "hits"
    remarks: list[str]
    versions: dict[str, str]
