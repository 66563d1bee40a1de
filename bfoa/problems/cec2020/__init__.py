"""Sixteen mechanical problems of the CEC 2020 competition, and three classic forms of them.

Kumar, Wu, Ali, Mallipeddi, Suganthan and Das (2020), A test-suite of non-convex constrained
optimization problems from the real-world and some baseline results. The problems follow the
organisers' program, oddities included; docs/problems.md lists those. A variable that the program
rounds is a whole number here.

The classic speed reducer is Golinski's (1973), the gear train Sandgren's (1990), and the truss
Nowacki's (1974).
"""

from collections.abc import Sequence
from typing import Any

from bfoa.problems import engineering
from bfoa.problems.cec2020 import formulas, gear_box
from bfoa.problems.problem import Problem

Variable = tuple[str, float, float]  # its name and its bounds

PROBLEMS: dict[str, Problem] = {}
VARIABLES: dict[str, tuple[str, ...]] = {}  # their names, by the problem's
_FUNCTIONS = vars(formulas) | vars(gear_box)
_FUNCTIONS |= {
    "rc17": engineering.spring_weight,
    "rc17_inequalities": engineering.spring_constraints,
}


def _add(
    label: str, optimum: float, variables: Sequence[Variable], name: str = "", **others: Any
) -> None:
    """`label` begins the names of its functions."""
    name = name or f"cec2020:{label}"
    VARIABLES[name] = tuple(each[0] for each in variables)
    PROBLEMS[name] = Problem(
        _FUNCTIONS[label],
        [each[1:] for each in variables],
        _FUNCTIONS.get(f"{label}_inequalities"),
        _FUNCTIONS.get(f"{label}_equalities"),
        optimum,
        name,
        compile=True,
        **others,
    )


def _named(names: Sequence[str], bounds: Sequence[tuple[float, float]]) -> list[Variable]:
    return [(name, low, high) for name, (low, high) in zip(names, bounds, strict=True)]


def _numbered(pattern: str, bounds: Sequence[tuple[float, float]]) -> list[Variable]:
    return _named([pattern.format(k + 1) for k in range(len(bounds))], bounds)


_REDUCER = [
    *[("face width", 2.6, 3.6), ("module", 0.7, 0.8), ("pinion teeth", 17, 28)],
    *_numbered("length of shaft {}", [(7.3, 8.3)] * 2),
    *_numbered("diameter of shaft {}", [(2.9, 3.9), (5.0, 5.5)]),
]
_TRUSS = [("area of the outer bars", 0, 1), ("area of the middle bar", 0, 1)]
_GEARS = [
    *_numbered("teeth of driver {}", [(12, 60)] * 2),
    *_numbered("teeth of follower {}", [(12, 60)] * 2),
]
_VESSEL = [
    *[("shell thickness, in sixteenths", 1, 99), ("head thickness, in sixteenths", 1, 99)],
    *[("inner radius", 10, 200), ("length", 10, 200)],
]
_BEAM = _named(
    engineering.PAPER_VARIABLES["welded-beam"], [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
)
_BRAKE = [
    *[("inner radius", 60, 80), ("outer radius", 90, 110), ("disc thickness", 1, 3)],
    *[("actuating force", 0, 1000), ("friction surfaces", 2, 9)],
]
_PLANETARY = [
    *_numbered("teeth of gear {}", [(17, 96), (14, 54), (14, 51), (17, 46), (14, 51), (48, 124)]),
    ("planets, as a number in a table", 1, 3),
    *_numbered("module {}, as a number in a table", [(1, 6)] * 2),
]
_PULLEY = [
    *_numbered("diameter of step {}", [(0, 60), (0, 60), (0, 90), (0, 90)]),
    ("width", 0, 90),
]
_THRUST_BEARING = [
    *[("step radius", 1, 16), ("recess radius", 1, 16)],
    *[("oil viscosity", 1e-6, 16e-6), ("flow rate", 1, 16)],
]
_SHAFTS = ["pinion 1", "gear 1", "gear 2", "gear 3", "gear 4"]
_GEAR_BOX = [
    *((f"teeth of {wheel} {k}", 7, 76) for k in range(1, 5) for wheel in ("pinion", "gear")),
    *_numbered("width of stage {}, as a number in a table", [(1, 4)] * 4),
    *((f"{axis} of {shaft}, in half inches", 1, 9) for axis in "xy" for shaft in _SHAFTS),
]
_ROLLING_BEARING = [
    *[("pitch diameter", 125, 150), ("ball diameter", 10.5, 31.5), ("balls", 5, 50)],
    *[("inner curvature", 0.515, 0.6), ("outer curvature", 0.515, 0.6)],
    *[("least ball factor", 0.4, 0.5), ("greatest ball factor", 0.6, 0.7)],
    *[("ring strength factor", 0.3, 0.4), ("mobility", 0.02, 0.1), ("width factor", 0.6, 0.85)],
]
_COMPRESSOR = [
    *[("distance between stations", 20, 50), ("compression ratio", 1, 10)],
    *[("pipe diameter", 20, 50), ("auxiliary variable", 0.1, 60)],
]
_WIRE_SPRING = [
    ("coils", 1, 70),
    ("coil diameter", 0.6, 3),
    ("wire, as a number in a table", 1, 42),
]

_add("rc15", 2994.4244658, _REDUCER)
_add("rc16", 0.032213000814, _numbered("x{}", [(0.001, 5)] * 14))
_add(
    "rc17", 0.012665232788, _named(engineering.PAPER_VARIABLES["spring"], engineering.SPRING.bounds)
)
_add("rc18", 6059.714335048, _VESSEL, integers=[0, 1])
_add("rc19", 1.6702177263, _BEAM)
_add("rc20", 263.89584338, _TRUSS)
_add("rc21", 0.2352424579, _BRAKE)
_add("rc22", 0.52325, _PLANETARY, integers=range(9))
_add("rc23", 16.069868725, _PULLEY)
_add("rc25", 1616.1197651, _THRUST_BEARING)
_add("rc26", 35.359231973, _GEAR_BOX, integers=range(22))
_add("rc28", 16958.202287, _ROLLING_BEARING, integers=[2])
_add("rc29", 2964895.41734, _COMPRESSOR)
_add("rc30", 2.65855916597, _WIRE_SPRING, integers=[0, 2])
_add("rc31", 0.0, _GEARS, tolerance=1e-13)
_add("rc32", -30665.538672, _numbered("x{}", [(78, 102), (33, 45), *[(27, 45)] * 3]))
_add("speed_reducer", 2994.47106615, _REDUCER, "speed-reducer", integers=[2])
_add("rc20", 263.89584338, _TRUSS, "three-bar-truss")
_add("rc31", 2.7008571489e-12, _GEARS, "gear-train", integers=range(4), tolerance=1e-13)
