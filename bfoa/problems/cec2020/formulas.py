"""The formulas of the mechanical problems, but for the gear box. `__init__` has their source.

They allocate nothing, since they are compiled without reference counts.
"""

import math

import numpy as np

from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector

Floats = tuple[float, ...]
IMPOSSIBLE = 1e6  # the organisers' value of a constraint whose geometry does not exist


@inlined
def whole(value: float) -> float:
    return float(np.floor(value + 0.5))


@inlined
def entry(table: Floats, number: float) -> float:
    """The entries are numbered from 1."""
    return table[min(max(int(whole(number)), 1), len(table)) - 1]


@inlined
def _reducer_weight(x: Vector, shaft_factor: float) -> float:
    width, module, teeth, length_1, length_2, shaft_1, shaft_2 = x
    gears = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    return float(
        gears
        - 1.508 * width * (shaft_1**2 + shaft_2**2)
        + shaft_factor * (shaft_1**3 + shaft_2**3)
        + 0.7854 * (length_1 * shaft_1**2 + length_2 * shaft_2**2)
    )


@inlined
def _shaft_stress(length: float, diameter: float, pinion: float, torsion: float) -> float:
    return math.sqrt((745 * length / pinion) ** 2 + torsion) / (0.1 * diameter**3)


def rc15(x: Vector) -> float:
    return _reducer_weight(x, 7.477)


def rc15_inequalities(x: Vector) -> Floats:
    width, module, teeth, length_1, length_2, shaft_1, shaft_2 = x
    pinion = module * teeth
    return (
        27 - width * module * pinion,
        397.5 - width * pinion**2,
        1.93 - pinion * shaft_1**4 / length_1**3,
        1.93 - pinion * shaft_2**4 / length_2**3,
        _shaft_stress(length_1, shaft_1, pinion, 16.91e6) - 1100,
        _shaft_stress(length_2, shaft_2, pinion, 157.5e6) - 850,
        pinion - 40,
        5 - width / module,
        width / module - 12,
        1.5 * shaft_1 + 1.9 - length_1,
        1.1 * shaft_2 + 1.9 - length_2,
    )


def speed_reducer(x: Vector) -> float:
    return _reducer_weight(x, 7.4777)


def speed_reducer_inequalities(x: Vector) -> Floats:
    width, module, teeth, length_1, length_2, shaft_1, shaft_2 = x
    pinion = module * teeth
    return (
        27 / (width * module * pinion) - 1,
        397.5 / (width * pinion**2) - 1,
        1.93 * length_1**3 / (pinion * shaft_1**4) - 1,
        1.93 * length_2**3 / (pinion * shaft_2**4) - 1,
        _shaft_stress(length_1, shaft_1, pinion, 16.9e6) / 1100 - 1,
        _shaft_stress(length_2, shaft_2, pinion, 157.5e6) / 850 - 1,
        pinion / 40 - 1,
        5 * module / width - 1,
        width / (12 * module) - 1,
        (1.5 * shaft_1 + 1.9) / length_1 - 1,
        (1.1 * shaft_2 + 1.9) / length_2 - 1,
    )


@inlined
def _vessel_cost(diameter: float, head: float, length: float, wall: float) -> float:
    """The refrigeration system has these terms once for each of two sets of variables."""
    return float(
        (63098.88 * head + 5441.5 * diameter) * diameter * length
        + (115055.5 * diameter**1.664 + 6172.27 * diameter**2) * wall
    )


