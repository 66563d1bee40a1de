"""A large pool of runs of one configuration on one of the paper's problems."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import bfoa
from tuning.core.runs import Floats, Ints, Runs
from tuning.outputs.paper import authors
from tuning.targets.foraging import measures


@dataclass(frozen=True)
class Pool:
    problem: bfoa.Problem
    config: bfoa.Config
    seeds: Sequence[int]
    runs: dict[str, Floats]
    counts_as_authors: bool = False

    @classmethod
    def of(cls, problem: bfoa.Problem, config: bfoa.Config, made: Runs) -> "Pool":
        """From a comparison's runs of that configuration on that problem."""
        runs = {name: made.measures[name] for name in ("f", "violation", "evaluations_to_success")}
        runs |= {"swims": made.measures["successful_swims"], "log_error": made.cost}
        runs["swim_rate"] = runs["swims"] / (config.sb * config.nc * config.generations())
        return cls(problem, config, made.seed.tolist(), runs)

    def as_the_authors_count(self) -> "Pool":
        charged = authors.charged(self.runs["evaluations_to_success"], self.config)
        runs = self.runs | {"evaluations_to_success": charged}
        return Pool(self.problem, self.config, self.seeds, runs, counts_as_authors=True)

    def measures(self, rows: Ints | slice = slice(None)) -> dict[str, Any]:
        """All the paper's measures, of the whole pool or of some of its runs."""
        runs = {name: column[rows] for name, column in self.runs.items()}
        swims = {name: float(runs[name].mean()) for name in ("swims", "swim_rate")}
        return measures.summarise(self.problem, runs) | swims

    def median_run(self) -> bfoa.Result:
        """The run in the middle, by the feasibility rules."""
        order = np.lexsort((self.runs["f"], self.runs["violation"]))
        return bfoa.minimize(self.problem, self.config, seed=self.seeds[order[len(order) // 2]])


Pools = dict[str, dict[str, Pool]]  # by algorithm, then by the paper's name for the problem
TUNED, MBFOA_SHORT = "tuned", "MBFOA at 15,000"
