"""Four scenarios on which no choice in the tuner may rest: Z3, Clarabel, scikit-learn and pygmo."""

import functools
import itertools
import math
import warnings
from typing import Any

import clarabel
import numpy as np
import pygmo
import z3
from sklearn import linear_model, preprocessing

from studies.benchmarks.suite.assorted import DATA_SETS, data_set
from studies.benchmarks.suite.convex import quadratic_program
from studies.benchmarks.suite.scenario import Scenario, Values, between, one_of

_COLOURS, _MAX_CONFLICTS = 4, 2_000
_MAX_ITERATIONS = 100
_TRAINING_ROWS, _MAX_TEST_ROWS = 100, 200
_Z3_SWITCHES = (
    "phase.sticky",
    "restart.fast",
    "branching.anti_exploration",
    "minimize_lemmas",
    "dyn_sub_res",
    "gc.burst",
)


@functools.cache
def _colouring(instance: int) -> str:
    """The colouring of a random graph near the threshold, as a formula in DIMACS form."""
    rng = np.random.default_rng([9, instance])
    nodes = int(rng.integers(30, 46))
    variables = 1 + np.arange(nodes * _COLOURS).reshape(nodes, _COLOURS)
    pairs = rng.permutation(list(itertools.combinations(range(nodes), 2)))[: int(4.0 * nodes)]
    clauses = variables.tolist()
    for first, second in pairs:
        clauses += np.column_stack([-variables[first], -variables[second]]).tolist()
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    return f"p cnf {variables.size} {len(lines)}\n" + "\n".join(lines) + "\n"


def z3_effort(values: Values, instance: int, seed: int) -> float:
    """The propagations that Z3's SAT solver makes, or ten times as many if it gives up."""
    solver = z3.SolverFor("QF_FD", ctx=z3.Context())
    for name, value in {"random_seed": seed, "max_conflicts": _MAX_CONFLICTS, **values}.items():
        name = name.replace("__", ".")
        solver.set(name, bool(value) if name in _Z3_SWITCHES else value)
    solver.from_string(_colouring(instance))
    penalty = 10 if solver.check() == z3.unknown else 1
    counts = [x for name, x in solver.statistics() if name.startswith("sat propagations")]
    return float(penalty * (1 + sum(counts)))


def clarabel_iterations(values: Values, instance: int, seed: int) -> float:
    """Or the limit, if it fails. The seed draws the program's linear term, and its size."""
    p, q, a, upper = quadratic_program(instance)
    rng = np.random.default_rng(seed)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_threads = False, _MAX_ITERATIONS, 1
    for name, value in values.items():
        setattr(settings, name, bool(value) if name.endswith("_enable") else value)
    linear = rng.normal(size=len(q)) * 10 ** rng.uniform(-1, 4)
    cones = [clarabel.NonnegativeConeT(len(upper))]
    solution = clarabel.DefaultSolver(p, linear, a, upper, cones, settings).solve()
    return float(solution.iterations if str(solution.status) == "Solved" else _MAX_ITERATIONS)


def sgd_error(values: Values, instance: int, seed: int) -> float:
    """The share of rows that a linear classifier gets wrong. The seed splits the data."""
    features, labels = data_set(DATA_SETS[instance % len(DATA_SETS)])
    labels = labels % 2  # one classifier, and not one for each class
    rows = np.random.default_rng(seed).permutation(len(labels))
    training, test = rows[:_TRAINING_ROWS], rows[_TRAINING_ROWS:][:_MAX_TEST_ROWS]
    scaled = preprocessing.StandardScaler().fit(features[training]).transform(features)
    settings = {**values, **{x: bool(values[x]) for x in ("average", "shuffle", "fit_intercept")}}
    model = linear_model.SGDClassifier(max_iter=100, random_state=seed, **settings)
    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        try:
            model.fit(scaled[training], labels[training])
        except ValueError:  # too long a step can overflow
            return 1.0
    return float(np.mean(model.predict(scaled[test]) != labels[test]))