def rc16(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _, x14 = x
    return float(
        _vessel_cost(x1, x3, x11, x5)
        + _vessel_cost(x2, x4, x12, x6)
        + (140.53 * x1 + 281.29 * x3) * x11
        + 70.26 * x1**2
        + 281.29 * x3 * (x1 + x3)
        + 14437 * x1**2 * x7 * x8**1.8812 * x10 * x12**0.3424 / (x9 * x14)
        + 20470.2 * x1**2 * x7**2.893 * x11**0.316
    )


def rc16_inequalities(x: Vector) -> Floats:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14 = x
    return (
        1.524 / x7 - 1,
        1.524 / x8 - 1,
        0.07789 * x1 - 2 * x9 / x7 - 1,
        7.05305 * x1**2 * x10 / (x2 * x8 * x9 * x14) - 1,
        0.0833 * x14 / x13 - 1,
        0.04771 * x8**1.8812 * x10 * x12**0.3424 - 1,
        0.0488 * x7**1.893 * x9 * x11**0.316 - 1,
        0.0099 * x1 / x3 - 1,
        0.0193 * x2 / x4 - 1,
        0.0298 * x1 / x5 - 1,
        47.136 * x2**0.333 * x12 / x10
        + x13**2.1195 * (62.08 * x8**0.2 / (x10 * x12) - 1.333 * x8)
        - 1,
        0.056 * x2 / x6 - 1,
        2 / x9 - 1,
        2 / x10 - 1,
        x12 / x11 - 1,
    )


def rc18(x: Vector) -> float:
    shell, head, radius, length = whole(x[0]) / 16, whole(x[1]) / 16, x[2], x[3]
    cylinder = shell * length * (0.6224 * radius + 3.1661 * shell)
    return float(cylinder + radius * (1.7781 * head * radius + 19.84 * shell**2))


def rc18_inequalities(x: Vector) -> Floats:
    shell, head, radius, length = whole(x[0]) / 16, whole(x[1]) / 16, x[2], x[3]
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return 0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240


def rc19(x: Vector) -> float:
    weld, length, height, width = x
    return float(1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length))


def rc19_inequalities(x: Vector) -> Floats:
    weld, length, height, width = x
    P, L, E, G = 6000.0, 14.0, 30e6, 12e6
    R = math.hypot(length, weld + height) / 2
    throat = math.sqrt(2) * weld * length
    tau_1, tau_2 = P / throat, P * (L + length / 2) / (2 * throat * R)
    tau = math.sqrt(tau_1**2 + tau_1 * tau_2 * length / R + tau_2**2)
    taper = 1 - height * math.sqrt(E / (4 * G)) / (2 * L)
    buckling = 4.013 * E * height * width**3 / (math.sqrt(30) * L**2) * taper
    return (
        tau - 13_600,
        6 * P * L / (width * height**2) - 30_000,
        weld - width,
        6 * P * L**3 / (E * width * height**2) - 0.25,
        P - buckling,
    )


def rc20(x: Vector) -> float:
    outer, middle = x
    return float(100 * (2 * math.sqrt(2) * outer + middle))


def rc20_inequalities(x: Vector) -> Floats:
    outer, middle = x
    stiffness = outer * (math.sqrt(2) * outer + 2 * middle)
    return (
        2 * (math.sqrt(2) * outer + middle) / stiffness - 2,
        2 * middle / stiffness - 2,
        2 / (outer + math.sqrt(2) * middle) - 2,
    )


def rc21(x: Vector) -> float:
    inner, outer, thickness, _, surfaces = x
    return float(7.8e-6 * math.pi * (outer**2 - inner**2) * thickness * (surfaces + 1))


def rc21_inequalities(x: Vector) -> Floats:
    inner, outer, thickness, force, surfaces = x
    squares, cubes, omega = outer**2 - inner**2, outer**3 - inner**3, 250 * math.pi / 30
    pressure = force / (math.pi * squares)
    sliding = omega * 2 / 3 * cubes / (outer * inner) ** 2
    torque = 0.4 * force * surfaces * cubes / squares
    stopping = 55 * omega / (torque + 3)
    return (
        20 - (outer - inner),
        (surfaces + 1) * (thickness + 0.5) - 30,
        pressure - 1,
        pressure * sliding - 10,
        sliding - 10,
        stopping - 15,
        60 - torque,
        -stopping,
    )


_PLANETS = 3.0, 4.0, 5.0
_MODULES = 1.75, 2.0, 2.25, 2.5, 2.75, 3.0


@inlined
def _teeth(x: Vector) -> tuple[float, float, float, float, float, float]:
    return whole(x[0]), whole(x[1]), whole(x[2]), whole(x[3]), whole(x[4]), whole(x[5])


def rc22(x: Vector) -> float:
    n1, n2, n3, n4, _, n6 = _teeth(x)
    first, reverse = n6 / n4, -n2 * n6 / (n1 * n3)
    second = n6 * (n1 * n3 + n2 * n4) / (n1 * n3 * (n6 - n4))
    return max(first - 3.11, second - 1.84, reverse + 3.11)


