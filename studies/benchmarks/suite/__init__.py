"""Scenarios on other people's solvers. The reserved ones were unseen up to version 0.4.0."""

from studies.benchmarks.suite import assorted, convex, discrete, linear, reserved, swarms

DEVELOPMENT = {
    "osqp": convex.OSQP,
    "scs": convex.SCS,
    "highs": linear.HIGHS,
    "krylov": linear.KRYLOV,
    "cadical": discrete.CADICAL,
    "pyvrp": discrete.PYVRP,
    "relay": swarms.RELAY,
    "evolution": swarms.EVOLUTION,
    "swarm": swarms.SWARM,
    "svm": assorted.SVM,
    "multigrid": assorted.MULTIGRID,
    "xz": assorted.XZ,
    "genetic": assorted.GENETIC,
}
RESERVED = {
    "z3": reserved.Z3,
    "clarabel": reserved.CLARABEL,
    "sgd": reserved.SGD,
    "colony": reserved.COLONY,
}
SCENARIOS = DEVELOPMENT | RESERVED
