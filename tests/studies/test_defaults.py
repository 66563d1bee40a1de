"""The suite's baselines are the solvers' own defaults."""

import pytest

from tuning.core.space.table import read_space


@pytest.fixture
def suite():
    solvers = "clarabel highspy osqp pyamg pygmo pysat pyvrp scs sklearn z3"
    for solver in solvers.split():
        pytest.importorskip(solver)
    from studies.benchmarks.suite import SCENARIOS
    from studies.benchmarks.suite.defaults import DEFAULTS

    return SCENARIOS, DEFAULTS


def test_every_scenario_has_defaults_in_its_space(suite):
    scenarios, defaults = suite
    for name, scenario in scenarios.items():
        assert read_space(scenario.space).read(defaults[name]) == defaults[name]


@pytest.mark.parametrize(
    ("name", "needed"),
    [
        ("osqp", []),
        ("highs", []),
        ("cadical", ["reluctant"]),
        ("scs", ["normalize", "adaptive_scale", "acceleration_lookback"]),
        ("swarm", ["size", "method"]),
        ("genetic", ["size"]),
        ("z3", []),
        ("clarabel", []),
        ("sgd", ["average", "shuffle", "fit_intercept"]),
        ("colony", ["size", "ker", "threshold"]),
    ],
)
def test_stating_the_defaults_changes_no_run(suite, name, needed):
    cost, values = suite[0][name].cost, suite[1][name]
    bare = {key: values[key] for key in needed}
    assert [cost(values, k, k + 1) for k in range(8)] == [cost(bare, k, k + 1) for k in range(8)]
