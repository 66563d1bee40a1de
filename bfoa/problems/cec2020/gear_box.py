"""The four-stage gear box, rc26. Each stage has the same 21 constraints, and the output has two.

x has the teeth of each stage's pinion and gear, each stage's width, and then the x and the y of
five shafts: the first pinion's and each gear's. Widths and places are numbers in tables.
"""

import math

from bfoa.compiled.inlining import inlined
from bfoa.problems.cec2020.formulas import IMPOSSIBLE, Floats, entry, whole
from bfoa.problems.problem import Vector

_WIDTHS = 3.175, 5.715, 8.255, 12.7
_PLACES = 12.7, 25.4, 38.1, 50.8, 63.5, 76.2, 88.9, 101.6, 114.3
_SIDE, _MIN_DIAMETER = 127.0, 25.4  # of the housing, and of a wheel
_INPUT_SPEED = 5000.0
_SINE, _COSINE = math.sin(math.radians(20)), math.cos(math.radians(20))  # of the pressure angle
_LOAD = 55.9 * 1.5 * 1.6  # the power, with its factors for overload and mounting
_MAX_BENDING = 2090 * 0.2 / (0.0167 * _LOAD)
_MAX_PITTING = (3290 / 464) ** 2 * _SINE * _COSINE / (0.0334 * _LOAD)


@inlined
def _shaft(x: Vector, number: int) -> tuple[float, float]:
    return entry(_PLACES, x[12 + number]), entry(_PLACES, x[17 + number])


@inlined
def _stage(x: Vector, k: int) -> tuple[float, float, float, float]:
    """Its two numbers of teeth, its width, and its centre distance.

    The organisers measure every distance from the first pinion's shaft.
    """
    (x0, y0), (x1, y1) = _shaft(x, 0), _shaft(x, k + 1)
    distance = math.hypot(x1 - x0, y1 - y0)
    return whole(x[2 * k]), whole(x[2 * k + 1]), entry(_WIDTHS, x[8 + k]), distance


@inlined
def _speed_before(x: Vector, stages: int) -> float:
    speed = _INPUT_SPEED
    for k in range(stages):
        speed *= whole(x[2 * k]) / whole(x[2 * k + 1])
    return speed


@inlined
def _action(teeth: float) -> float:
    """A wheel's part of the length of contact, in modules."""
    return teeth * (math.sqrt(_SINE**2 / 4 + 1 / teeth + 1 / teeth**2) - _SINE / 2)


@inlined
def _of_a_stage(x: Vector, k: int) -> Floats:
    pinion, gear, width, distance = _stage(x, k)
    teeth = pinion + gear
    module = 2 * distance / teeth
    bending = pitting = IMPOSSIBLE
    if distance:
        dynamic = 366_000 / (math.pi * _speed_before(x, k)) + module * pinion
        stress = dynamic / (width * module**2 * pinion)
        bending, pitting = stress - _MAX_BENDING, stress * teeth / (pinion * gear) - _MAX_PITTING
    # From the second stage on, the organisers put the pinion on the shaft of its own gear.
    (px, py), (gx, gy) = _shaft(x, k + 1 if k else 0), _shaft(x, k + 1)
    p, g = module * (pinion + 2) / 2, module * (gear + 2) / 2  # the outer radii
    # Each of these is 0 unless the stage has that width, and then it is above 0.
    b1, b2, b3, b4 = width - 3.175, width - 5.715, width - 8.255, width - 12.7
    is_1, is_2, is_3, is_4 = -b2 * b3 * b4, b1 * b3 * b4, -b1 * b2 * b4, b1 * b2 * b3
    misprinted = whole(x[2 * k - 2]) + gear if k >= 2 else teeth  # has the last stage's pinion
    return (
        bending,
        pitting,
        1.4 * math.pi * _COSINE - _action(pinion) - _action(gear),
        _MIN_DIAMETER - module * pinion,
        _MIN_DIAMETER - module * gear,
        px + p - _SIDE,
        p - px,
        py + p - _SIDE,
        p - py,
        gx + g - _SIDE,
        g - gx,
        gy + g - _SIDE,
        g - gy,
        (0.945 * distance - teeth) * is_1,
        (0.646 * distance - teeth) * is_2,
        (0.504 * distance - teeth) * is_3,
        -teeth * is_4,
        (teeth - 1.812 * distance) * is_1,
        (teeth - 0.945 * distance) * is_2,
        (misprinted - 0.646 * distance) * is_3,
        (teeth - 0.504 * distance) * is_4,
    )


@inlined
def _three_kinds(stages: tuple[Floats, ...], k: int) -> Floats:
    """The constraints k, k + 1 and k + 2, each for all four stages."""
    a, b, c, d = stages
    m, n = k + 1, k + 2
    return a[k], b[k], c[k], d[k], a[m], b[m], c[m], d[m], a[n], b[n], c[n], d[n]


def rc26(x: Vector) -> float:
    volume = 0.0
    for k in range(4):
        pinion, gear, width, distance = _stage(x, k)
        volume += width * distance**2 * (pinion**2 + gear**2) / (pinion + gear) ** 2
    return math.pi * volume / 1000


def rc26_inequalities(x: Vector) -> Floats:
    stages = _of_a_stage(x, 0), _of_a_stage(x, 1), _of_a_stage(x, 2), _of_a_stage(x, 3)
    output = _speed_before(x, 4)
    first = _three_kinds(stages, 0) + _three_kinds(stages, 3) + _three_kinds(stages, 6)
    second = _three_kinds(stages, 9) + _three_kinds(stages, 12) + _three_kinds(stages, 15)
    speeds = 245 - output, output - 255
    return first + second + _three_kinds(stages, 18) + speeds
