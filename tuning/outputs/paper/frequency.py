"""The question that the paper leaves open: how often should the swarm reproduce?"""

from pathlib import Path
from typing import NamedTuple

import bfoa
from tuning.check.statistics import t_test
from tuning.outputs.colours import BLUE, ORANGE
from tuning.outputs.paper.pool import Pools

# The generations between reproductions. Table 1 has at most 18, so the last is never.
PERIODS = 1, 2, 3, 4, 6, 9, 100
NEVER = PERIODS[-1]


class Point(NamedTuple):
    reading: str
    problem: str
    generations_between: int | str
    log_error: float
    low: float  # of the 95% interval
    high: float


def configs(reading: str) -> dict[str, bfoa.Config]:
    """Table 1 with each period."""
    return {str(x): bfoa.Config(reading=reading, reproduce_every=x) for x in PERIODS}


def points_of(reading: str, pools: Pools) -> list[Point]:
    """`pools` are those of the `configs`."""
    points = []
    for period in PERIODS:
        for problem, pool in pools[str(period)].items():
            mean, interval, _ = t_test([pool.runs["log_error"]])
            label = "never" if period == NEVER else period
            points.append(Point(reading, problem, label, mean, *(interval or (mean, mean))))
    return points


def draw(points: list[Point], out: Path) -> None:
    from tuning.outputs import drawing  # matplotlib is slow to load

    problems, readings = ([*dict.fromkeys(x[k] for x in points)] for k in (1, 0))
    with drawing.style():
        figure, panels = drawing.panels(len(problems))
        for axes, problem in zip(panels, problems, strict=True):
            for reading, colour in zip(readings, (BLUE, ORANGE), strict=False):
                own = [x for x in points if (x.reading, x.problem) == (reading, problem)]
                axes.errorbar(
                    [str(x.generations_between) for x in own],
                    [x.log_error for x in own],
                    [[x.log_error - x.low for x in own], [x.high - x.log_error for x in own]],
                    fmt="o-",
                    markersize=3,
                    color=colour,
                    label=f"reading: {reading}",
                )
            axes.set(title=str(problem), xlabel="generations between reproductions")
        panels[0].set_ylabel("mean log-error, with 95% interval")
        drawing.legend_above(figure, panels[0])
        path = out / "reproduction-frequency.png"
        drawing.save(figure, path, path.with_suffix(".pdf"))