def rc22_inequalities(x: Vector) -> Floats:
    n1, n2, n3, n4, n5, n6 = _teeth(x)
    angle = math.pi / entry(_PLANETS, x[6])
    m1, m2 = entry(_MODULES, x[7]), entry(_MODULES, x[8])
    # The centres of the sun and of two planets make a triangle with these sides.
    a, b, c = n6 - n3, n4 + n5, n3 + n5
    cosine, overlap = (a**2 + b**2 - c**2) / (2 * a * b), IMPOSSIBLE
    if abs(cosine) <= 1:
        apart = a**2 + b**2 - 2 * a * b * math.cos(2 * angle - math.acos(cosine))
        overlap = (c + 2.5) ** 2 - apart
    return (
        m2 * (n6 + 2.5) - 220,
        m1 * (n1 + 2 * n2 + 2) - 220,
        m2 * (n4 + 2 * n5 + 2) - 220,
        abs(m1 * (n1 + n2) - m2 * a) - m1 - m2,
        n2 + 2.5 - (n1 + n2) * math.sin(angle),
        n3 + 2.5 - a * math.sin(angle),
        n5 + 2.5 - b * math.sin(angle),
        overlap,
        2 * n3 + n4 + 5 - n6,
        n4 + 2 * n5 + 5 - n6,
    )


def rc22_equalities(x: Vector) -> Floats:
    return ((whole(x[5]) - whole(x[3])) % entry(_PLANETS, x[6]),)


_SPEEDS = 750.0, 450.0, 250.0, 150.0  # of the pulley's steps, in turns a minute
_INPUT_SPEED, _SPAN = 350.0, 3.0


@inlined
def _belt(x: Vector, k: int) -> tuple[float, float, float]:
    """On a step: its length, its ratio of tensions, and its power."""
    diameter, width, ratio = x[k] / 1000, x[4] / 1000, _SPEEDS[k] / _INPUT_SPEED
    gap = (ratio - 1) * diameter
    length = math.pi * diameter * (1 + ratio) / 2 + gap**2 / (4 * _SPAN) + 2 * _SPAN
    tensions = math.exp(0.35 * (math.pi - 2 * math.asin(gap / (2 * _SPAN))))
    pull = 14_000 * width * (1 - 1 / tensions)
    return length, tensions, pull * math.pi * diameter * _SPEEDS[k] / 60


def rc23(x: Vector) -> float:
    area = 0.0
    for k in range(4):
        area += math.pi / 4 * (x[k] / 1000) ** 2 * (1 + (_SPEEDS[k] / _INPUT_SPEED) ** 2)
    return float(7200 * area * x[4] / 1000)


def rc23_inequalities(x: Vector) -> Floats:
    a, b, c, d = _belt(x, 0), _belt(x, 1), _belt(x, 2), _belt(x, 3)
    power = 0.75 * 745.6998
    return (
        2 - a[1],
        2 - b[1],
        2 - c[1],
        2 - d[1],
        power - a[2],
        power - b[2],
        power - c[2],
        power - d[2],
    )


def rc23_equalities(x: Vector) -> Floats:
    first = _belt(x, 0)[0]
    return first - _belt(x, 1)[0], first - _belt(x, 2)[0], first - _belt(x, 3)[0]


_OIL_DENSITY = 0.0307


@inlined
def _oil(x: Vector) -> tuple[float, float, float, float]:
    """Its rise in temperature, its loss to friction, its film and its inlet pressure."""
    radius, recess, viscosity, flow = x
    exponent = (10.04 - math.log10(math.log10(8.122e6 * viscosity + 0.8))) / 3.55
    rise = 2 * (10**exponent - 560)
    friction = 9336 * flow * _OIL_DENSITY * 0.5 * rise
    omega = 2 * math.pi * 750 / 60
    film = omega**2 * math.pi * viscosity * (radius**4 - recess**4) / (2 * friction) - 1e-5
    pressure = 6 * viscosity * flow * math.log(radius / recess) / (math.pi * film**3)
    return rise, friction, film, pressure


def rc25(x: Vector) -> float:
    _, friction, _, pressure = _oil(x)
    return float((x[3] * pressure / 0.7 + friction) / 12)


