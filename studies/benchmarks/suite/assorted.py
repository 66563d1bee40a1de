"""A scenario each on scikit-learn, PyAMG, xz and pygmo."""

import functools
import lzma
import math
import warnings
from typing import Any

import numpy as np
import pyamg
import pygmo
from sklearn import datasets, preprocessing, svm

from studies.benchmarks.suite.scenario import Scenario, Values, between, one_of

DATA_SETS = ("digits", "wine", "breast_cancer", "iris", "diabetes")
_TRAINING_ROWS, _MAX_TEST_ROWS = 90, 200
_SCALERS = {
    "none": preprocessing.FunctionTransformer,
    "standard": preprocessing.StandardScaler,
    "range": preprocessing.MinMaxScaler,
    "length": preprocessing.Normalizer,
}


@functools.cache
def data_set(name: str) -> tuple[np.ndarray, np.ndarray]:
    features, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    return features, labels > np.median(labels) if name == "diabetes" else labels


def svm_error(values: Values, instance: int, seed: int) -> float:
    """The share of rows that a support vector machine gets wrong. The seed splits the data."""
    features, labels = data_set(DATA_SETS[instance % len(DATA_SETS)])
    rows = np.random.default_rng(seed).permutation(len(labels))
    training, test = rows[:_TRAINING_ROWS], rows[_TRAINING_ROWS:][:_MAX_TEST_ROWS]
    scaled = _SCALERS[values["scaler"]]().fit(features[training]).transform(features)
    settings = {name: x for name, x in values.items() if name not in ("scaler", "balanced")}
    model = svm.SVC(
        max_iter=2_000, class_weight="balanced" if values["balanced"] else None, **settings
    )
    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        try:
            model.fit(scaled[training], labels[training])
        except ValueError:  # a polynomial of unscaled data can overflow
            return 1.0
    return float(np.mean(model.predict(scaled[test]) != labels[test]))


@functools.cache
def _diffusion(instance: int) -> Any:
    """Rotated anisotropic diffusion on a square grid."""
    rng = np.random.default_rng([7, instance])
    stencil = pyamg.gallery.diffusion_stencil_2d(
        10 ** rng.uniform(-3, 0), rng.uniform(0, np.pi / 2), rng.choice(["FE", "FD"])
    )
    return pyamg.gallery.stencil_grid(stencil, (int(rng.integers(16, 28)),) * 2, format="csr")


def multigrid_work(values: Values, instance: int, seed: int) -> float:
    """Matrix entries visited, per entry of the finest matrix, to lower the residual a millionfold.

    It is extrapolated from ten cycles, and is at most 10,000.
    """
    matrix, smoother = _diffusion(instance), values["smoother"]
    options = {name: values[name] for name in ("iterations", "omega", "sweep") if name in values}
    if smoother == "jacobi":
        options["withrho"] = False
    solver = pyamg.ruge_stuben_solver(
        matrix,
        strength=("classical", {"theta": values["theta"], "norm": values["norm"]}),
        CF=("RS", {"second_pass": bool(values["second_pass"])}),
        interpolation=values["interpolation"],
        presmoother=(smoother, options),
        postsmoother=(smoother, options),
        max_coarse=20,
        max_levels=8,
    )
    residuals: list[float] = []
    right = np.random.default_rng(seed).normal(size=matrix.shape[0])
    with warnings.catch_warnings(action="ignore"):  # that it diverges
        solver.solve(right, tol=1e-6, maxiter=10, cycle=values["cycle"], residuals=residuals)
        digits_per_cycle = np.log10(residuals[0] / residuals[-1]) / (len(residuals) - 1)
    if not digits_per_cycle > 0:
        return 10_000.0
    sweeps = values["iterations"] * (2 if values.get("sweep") == "symmetric" else 1)
    work = solver.cycle_complexity(values["cycle"]) * (sweeps + 0.5)
    return float(min(10_000.0, 6 / digits_per_cycle * work))


