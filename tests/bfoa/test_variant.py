"""BFOAM-DS with operators of a user's own."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import bfoa

SHORT = bfoa.Config(max_evals=2500)
SHARE = 0.5
must_compile = pytest.mark.filterwarnings("error:The variant runs in Python")


def toward_the_best(state, rng):
    return state.x + state.parameters.beta * (state.best - state.x)


def same_step(state, rng):
    return state.step


def jump(state, rng):
    size = state.parameters.scale if state.parameters.kind == "near" else 1.0
    other = state.swarm[rng.integers(0, len(state.swarm))]
    return other + size * SHARE * rng.standard_normal(len(state.x)) * (state.high - state.low)


JUMP = bfoa.Variant(explore=jump, parameters={"scale": 0.01, "kind": "near"})


def uncompiled(operator):
    return lambda state, rng: operator(state, rng) if object() else None


def history(problem="spring", config=SHORT, **options):
    return bfoa.minimize(problem, config, seed=1, **options).history.tolist()


@must_compile
@pytest.mark.parametrize("reading", ["text", "authors"])
def test_the_papers_own_operators_as_a_variant_give_the_papers_run(reading):
    config = dataclasses.replace(SHORT, reading=reading)
    same = bfoa.Variant(swarming=toward_the_best, step=same_step)
    assert history(config=config, variant=same) == history(config=config)
    assert history(config=config, variant=bfoa.Variant()) == history(config=config)


@must_compile
def test_it_runs_the_same_compiled_in_python_watched_and_on_a_plain_problem():
    expected = np.array(history(variant=JUMP))
    assert expected.tolist() != history()
    plain = dataclasses.replace(bfoa.get_problem("spring"), compile=False)
    others = [history(plain, variant=JUMP), history(variant=JUMP, callback=lambda x: None)]
    with pytest.warns(RuntimeWarning, match="runs in Python"):
        others.append(history(variant=dataclasses.replace(JUMP, explore=uncompiled(jump))))
    for other in others:
        assert np.array(other) == pytest.approx(expected)


@must_compile
def test_its_parameters_and_a_changed_global_take_effect(monkeypatch):
    def with_values(**values):
        return history(variant=dataclasses.replace(JUMP, parameters=JUMP.parameters | values))

    before, doubled = with_values(), with_values(scale=0.02)
    assert before != doubled != with_values(kind="far") == with_values(scale=1.0)
    monkeypatch.setitem(globals(), "SHARE", 1.0)
    assert with_values() == doubled


@pytest.mark.filterwarnings("ignore:The variant runs in Python")
def test_each_operator_is_called_as_often_as_the_papers_and_sees_the_state():
    seen = {"explore": [], "exploit": [], "swarming": [], "step": []}

    def staying(role):
        return lambda state, rng: seen[role].append(state.generation) or state.x

    config = bfoa.Config(sb=5, nc=8, max_evals=5 + 3 * 41)
    variant = bfoa.Variant(**{role: staying(role) for role in seen})
    result = bfoa.minimize("spring", config, variant=variant, seed=1)
    # Every swim fails, so the two kinds take turns.
    assert {role: len(x) for role, x in seen.items()} == {
        "explore": 45, "exploit": 60, "swarming": 15, "step": 15,
    }  # fmt: skip
    assert seen["step"] == [1] * 5 + [2] * 5 + [3] * 5
    assert result.evaluations == 128 and not result.successful_swims.any()


def changing(state, rng):
    state.swarm[0] += 1
    return state.x


def late_nan(state, rng):
    return state.x * (np.nan if state.x[0] == state.swarm[7, 0] else 1.0)


@pytest.mark.filterwarnings("ignore:The variant runs in Python")
@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (
            uncompiled(lambda state, rng: state.x[:2]),
            r"must return 3 numbers, got the shape \(2,\)",
        ),
        (uncompiled(lambda state, rng: None), "must return 3 numbers, got None"),
        (uncompiled(lambda state, rng: state.x * np.nan), "returned NaN at x = "),
        (uncompiled(lambda state, rng: state.parameters.scael), "raised AttributeError"),
        (changing, "exploit=changing changes an array of its state"),
        (late_nan, "exploit=late_nan returned NaN"),  # only the compiled form meets it
    ],
)
def test_a_faulty_operator_is_named(operator, message):
    with pytest.raises(ValueError, match=message):
        history(variant=bfoa.Variant(exploit=operator))


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"exploit": lambda x: x}, r"function of \(state, rng\)"),
        ({"parameters": {"beta": 1}}, "is a parameter of bfoa.Config"),
        ({"parameters": {"my scale": 1}}, "plain Python name"),
    ],
)
def test_a_variant_is_checked_at_once(stated, message):
    with pytest.raises(ValueError, match=message):
        bfoa.Variant(**stated)


def test_a_variable_takes_only_its_choices():
    def objective(x):
        seen.add(x[1])
        return (x[0] - 6) ** 2 + (x[1] - 0.75) ** 2

    seen = set()
    wire = bfoa.Problem(objective, [(2, 15), (0, 2)], choices={1: [1.25, 0.5, 0.8]})
    for config in (SHORT, bfoa.Config.preset("general")):
        result = bfoa.minimize(wire, config, max_evals=2500, seed=1, x0=[3, 1.2])
        assert result.x == pytest.approx([6, 0.8], abs=0.02) and seen == {0.5, 0.8, 1.25}
    assert wire.evaluate([6, 0.7])[1] == pytest.approx(0.1)
    with pytest.raises(ValueError, match=r"choices\[0\] has 3.0, outside the bounds"):
        bfoa.Problem(objective, [(0, 2)], choices={0: [1, 3]})


def test_pymoos_named_variables():
    core = pytest.importorskip("pymoo.core.problem")
    from pymoo.core.variable import Binary, Choice, Integer, Real

    class Mixed(core.ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = abs(x["size"] - 4) + x["n"] + x["on"] + (x["kind"] != "b") + x["real"]
            out["G"] = [2 - x["n"]]

    named = {"size": Choice(options=[10, 2.5, 4.5]), "n": Integer(bounds=(0, 5)), "on": Binary()}
    named |= {"kind": Choice(options=["a", "b"]), "real": Real(bounds=(1, 1))}
    result = bfoa.minimize(
        bfoa.from_pymoo(Mixed(vars=named, n_ieq_constr=1)), max_evals=900, seed=1
    )
    assert (result.x.tolist(), result.f) == ([4.5, 2, 0, 1, 1], 3.5)


@pytest.mark.parametrize(("low", "high", "value"), [(0, np.inf, np.inf), (-np.inf, 0, -np.inf)])
def test_an_infinite_value_meets_only_a_limit_on_its_other_side(low, high, value):
    def violation(value):
        constraint = NonlinearConstraint(lambda x: value, low, high)
        return bfoa.Problem(sum, [(0, 1)], constraints=constraint).evaluate([0.5])[1]

    assert [violation(x) for x in (value, -value, np.nan)] == [0, np.inf, np.inf]


def test_a_column_of_limits_is_refused():
    with pytest.raises(ValueError, match=r"must be flat, got the shape \(2, 1\)"):
        bfoa.Problem(sum, [(0, 1)] * 2, constraints=NonlinearConstraint(abs, [[0], [1]], 2))


def test_a_result_is_a_mapping_with_the_largest_violation_and_points_to_the_general_preset():
    impossible = NonlinearConstraint(lambda x: [2, 5], -np.inf, 0)
    result = bfoa.minimize(rosen, [(0, 1)] * 2, constraints=impossible, max_evals=900, callback=len)
    assert (dict(result)["maxcv"], result.violation) == (5, 7)
    assert pickle.loads(pickle.dumps(result)).maxcv == 5 and result in {result}
    assert 'preset("general")' in result.message
    assert "preset" not in bfoa.minimize(rosen, [(0, 1)] * 2, config=SHORT).message
    assert bfoa.minimize(rosen, [(0, 1)] * 2, config=SHORT, callback=lambda x: True).nit == 3


@must_compile
def test_a_changed_value_takes_effect_even_in_a_branch_that_is_seldom_taken():
    def variant_with(sizes):
        def seldom(state, rng):
            return state.best * (sizes[0] if state.generation == 2 else 1.0)

        return bfoa.Variant(explore=seldom)

    sizes = np.array([1.0])
    variant = variant_with(sizes)
    before = history(variant=variant)
    sizes[0] = 0.9
    assert history(variant=variant) == history(variant=variant_with(np.array([0.9]))) != before
