"""Scenarios on other people's solvers. The tuner may be developed on all but the reserved ones."""

from studies.benchmarks.suite import convex, discrete, linear, reserved, swarms

WORKING = {
    "osqp": convex.OSQP,
    "krylov": linear.KRYLOV,
    "relay": swarms.RELAY,
    "pyvrp": discrete.PYVRP,
}
CONFIRMING = {
    "scs": convex.SCS,
    "highs": linear.HIGHS,
    "cadical": discrete.CADICAL,
    "evolution": swarms.EVOLUTION,
}
DEVELOPMENT = WORKING | CONFIRMING | {"swarm": swarms.SWARM}
RESERVED = {
    "svm": reserved.SVM,
    "multigrid": reserved.MULTIGRID,
    "xz": reserved.XZ,
    "genetic": reserved.GENETIC,
}
SCENARIOS = DEVELOPMENT | RESERVED
