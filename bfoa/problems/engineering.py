"""The paper's three design problems, with its misprints corrected (docs/paper.md)."""

import math

from bfoa.problems.problem import Problem, Vector


def spring_weight(x: Vector) -> float:
    wire, coil, turns = x[0], x[1], x[2]
    return float((turns + 2) * coil * wire**2)


def spring_constraints(x: Vector) -> tuple[float, ...]:
    wire, coil, turns = x[0], x[1], x[2]
    return (
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        + 1 / (5108 * wire**2)
        - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def vessel_cost(x: Vector) -> float:
    shell, head, radius, length = x[0], x[1], x[2], x[3]
    return float(
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def vessel_constraints(x: Vector) -> tuple[float, ...]:
    shell, head, radius, length = x[0], x[1], x[2], x[3]
    return (
        -shell + 0.0193 * radius,
        -head + 0.00954 * radius,
        -math.pi * radius**2 * length - 4 / 3 * math.pi * radius**3 + 1_296_000,
        length - 240,
    )


def beam_cost(x: Vector) -> float:
    weld, length, height, width = x[0], x[1], x[2], x[3]
    return float(1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length))


def beam_constraints(x: Vector) -> tuple[float, ...]:
    weld, length, height, width = x[0], x[1], x[2], x[3]
    P, L, E, G = 6000.0, 14.0, 30e6, 12e6
    M = P * (L + length / 2)
    R = math.sqrt(length**2 / 4 + ((weld + height) / 2) ** 2)
    J = math.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    tau_1 = P / (math.sqrt(2) * weld * length)
    tau_2 = M * R / J
    tau = math.sqrt(tau_1**2 + tau_1 * tau_2 * length / R + tau_2**2)
    sigma = 6 * P * L / (width * height**2)
    delta = 4 * P * L**3 / (E * height**3 * width)
    taper = 1 - height * (math.sqrt(E / (4 * G)) / (2 * L))
    buckling = 4.013 * math.sqrt(E * G / 36) / L**2 * height * width**3 * taper
    return (
        tau - 13_600,
        sigma - 30_000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
        0.125 - weld,
        delta - 0.25,
        P - buckling,
    )


SPRING = Problem(
    spring_weight,
    [(0.05, 2), (0.25, 1.3), (2, 15)],
    spring_constraints,
    optimum=0.012665232788,
    name="spring",
    compile=True,
)
# A plate is floor(u) sixteenths of an inch thick, with u in [1, 99): 98 gauges.
PRESSURE_VESSEL = Problem(
    vessel_cost,
    [(1 / 16, 98 / 16), (1 / 16, 98 / 16), (10, 200), (10, 200)],
    vessel_constraints,
    optimum=6059.714335048,
    name="pressure-vessel",
    steps=[1 / 16, 1 / 16, None, None],
    compile=True,
)
WELDED_BEAM = Problem(
    beam_cost,
    [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
    beam_constraints,
    optimum=2.380956580,
    name="welded-beam",
    compile=True,
)
PAPER_PROBLEMS = {"P01": SPRING, "P02": PRESSURE_VESSEL, "P03": WELDED_BEAM}
PAPER_VARIABLES: dict[str, tuple[str, ...]] = {
    "spring": ("wire diameter", "coil diameter", "active coils"),
    "pressure-vessel": ("shell thickness", "head thickness", "inner radius", "length"),
    "welded-beam": ("weld thickness", "weld length", "bar height", "bar width"),
}
