"""Figures 2 to 7: the median run's convergence, and its successful swims."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tuning.outputs import drawing
from tuning.outputs.colours import BLUE, GREEN, GREY, ORANGE
from tuning.outputs.paper.pool import TUNED, Pool, Pools
from tuning.outputs.paper.published import BFOAM_DS, MBFOA, NO_MUTATION

SMALLEST_ERROR = 1e-10  # relative; the optima are not known more closely

_LOOKS = {
    BFOAM_DS: (ORANGE, "-"),
    MBFOA: (GREY, "--"),
    NO_MUTATION: (GREEN, "--"),
    TUNED: (BLUE, "-."),
}


def draw_all(pools: Pools, out: Path, ending: str) -> None:
    kinds = ((2, _convergence, (MBFOA, BFOAM_DS, TUNED)), (5, _swims, (NO_MUTATION, BFOAM_DS)))
    with drawing.style():
        for first_number, draw, algorithms in kinds:
            for number, name in enumerate(pools[BFOAM_DS], first_number):
                figure, (axes,) = drawing.panels(1, height=3.4, width=5.6)
                for algorithm in filter(pools.__contains__, algorithms):
                    draw(axes, pools[algorithm][name], algorithm)
                axes.set_title(
                    f"Figure {number}. {name}, {pools[BFOAM_DS][name].problem.name}: the median run"
                )
                axes.legend()
                path = out / f"figure{number}{ending}.png"
                drawing.save(figure, path, path.with_suffix(".pdf"))


def _convergence(axes: Axes, pool: Pool, algorithm: str) -> None:
    result, optimum = pool.median_run(), pool.problem.optimum or 0.0
    feasible = result.history[result.history["violation"] == 0]
    errors = np.maximum(np.append(feasible["f"], feasible["f"][-1:]) / optimum - 1, SMALLEST_ERROR)
    evaluations = np.append(feasible["evaluations"], result.evaluations)[: len(errors)]
    colour, dashes = _LOOKS[algorithm]
    axes.step(evaluations, errors, dashes, where="post", color=colour, label=algorithm)
    axes.set(yscale="log", xlabel="evaluations", ylabel="(f − f*) / f* of the best feasible point")


def _swims(axes: Axes, pool: Pool, algorithm: str) -> None:
    swims = pool.median_run().successful_swims
    colour, dashes = _LOOKS[algorithm]
    name = "with mutation" if algorithm == BFOAM_DS else "without mutation"
    axes.plot(
        range(1, len(swims) + 1), swims, f"o{dashes}", markersize=3.5, color=colour, label=name
    )
    axes.set(xlabel="generation", ylabel=f"successful swims of {pool.config.sb * pool.config.nc}")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.08 * swims.max()))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
