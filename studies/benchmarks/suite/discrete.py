"""CaDiCaL on random formulas, and PyVRP on random routing problems with time windows."""

import functools
import warnings
from typing import Any

import numpy as np
import pyvrp
from pysat.solvers import Cadical153
from pyvrp import search
from pyvrp.stop import MaxIterations

from studies.benchmarks.suite.scenario import Scenario, Values, between, one_of

MAX_CONFLICTS = 1_500
CLIENTS, ITERATIONS = 30, 20
_OPERATORS = ("Relocate2", "Relocate3", "Swap11", "Swap21", "Swap22", "Swap33", "SwapTails")


@functools.cache
def _formula(instance: int) -> list[list[int]]:
    """3-SAT near the threshold, where some are satisfiable and the effort has a heavy tail."""
    rng = np.random.default_rng([5, instance])
    n = int(rng.integers(60, 91))
    variables = np.argsort(rng.random((int(4.15 * n), n)))[:, :3] + 1
    return list((variables * rng.choice([-1, 1], variables.shape)).tolist())


def propagations(values: Values, instance: int, seed: int) -> float:
    clauses = _formula(instance)
    with Cadical153() as solver:
        solver.configure({"seed": seed % 10**9, **values})
        for position in np.random.default_rng(seed).permutation(len(clauses)).tolist():
            solver.add_clause(clauses[position])
        solver.conf_budget(MAX_CONFLICTS)
        penalty = 10 if solver.solve_limited() is None else 1
        return float(penalty * solver.accum_stats()["propagations"])


@functools.cache
def _deliveries(instance: int) -> Any:
    rng = np.random.default_rng([6, instance])
    places = rng.random((CLIENTS + 1, 2)) * 1000
    distances = np.linalg.norm(places[:, None] - places, axis=2).round().astype(int)
    opens = rng.integers(0, 4000, CLIENTS + 1).tolist()
    clients = [
        pyvrp.Client(k, [int(rng.integers(1, 20))], tw_early=opens[k], tw_late=opens[k] + 1500)
        for k in range(1, CLIENTS + 1)
    ]
    return pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in places.tolist()],
        clients,
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(10, [int(rng.integers(50, 120))])],
        [distances],
        [distances],
    )


def route_length(values: Values, instance: int, seed: int) -> float:
    """The length of the routes; half as much again if they are infeasible."""
    settings = pyvrp.SolveParams(
        pyvrp.IteratedLocalSearchParams(values["patience"], values["history"], False),
        pyvrp.PenaltyParams(
            values["update_every"],
            values["increase"],
            values["decrease"],
            values["feasible"],
            max_penalty=values["max_penalty"],
        ),
        search.NeighbourhoodParams(
            values["waiting"], values["neighbours"], values["symmetric"] > 0
        ),
        [search.Relocate1, *(getattr(search, name) for name in _OPERATORS if values[name])],
        perturbation=search.PerturbationParams(values["kick"], values["kick"] + values["more"]),
    )
    # A fixed effort, so that wider neighbourhoods and more operators get fewer iterations.
    effort = values["neighbours"] * (3 + sum(values[name] for name in _OPERATORS)) / 40
    stop = MaxIterations(max(1, round(2 * ITERATIONS / (1 + effort))))
    with warnings.catch_warnings(action="ignore"):
        best = pyvrp.solve(_deliveries(instance), stop, seed, False, params=settings).best
    return float(best.distance() * (1 if best.is_feasible() else 1.5))


def _switches(names: str, when: str = "") -> dict[str, Any]:
    return {name: one_of(0, 1, when=when) for name in names.split()}


CADICAL = Scenario(
    propagations,
    {
        **_switches("phase forcephase reverse score bump minimize lucky walk rephase restart"),
        **_switches("reduce stabilize elim subsume probe shuffle"),
        **_switches("stabilizeonly reluctant", "stabilize == 1"),
        **_switches("bumpreason", "bump == 1"),
        **_switches("restartreusetrail", "restart == 1"),
        **_switches("shufflequeue shufflescores shufflerandom", "shuffle == 1"),
        **_switches("vivify transred", "subsume == 1"),
        **_switches("ternary decompose probehbr", "probe == 1"),
        **_switches("walknonstable walkredundant", "walk == 1"),
        "chrono": one_of(0, 1, 2),
        "target": one_of(0, 1, 2),
        "shrink": one_of(0, 1, 2, 3),
        "chronolevelim": between(1, 100, "chrono != 0", log=True),
        "bumpreasondepth": between(1, 3, "bumpreason == 1"),
        "scorefactor": between(500, 1000, "score == 1"),
        "minimizedepth": between(1, 1000, "minimize == 1", log=True),
        "restartint": between(1, 1000, "restart == 1", log=True),
        "restartmargin": between(0, 100, "restart == 1"),
        "emagluefast": between(2, 1000, "restart == 1", log=True),
        "emaglueslow": between(100, 100_000, "restart == 1", log=True),
        "rephaseint": between(20, 5000, "rephase == 1", log=True),
        "reduceint": between(10, 3000, "reduce == 1", log=True),
        "reducetarget": between(10, 100, "reduce == 1"),
        "reducetier1glue": between(1, 6, "reduce == 1"),
        "reducetier2glue": between(2, 12, "reduce == 1"),
        "stabilizeint": between(10, 5000, "stabilize == 1", log=True),
        "elimint": between(100, 10_000, "elim == 1", log=True),
        "subsumeint": between(100, 10_000, "subsume == 1", log=True),
        "probeint": between(100, 10_000, "probe == 1", log=True),
    },
    instances=100,
)
PYVRP = Scenario(
    route_length,
    {
        "patience": between(2, 100, log=True),
        "history": between(1, 100, log=True),
        "update_every": between(1, 50, log=True),
        "increase": between(1.0, 5.0),
        "decrease": between(0.1, 1.0),
        "feasible": between(0.05, 0.95),
        "max_penalty": between(1.0, 1e5, log=True),
        "waiting": between(0.0, 2.0),
        "neighbours": between(2, 29, log=True),
        "kick": between(1, 15),
        "more": between(0, 15),
        **_switches(" ".join(["symmetric", *_OPERATORS])),
    },
    instances=10,
)
