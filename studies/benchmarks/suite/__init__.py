"""Scenarios on other people's solvers. The two halves were fixed before any tuning."""

from studies.benchmarks.suite import convex, discrete, linear, swarms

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
SCENARIOS = WORKING | CONFIRMING | {"swarm": swarms.SWARM}
