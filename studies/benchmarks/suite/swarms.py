"""pygmo's algorithms. A cost is the objective that they reach in a fixed number of evaluations."""

import functools
import math
from typing import Any

import numpy as np
import pygmo

from studies.benchmarks.suite.scenario import Scenario, Values, between, one_of

EVALUATIONS = 1_500


@functools.cache
def _function(instance: int) -> Any:
    """One of five test functions, in 6 to 12 dimensions, with its optimum of 0 moved."""
    rng = np.random.default_rng([4, instance])
    kinds = (pygmo.rastrigin, pygmo.ackley, pygmo.griewank, pygmo.rosenbrock, pygmo.schwefel)
    problem = pygmo.problem(kinds[instance % len(kinds)](int(rng.integers(6, 13))))
    return pygmo.problem(pygmo.translate(problem, rng.normal(size=problem.get_nx())))


def relay_error(values: Values, instance: int, seed: int) -> float:
    """Two algorithms in turn, on one population."""
    size = values["size"]
    population = pygmo.population(_function(instance), size, seed=seed)
    for leg, share in (("a", values["share"]), ("b", 1 - values["share"])):
        name, prefix = values[leg], f"{leg}_{values[leg]}_"
        settings = {k.removeprefix(prefix): x for k, x in values.items() if k.startswith(prefix)}
        generations = round(share * (EVALUATIONS / size - 1))
        algorithm = getattr(pygmo, name)(gen=generations, seed=seed, **settings)
        population = pygmo.algorithm(algorithm).evolve(population)
    return math.log10(1e-8 + abs(population.champion_f[0]))


def evolution_error(values: Values, instance: int, seed: int) -> float:
    size = values["size"]
    population = pygmo.population(_function(instance), size, seed=seed)
    settings = {name: values[name] for name in ("F", "CR", "variant")}
    algorithm = pygmo.de(gen=2 * EVALUATIONS // size - 1, seed=seed, **settings)
    return math.log10(1e-8 + abs(pygmo.algorithm(algorithm).evolve(population).champion_f[0]))


def swarm_error(values: Values, instance: int, seed: int) -> float:
    """The error itself, which differs between the functions by many orders of magnitude."""
    size, method = values["size"], values["method"]
    prefix = f"{method}_"
    settings = {k.removeprefix(prefix): x for k, x in values.items() if k.startswith(prefix)}
    generations = EVALUATIONS // size - 1
    if method == "bee":  # it evaluates each member twice in a generation
        algorithm = pygmo.bee_colony(gen=generations // 2, seed=seed, **settings)
    else:
        algorithm = getattr(pygmo, method)(gen=generations, seed=seed, **settings)
    population = pygmo.population(_function(instance), size, seed=seed)
    return 1e-8 + abs(float(pygmo.algorithm(algorithm).evolve(population).champion_f[0]))


def _leg(leg: str) -> dict[str, Any]:
    de, sade, pso, sga = (f"{leg} == '{name}'" for name in ("de", "sade", "pso", "sga"))
    parameters = {
        "de_F": between(0.05, 1.0, de),
        "de_CR": between(0.0, 1.0, de),
        "de_variant": one_of(*range(1, 11), when=de),
        "sade_variant": one_of(*range(1, 19), when=sade),
        "sade_variant_adptv": one_of(1, 2, when=sade),
        "pso_omega": between(0.05, 1.0, pso),
        "pso_eta1": between(0.1, 4.0, pso),
        "pso_eta2": between(0.1, 4.0, pso),
        "pso_max_vel": between(0.02, 1.0, pso, log=True),
        "pso_variant": one_of(*range(1, 7), when=pso),
        "pso_neighb_type": one_of(1, 2, 3, 4, when=pso),
        "pso_neighb_param": between(2, 7, f"{leg}_pso_neighb_type %in% c(2, 4)"),
        "sga_cr": between(0.0, 1.0, sga),
        "sga_m": between(0.005, 0.6, sga, log=True),
        "sga_crossover": one_of("exponential", "binomial", "single", when=sga),
        "sga_mutation": one_of("gaussian", "uniform", when=sga),
        "sga_param_m": between(0.001, 1.0, f"{leg}_sga_mutation == 'gaussian'", log=True),
        "sga_selection": one_of("tournament", "truncated", when=sga),
        "sga_param_s": between(1, 8, sga),
    }
    return {leg: one_of("de", "sade", "pso", "sga")} | {
        f"{leg}_{name}": entry for name, entry in parameters.items()
    }


RELAY = Scenario(
    relay_error,
    {"size": between(8, 100, log=True), "share": between(0.1, 0.9), **_leg("a"), **_leg("b")},
    instances=40,
)
EVOLUTION = Scenario(
    evolution_error,
    {
        "size": between(6, 150, log=True),
        "F": between(0.05, 1.0),
        "CR": between(0.0, 1.0),
        "variant": one_of(*range(1, 11)),
    },
    instances=5,
)
_PSO = "method == 'pso'"
SWARM = Scenario(
    swarm_error,
    {
        "size": between(8, 60, log=True),
        "method": one_of("pso", "bee", "sade"),
        "pso_variant": one_of(*range(1, 7), when=_PSO),
        "pso_omega": between(0.3, 0.9, f"{_PSO} & pso_variant != 6"),
        "pso_eta1": between(0.5, 3.0, _PSO),
        "pso_eta2": between(0.5, 3.0, _PSO),
        "pso_max_vel": between(0.05, 1.0, _PSO, log=True),
        "pso_neighb_type": one_of(1, 2, 3, 4, when=_PSO),
        "pso_neighb_param": between(2, 7, "pso_neighb_type %in% c(2, 4)"),
        "bee_limit": between(2, 200, "method == 'bee'", log=True),
        "sade_variant": one_of(*range(1, 19), when="method == 'sade'"),
        "sade_variant_adptv": one_of(1, 2, when="method == 'sade'"),
    },
    instances=20,
    aggregate="scale-free",
)