def rc25_inequalities(x: Vector) -> Floats:
    radius, recess, _, flow = x
    rise, _, film, pressure = _oil(x)
    area = math.pi * (radius**2 - recess**2)
    load = pressure * area / (2 * (math.log(radius / recess) - 1e-5))
    return (
        101_000 - load,
        pressure - 1000,
        rise - 50,
        0.001 - film,
        recess - radius,
        _OIL_DENSITY * flow / (386.4 * pressure * 2 * math.pi * radius * film) - 0.001,
        load / (area + 1e-5) - 5000,
    )


def rc28(x: Vector) -> float:
    pitch, ball, balls, inner, outer = x[0], x[1], whole(x[2]), x[3], x[4]
    gamma = ball / pitch
    conformity = inner * (2 * outer - 1) / (outer * (2 * inner - 1))
    races = 1.04 * ((1 - gamma) / (1 + gamma)) ** 1.72 * conformity**0.41
    shape = gamma**0.3 * (1 - gamma) ** 1.39 / (1 + gamma) ** (1 / 3)
    factor = 37.91 * (1 + races ** (10 / 3)) ** -0.3 * shape * (2 * inner / (2 * inner - 1)) ** 0.41
    return float(factor * balls ** (2 / 3) * (3.647 * ball**1.4 if ball > 25.4 else ball**1.8))


def rc28_inequalities(x: Vector) -> Floats:
    pitch, ball, balls, inner, outer, least, most, epsilon, e, zeta = x
    D, d, width = 160.0, 90.0, 30.0
    T = D - d - 2 * ball
    a, b, c = (D - d) / 2 - 0.75 * T, D / 2 - T / 4 - ball, d / 2 + T / 4
    assembly_angle = 2 * math.pi - 2 * np.arccos((a**2 + b**2 - c**2) / (2 * a * b))
    return (
        whole(balls) - 1 - assembly_angle / (2 * math.asin(ball / pitch)),
        least * (D - d) - 2 * ball,
        2 * ball - most * (D - d),
        zeta * width - ball,
        (D + d) / 2 - pitch,
        pitch - (0.5 + e) * (D + d),
        epsilon * ball - (D - pitch - ball) / 2,
        0.515 - inner,
        0.515 - outer,
    )


def rc29(x: Vector) -> float:
    x1, x2, x3, x4 = x
    compression = (7.72e8 * x2**0.219 - 765.43e6) / x1
    return float(8.61e5 * x2 * math.sqrt(x1 / x4) / x3 ** (2 / 3) + 3.69e4 * x3 + compression)


def rc29_inequalities(x: Vector) -> Floats:
    return ((x[3] + 1) / x[1] ** 2 - 1,)


_WIRES = (
    *(0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02),
    *(0.023, 0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092),
    0.0105,  # the organisers' misprint for 0.105
    *(0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331),
    *(0.362, 0.394, 0.4375, 0.5),
)


def rc30(x: Vector) -> float:
    coils, diameter, wire = whole(x[0]), x[1], entry(_WIRES, x[2])
    return float(math.pi**2 / 4 * diameter * wire**2 * (coils + 2))


def rc30_inequalities(x: Vector) -> Floats:
    coils, diameter, wire = whole(x[0]), x[1], entry(_WIRES, x[2])
    index = diameter / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stiffness = 11.5e6 * wire / (8 * coils * index**3)
    return (
        8000 * wahl * index / (math.pi * wire**2) - 189_000,
        1000 / stiffness + 1.05 * (coils + 2) * wire - 14,
        0.2 - wire,
        diameter - 3,
        3 - index,
        300 / stiffness - 6,
        0.0,  # the organisers' terms cancel, but for rounding
        1.25 - 700 / stiffness,
    )


def rc31(x: Vector) -> float:
    return float((1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2)


def rc32(x: Vector) -> float:
    x1, _, x3, _, x5 = x
    return float(5.3578547 * x3**2 + x1 * (0.8356891 * x5 + 37.293239) - 40792.141)


def rc32_inequalities(x: Vector) -> Floats:
    x1, x2, x3, x4, x5 = x
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + x3 * (0.0047026 * x5 + 0.0012547 * x1 + 0.0019085 * x4)
    return u - 92, -u, v - 110, 90 - v, w - 25, 20 - w
