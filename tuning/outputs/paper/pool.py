"""A large pool of runs of one configuration on one of the paper's problems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np

import bfoa
from tuning.core.runs import Floats, Ints
from tuning.execution.progress import Progress
from tuning.outputs.paper import authors
from tuning.targets.foraging import measures
from tuning.targets.foraging.costs import Normalisation

_COLUMNS = ("f", "violation", "evaluations_to_success", "swims", "log_error")
_RUNS_A_TASK = 50


@dataclass(frozen=True)
class Pool:
    problem: bfoa.Problem
    config: bfoa.Config
    seeds: Sequence[int]
    runs: dict[str, Floats]
    counts_as_authors: bool = False

    @classmethod
    def run(
        cls, problem: bfoa.Problem, config: bfoa.Config, seeds: Sequence[int], progress: Progress
    ) -> "Pool":
        tasks = (
            joblib.delayed(list)(_rows(problem, config, seeds[start : start + _RUNS_A_TASK]))
            for start in range(0, len(seeds), _RUNS_A_TASK)
        )
        rows = []
        for chunk in joblib.Parallel(-1, backend="threading", return_as="generator")(tasks):
            rows += chunk
            progress.advance("running", len(chunk))
        runs = dict(zip(_COLUMNS, np.array(rows, float).T, strict=True))
        runs["swim_rate"] = runs["swims"] / (config.sb * config.nc * config.generations())
        return cls(problem, config, seeds, runs)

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


def _rows(
    problem: bfoa.Problem, config: bfoa.Config, seeds: Sequence[int]
) -> Iterator[tuple[float | None, ...]]:
    normalisation = Normalisation.from_optimum(problem.optimum or 0.0, problem.maximize)
    for seed in seeds:
        result = bfoa.minimize(problem, config, seed=seed)
        swims = int(result.successful_swims.sum())
        error = normalisation.log_error(result.f, result.violation)
        yield result.f, result.violation, result.evaluations_to_success, swims, error


Pools = dict[str, dict[str, Pool]]  # by algorithm, then by the paper's name for the problem
TUNED, MBFOA_SHORT = "tuned", "MBFOA at 15,000"
