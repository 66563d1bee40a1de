"""Settings, histories and a model that are small enough to reckon with by hand."""

from types import SimpleNamespace

import numpy as np

from tests.helpers import PLANE
from tuning.core.history import History, Plan
from tuning.core.runs import Outcome
from tuning.core.settings import Settings
from tuning.core.settings_table import Kind
from tuning.core.space.table import read_space
from tuning.core.study import Study
from tuning.core.target import Fingerprint, Target
from tuning.tuner.model.cost_model import CostModel

BUDGET = 100


def settings_of(space=PLANE, forbidden=(), **fields):
    """Instances are named by letters, so `instances="abc"` gives three."""
    defaults = {
        "name": "study",
        "kind": Kind.FUNCTION,
        "algorithm": "cost",
        "objective": "cost",
        "instances": "a",
        "test_instances": "",
        "baseline": None,
        "baseline_name": "baseline",
        "initial": (),
        "budget": BUDGET,
        "seed": 0,
        "validation_seeds": 3,
    }
    fields = defaults | fields
    names = {key: tuple(fields[key]) for key in ("instances", "test_instances")}
    return Settings(space=read_space(space, list(forbidden)), **fields | names)


class NeverRun(Target):
    def run(self, run):
        raise AssertionError("all runs are made by hand")

    def instance_name(self, instance):
        return "abcdefghij"[instance]

    def fingerprint(self):
        return Fingerprint({}, None)


def study_of(**fields):
    return Study(settings_of(**fields), NeverRun(), None)


def add_step(history, phase, costs, instances=None, new=None):
    """`costs` has a row for each trial. A column is a block: a new seed, on one of `instances`."""
    blocks = list(enumerate(instances or [0] * len(next(iter(costs.values())))))
    first = 1000 * len(history.steps) + 1
    runs = [(trial, instance, first + k) for trial in costs for k, instance in blocks]
    step = history.begin(Plan(phase, BUDGET, runs, new or {}, list(costs)))
    values = [cost for row in costs.values() for cost in row]
    step.record({k: Outcome(cost, {}) for k, cost in enumerate(values)}, 0)
    return history


def searched(configurations, costs=None):
    """A search in which each trial had one run."""
    rows = {k: [cost] for k, cost in enumerate(costs or range(len(configurations)))}
    return add_step(History(), "search", rows, new=dict(enumerate(configurations)))


class KnownModel:
    """It stands in for `CostModel`: the scores are given, and their errors are independent."""

    has_learnt = True
    worst_cost = np.nan

    def __init__(self, score, tried=(), *, to_cost=lambda x: 3 * x, variance=0.0, **observed):
        self._score, self.cost, self._variance = score, to_cost, variance
        self.expected = self.mean(tried)
        self.best_rows = np.argsort(self.expected, kind="stable").tolist()
        ones = dict.fromkeys(("noise", "scale", "weights"), np.ones(1))
        defaults = {"trials": np.arange(len(tried)), "unit": 1.0, **ones}
        defaults |= {"score": self.expected, "tail": 0.0}
        self.observed = SimpleNamespace(**defaults | observed)

    def mean(self, configurations):
        return np.array([self._score(**x) for x in configurations], float)

    gain = CostModel.gain

    def usual_scores(self, configurations):
        return self.mean(configurations)

    def left_out_scores(self):
        return np.full(len(self.expected), np.inf)  # so no trial is like another

    def risks(self):
        return np.zeros(len(self.expected))

    def surprises(self):
        return np.zeros(len(self.expected))

    def costs_anywhere(self, configurations):
        return self.cost(self.mean(configurations))

    def are_likely_rejected(self, configurations):
        return np.zeros(len(configurations), bool)

    def posterior(self, configurations):
        return self.mean(configurations), self._variance * np.eye(len(configurations))
