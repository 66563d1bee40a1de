"""The numbers behind each figure, on a target that is conditional and maximised."""

import re

import numpy as np
import pytest
from matplotlib.text import Text

from tests.known_target import BASELINE, MAX_C, OFFSETS, truth
from tuning.outputs import drawing
from tuning.outputs.predictions import Predictions
from tuning.outputs.report import page
from tuning.store.journal import Journal


@pytest.fixture(scope="module")
def predictions(known_study):
    journal = Journal(known_study.folder)
    return Predictions(journal, journal.result)


@pytest.fixture(scope="module")
def figures(known_study, predictions):
    journal = Journal(known_study.folder)
    with drawing.style():
        return dict(page.figures(journal, journal.result, predictions))


def points(axes):
    return {
        line.get_ydata()[0]: line.get_xdata()[0] for line in axes.lines if line.get_marker() == "o"
    }


def panel(figure, name):
    return next(axes for axes in figure.axes if axes.get_xlabel() == name)


def test_a_choice_is_drawn_without_what_it_switches_off_and_with_the_best_of_the_rest(
    figures, known_study
):
    tuned = known_study.parameters
    others = {"linear": {}, "poly": {"degree": 3}, "rbf": tuned}
    expected = [truth({**own, "kernel": kernel, "C": tuned["C"]}) for kernel, own in others.items()]
    drawn = panel(figures["effects"], "kernel").collections[1].get_offsets()[:, 1]
    assert drawn.tolist() == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("name", ["C", "gamma"])
def test_a_curve_follows_the_truth_and_ends_where_runs_fail(figures, known_study, name):
    xs, ys = panel(figures["effects"], name).lines[0].get_data()
    is_drawn = ~np.isnan(ys)
    expected = np.array([truth(known_study.parameters | {name: x}) for x in xs])
    assert np.abs(ys - expected)[is_drawn].max() < 0.03
    limit = MAX_C if name == "C" else np.inf
    assert is_drawn[xs < limit / 2].all() and not is_drawn[xs > 2 * limit].any()


def test_the_landscape_follows_the_truth_and_leaves_out_the_region_that_is_rejected(predictions):
    ((across, up, xs, ys, mean, _),) = predictions.landscapes()
    expected = np.array([[truth(predictions.tuned | {across: x, up: y}) for x in xs] for y in ys])
    assert (across, up) == ("C", "gamma")
    assert np.nanmean(np.abs(mean - expected)) < 0.015
    assert np.isnan(mean[:, np.array(xs) > 2 * MAX_C]).all()
    assert np.isnan(mean[:, np.array(xs) < MAX_C]).mean() < 0.02  # beside a lone rejected trial


def test_the_highest_value_has_the_darkest_colour(figures):
    filled = figures["landscapes"].axes[0].collections[0]
    assert filled.levels[-1] == pytest.approx(0.83, abs=0.01)
    assert sum(filled.cmap(1.0)[:3]) < sum(filled.cmap(0.0)[:3])


def test_the_importances_are_those_of_best_json_and_a_choice_can_lead(figures, known_study):
    (axes,) = figures["importances"].axes
    drawn = {
        x.get_text(): bar.get_width()
        for x, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)
    }
    assert drawn == known_study.summary["importances"]
    assert drawn["kernel"] > 0.3 and drawn["degree"] < 0.1


def test_the_comparison_has_both_means_and_their_difference(figures, known_study):
    left, right = map(points, figures["comparison"].axes)
    ours, theirs = truth(known_study.parameters), truth(BASELINE)
    for row, offset in enumerate([-0.1, *OFFSETS.values()]):
        assert left[row - 0.13] == pytest.approx(ours + 0.1 + offset, abs=0.006)
        assert left[row + 0.13] == pytest.approx(theirs + 0.1 + offset, abs=0.006)
        assert right[row] == pytest.approx(ours - theirs, abs=0.008)
    assert "above 0 is better" in figures["comparison"].axes[1].get_xlabel()


def test_the_distributions_are_those_of_the_held_out_runs(figures, known_study):
    runs = known_study.runs.query("phase == 'validation'")
    for axes, instance in zip(figures["distributions"].axes, OFFSETS, strict=True):
        for line, trial in zip(axes.lines, (known_study.summary["trial"], -1), strict=True):
            own = runs[(runs["trial"] == trial) & (runs["problem"] == instance)]
            assert line.get_xdata()[1:].tolist() == sorted(own["cost"])


def test_the_search_shows_each_trials_own_value(figures, known_study):
    drawn = figures["history"].axes[0].lines[0].get_ydata()
    trials = known_study.trials.query("trial >= 0").to_dict("records")
    expected = [np.nan if x["C"] > MAX_C else truth(x) for x in trials]
    assert drawn.tolist() == pytest.approx(expected, abs=0.03, nan_ok=True)


def test_the_race_has_the_finalists_means_in_the_users_sign(figures, known_study):
    texts = [text.get_text() for text in figures["race"].axes[0].texts]
    first, last = (float(texts[k].rpartition(" ")[2]) for k in (0, -1))
    assert texts[0].startswith("tuned")
    assert (first, last) == pytest.approx(
        (truth(known_study.parameters), truth(BASELINE)), abs=0.015
    )


def test_the_ablation_goes_from_the_baseline_to_the_export(figures, known_study):
    values, expected = dict(BASELINE), []
    for step in known_study.summary["ablation"]["steps"]:
        expected.append(truth(values := values | step["change"]))
    assert list(points(figures["ablation"].axes[0]).values()) == pytest.approx(expected, abs=0.02)


def test_a_maximised_value_is_nowhere_called_a_cost(figures, known_study):
    labels = [text.get_text() for figure in figures.values() for text in figure.findobj(Text)]
    text = re.sub(r"base64,[^\"]*", "", (known_study.folder / "report.html").read_text())
    text = re.sub(r'(?s)id="recompute">.*?</pre>', "", text)  # runs.csv has it in the column "cost"
    tables = [path.read_text() for path in (known_study.folder / "tables").iterdir()]
    assert "expected value" in labels
    assert not [each for each in (*labels, *text.splitlines(), *tables) if "cost" in each.lower()]
