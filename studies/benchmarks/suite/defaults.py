"""Each solver's own defaults, as a baseline for its scenario.

Where the space lacks a default, the nearest value stands in, and a comment gives the true one.
pygmo has no default size of population, so 20 is our choice.
"""

from typing import Any


def _leg(leg: str) -> dict[str, Any]:
    return {leg: "de", f"{leg}_de_F": 0.8, f"{leg}_de_CR": 0.9, f"{leg}_de_variant": 2}


_CADICAL_ON = (
    "phase score bump minimize lucky walk rephase restart reduce stabilize elim subsume probe "
    "bumpreason restartreusetrail vivify transred ternary decompose probehbr walknonstable"
)
_CADICAL_OFF = "forcephase reverse shuffle stabilizeonly walkredundant"

DEFAULTS: dict[str, dict[str, Any]] = {
    "osqp": {
        "rho": 0.1,
        "sigma": 1e-6,
        "alpha": 1.6,
        "scaling": 10,
        "rho_is_vec": 1,
        "check_termination": 25,
        "adaptive_rho": 1,
        "adaptive_rho_interval": 50,
        "adaptive_rho_tolerance": 5.0,
        "polishing": 0,
    },
    "scs": {
        "scale": 0.1,
        "rho_x": 1e-6,
        "alpha": 1.5,
        "normalize": 1,
        "adaptive_scale": 1,
        "accelerate": 1,
        "acceleration_lookback": 10,
        "acceleration_interval": 5,
    },
    "highs": {
        "presolve": "on",  # "choose"
        "simplex_strategy": 1,
        "simplex_scale_strategy": 2,
        "allowed_matrix_scale_factor": 20,
        "simplex_dual_edge_weight_strategy": -1,
        "dual_simplex_cost_perturbation_multiplier": 1.0,
        "simplex_price_strategy": 3,
        "simplex_update_limit": 5000,
        "factor_pivot_threshold": 0.1,
    },
    "krylov": {
        "method": "gmres",  # SciPy has no default method
        "restart": 20,
        "drop_tol": 1e-4,
        "fill_factor": 10.0,
        "drop_rule": "basic",  # "basic,area"
        "ordering": "COLAMD",
        "pivoting": 0.1,
        "equilibrate": 1,
        "modified": "SILU",
    },
    "cadical": {
        **dict.fromkeys(_CADICAL_ON.split(), 1),
        **dict.fromkeys(_CADICAL_OFF.split(), 0),
        "reluctant": 1,  # 1024
        "chrono": 1,
        "target": 1,
        "shrink": 3,
        "chronolevelim": 100,
        "bumpreasondepth": 1,
        "scorefactor": 950,
        "minimizedepth": 1000,
        "restartint": 2,
        "restartmargin": 10,
        "emagluefast": 33,
        "emaglueslow": 100_000,
        "rephaseint": 1000,
        "reduceint": 300,
        "reducetarget": 75,
        "reducetier1glue": 2,
        "reducetier2glue": 6,
        "stabilizeint": 1000,
        "elimint": 2000,
        "subsumeint": 10_000,
        "probeint": 5000,
    },
    "pyvrp": {
        "patience": 100,  # 150,000
        "history": 100,  # 300
        "update_every": 50,  # 500
        "increase": 1.5,
        "decrease": 0.9,
        "feasible": 0.65,
        "max_penalty": 1e5,
        "waiting": 0.2,
        "neighbours": 29,  # 50, which is also all the other clients
        "kick": 1,
        "more": 15,  # 24
        "symmetric": 1,
        **dict.fromkeys(("Relocate2", "Swap11", "Swap21", "Swap22", "SwapTails"), 1),
        **dict.fromkeys(("Relocate3", "Swap33"), 0),
    },
    "relay": {"size": 20, "share": 0.5, **_leg("a"), **_leg("b")},  # pygmo has no such relay
    "evolution": {"size": 20, "F": 0.8, "CR": 0.9, "variant": 2},
    "swarm": {
        "size": 20,
        "method": "pso",  # pygmo has no default algorithm
        "pso_variant": 5,
        "pso_omega": 0.7298,
        "pso_eta1": 2.05,
        "pso_eta2": 2.05,
        "pso_max_vel": 0.5,
        "pso_neighb_type": 2,
        "pso_neighb_param": 4,
    },
    "svm": {
        "scaler": "standard",  # none; with this one, gamma = "scale" is a number that we know
        "C": 1.0,
        "kernel": "rbf",
        "gamma": 0.06,  # 1 / features; this is its geometric mean over the data sets
        "tol": 1e-3,
        "balanced": 0,
    },
    "multigrid": {
        "theta": 0.25,
        "norm": "abs",
        "second_pass": 0,
        "interpolation": "classical",
        "smoother": "gauss_seidel",
        "sweep": "symmetric",
        "iterations": 1,
        "cycle": "V",
    },
    "xz": {
        "delta": 0,
        "lc": 2,  # 3
        "lp": 0,
        "pb": 2,
        "mode": "MODE_NORMAL",
        "mf": "MF_BT4",
        "nice_len": 64,
        "depth": 48,  # 0, which leaves it to xz
    },
    "genetic": {
        "size": 20,
        "cr": 0.9,
        "crossover": "exponential",
        "m": 0.02,
        "mutation": "polynomial",
        "selection": "tournament",
        "param_s": 2,
    },
    "z3": {
        "phase": "caching",
        "search__unsat__conflicts": 400,
        "search__sat__conflicts": 400,
        "rephase__base": 1000,
        "restart": "ema",
        "restart__initial": 2,
        "restart__margin": 1.1,
        "restart__emafastglue": 0.03,
        "variable_decay": 110,
        "branching__heuristic": "vsids",
        "random_freq": 0.01,
        "burst_search": 100,
        "gc": "glue_psm",
        "gc__initial": 20_000,
        "gc__increment": 500,
        **dict.fromkeys(("phase__sticky", "restart__fast", "minimize_lemmas", "dyn_sub_res"), 1),
        **dict.fromkeys(("branching__anti_exploration", "gc__burst"), 0),
    },
    "clarabel": {
        "max_step_fraction": 0.99,
        "equilibrate_enable": 1,
        "equilibrate_max_iter": 10,
        "equilibrate_min_scaling": 1e-4,
        "equilibrate_max_scaling": 1e4,
        "static_regularization_enable": 1,
        "static_regularization_constant": 1e-8,
        "dynamic_regularization_enable": 1,
        "iterative_refinement_enable": 1,
        "iterative_refinement_max_iter": 10,
    },
    "sgd": {
        "loss": "hinge",
        "penalty": "l2",
        "alpha": 1e-4,
        "learning_rate": "optimal",
        "tol": 1e-3,
        "n_iter_no_change": 5,
        "average": 0,
        "shuffle": 1,
        "fit_intercept": 1,
    },
    "colony": {
        "size": 63,  # the least that the default kernel allows
        "ker": 63,
        "q": 1.0,
        "acc": 0.01,
        "threshold": 1,
        "n_gen_mark": 7,
        "focus": 0.0,
    },
}