def colony_error(values: Values, instance: int, seed: int) -> float:
    """What pygmo's ant colony reaches in 1,500 evaluations on a function of CEC 2013."""
    size, problem = values["size"], _cec_2013(1 + instance % 15)
    generations = 1_500 // size - 1
    settings = {name: x for name, x in values.items() if name != "size"}
    settings["ker"] = min(size, settings["ker"])
    settings["threshold"] = min(generations, settings["threshold"])
    algorithm = pygmo.algorithm(pygmo.gaco(gen=generations, seed=seed, **settings))
    population = algorithm.evolve(pygmo.population(problem, size, seed=seed))
    optimum = -1_400 + 100 * (instance % 15) + 100 * (instance % 15 == 14)
    return math.log10(1e-8 + abs(population.champion_f[0] - optimum))


@functools.cache
def _cec_2013(number: int) -> Any:
    return pygmo.problem(pygmo.cec2013(number, 5))


# A dot in the name of one of Z3's parameters is written as two underscores.
Z3 = Scenario(
    z3_effort,
    {
        "phase": one_of("always_false", "always_true", "basic_caching", "random", "caching"),
        "search__unsat__conflicts": between(10, 4_000, "phase == 'caching'", log=True),
        "search__sat__conflicts": between(10, 4_000, "phase == 'caching'", log=True),
        "rephase__base": between(10, 10_000, log=True),
        "restart": one_of("static", "luby", "ema", "geometric"),
        "restart__initial": between(1, 1_000, log=True),
        "restart__factor": between(1.05, 3.0, "restart == 'geometric'"),
        "restart__margin": between(1.0, 2.0, "restart == 'ema'"),
        "restart__emafastglue": between(0.003, 0.5, "restart == 'ema'", log=True),
        "variable_decay": between(101, 200),
        "branching__heuristic": one_of("vsids", "chb"),
        "random_freq": between(0.001, 0.5, log=True),
        "burst_search": between(1, 1_000, log=True),
        "gc": one_of("psm", "glue", "glue_psm", "dyn_psm"),
        "gc__initial": between(20, 50_000, log=True),
        "gc__increment": between(5, 5_000, log=True),
        **{name.replace(".", "__"): one_of(0, 1) for name in _Z3_SWITCHES},
    },
    instances=40,
)
_EQUILIBRATES = "equilibrate_enable == 1"
CLARABEL = Scenario(
    clarabel_iterations,
    {
        "max_step_fraction": between(0.7, 0.9999),
        "equilibrate_enable": one_of(0, 1),
        "equilibrate_max_iter": between(1, 50, _EQUILIBRATES, log=True),
        "equilibrate_min_scaling": between(1e-8, 1.0, _EQUILIBRATES, log=True),
        "equilibrate_max_scaling": between(1.0, 1e8, _EQUILIBRATES, log=True),
        "static_regularization_enable": one_of(0, 1),
        "static_regularization_constant": between(
            1e-10, 1e-3, "static_regularization_enable == 1", log=True
        ),
        "dynamic_regularization_enable": one_of(0, 1),
        "iterative_refinement_enable": one_of(0, 1),
        "iterative_refinement_max_iter": between(1, 20, "iterative_refinement_enable == 1"),
    },
    instances=30,
)
SGD = Scenario(
    sgd_error,
    {
        "loss": one_of("hinge", "log_loss", "modified_huber", "squared_hinge", "perceptron"),
        "penalty": one_of("l2", "l1", "elasticnet"),
        "alpha": between(1e-7, 1.0, log=True),
        "l1_ratio": between(0.0, 1.0, "penalty == 'elasticnet'"),
        "learning_rate": one_of("optimal", "constant", "invscaling", "adaptive"),
        "eta0": between(1e-5, 1.0, "learning_rate != 'optimal'", log=True),
        "power_t": between(0.05, 1.0, "learning_rate == 'invscaling'"),
        "tol": between(1e-5, 0.1, log=True),
        "n_iter_no_change": between(1, 20),
        "average": one_of(0, 1),
        "shuffle": one_of(0, 1),
        "fit_intercept": one_of(0, 1),
    },
    instances=len(DATA_SETS),
)
COLONY = Scenario(
    colony_error,
    {
        "size": between(10, 150, log=True),
        "ker": between(2, 150, log=True),
        "q": between(0.01, 10.0, log=True),
        "acc": between(1e-4, 1.0, log=True),
        "threshold": between(1, 100, log=True),
        "n_gen_mark": between(1, 50, log=True),
        "focus": between(0.0, 100.0),
    },
    instances=15,
)