@functools.cache
def _records(instance: int) -> bytes:
    """A table of slowly changing whole numbers, or text of words with Zipf's frequencies."""
    rng = np.random.default_rng([8, instance])
    if instance % 3:
        steps = rng.normal(0, rng.uniform(0.3, 20), (1_500, int(rng.integers(1, 4))))
        return np.asarray(steps.cumsum(axis=0), dtype=rng.choice(["<i2", "<i4"])).tobytes()
    words = [bytes(rng.integers(97, 123, rng.integers(2, 9)).tolist()) for _ in range(500)]
    return b" ".join(words[k % 500] for k in rng.zipf(1.3, 1_500))


def compressed_size(values: Values, instance: int, seed: int) -> float:
    """In bytes, of a stretch of the file that the seed chooses."""
    data = _records(instance)
    data = data[4 * int(np.random.default_rng(seed).integers(len(data) // 16)) :]
    settings = {name: values[name] for name in ("lc", "lp", "pb", "nice_len", "depth")}
    settings |= {name: getattr(lzma, values[name]) for name in ("mode", "mf")}
    filters = [{"id": lzma.FILTER_DELTA, "dist": values["distance"]}] if values["delta"] else []
    filters.append({"id": lzma.FILTER_LZMA2, "dict_size": 2**15, **settings})
    return float(len(lzma.compress(data, lzma.FORMAT_RAW, filters=filters)))


def genetic_error(values: Values, instance: int, seed: int) -> float:
    """What pygmo's genetic algorithm reaches in 1,500 evaluations on a function of CEC 2014."""
    number, size = 1 + instance % 16, values["size"]
    settings = {name: x for name, x in values.items() if name != "size"}
    algorithm = pygmo.algorithm(pygmo.sga(gen=1_500 // size - 1, seed=seed, **settings))
    population = algorithm.evolve(pygmo.population(_cec_2014(number), size, seed=seed))
    return math.log10(1e-8 + abs(population.champion_f[0] - 100 * number))


@functools.cache
def _cec_2014(number: int) -> Any:
    return pygmo.problem(pygmo.cec2014(number, 10))


SVM = Scenario(
    svm_error,
    {
        "scaler": one_of(*_SCALERS),
        "C": between(1e-3, 1e4, log=True),
        "kernel": one_of("linear", "rbf", "poly", "sigmoid"),
        "gamma": between(1e-5, 10.0, "kernel != 'linear'", log=True),
        "degree": between(2, 5, "kernel == 'poly'"),
        "coef0": between(-1.0, 3.0, "kernel %in% c('poly', 'sigmoid')"),
        "tol": between(1e-4, 1.5, log=True),
        "balanced": one_of(0, 1),
    },
    instances=len(DATA_SETS),
)
MULTIGRID = Scenario(
    multigrid_work,
    {
        "theta": between(0.01, 0.95),
        "norm": one_of("abs", "min"),
        "second_pass": one_of(0, 1),
        "interpolation": one_of("classical", "direct"),
        "smoother": one_of("gauss_seidel", "sor", "jacobi"),
        "omega": between(0.3, 1.9, "smoother != 'gauss_seidel'"),
        "sweep": one_of("forward", "backward", "symmetric", when="smoother != 'jacobi'"),
        "iterations": between(1, 4),
        "cycle": one_of("V", "F"),
    },
    instances=30,
)
XZ = Scenario(
    compressed_size,
    {
        "delta": one_of(0, 1),
        "distance": between(1, 32, "delta == 1", log=True),
        "lc": between(0, 2),
        "lp": between(0, 2),
        "pb": between(0, 4),
        "mode": one_of("MODE_FAST", "MODE_NORMAL"),
        "mf": one_of("MF_HC3", "MF_HC4", "MF_BT2", "MF_BT3", "MF_BT4"),
        "nice_len": between(4, 273, log=True),
        "depth": between(1, 200, log=True),
    },
    instances=60,
    aggregate="scale-free",
)
GENETIC = Scenario(
    genetic_error,
    {
        "size": between(8, 150, log=True),
        "cr": between(0.0, 1.0),
        "crossover": one_of("exponential", "binomial", "single"),
        "m": between(0.005, 0.8, log=True),
        "mutation": one_of("gaussian", "uniform", "polynomial"),
        "param_m": between(0.001, 1.0, "mutation == 'gaussian'", log=True),
        "selection": one_of("tournament", "truncated"),
        "param_s": between(1, 8),
    },
    instances=16,
)
