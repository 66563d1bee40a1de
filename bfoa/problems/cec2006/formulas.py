"""The objective, inequalities (≤ 0) and equalities (= 0) of each problem, in the report's order.

Variables are numbered from 1, as in the report. Nothing here allocates, so all can be inlined.
"""

import math
from math import cos, exp, sin

import numpy as np

from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector

Values = tuple[float, ...]


def g01(x: Vector) -> float:
    total = 0.0
    for k in range(13):
        total += 5 * (x[k] - x[k] ** 2) if k < 4 else -x[k]
    return total


def g01_inequalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _ = x
    return (
        2 * x1 + 2 * x2 + x10 + x11 - 10,
        2 * x1 + 2 * x3 + x10 + x12 - 10,
        2 * x2 + 2 * x3 + x11 + x12 - 10,
        -8 * x1 + x10,
        -8 * x2 + x11,
        -8 * x3 + x12,
        -2 * x4 - x5 + x10,
        -2 * x6 - x7 + x11,
        -2 * x8 - x9 + x12,
    )


def g02(x: Vector) -> float:
    fourth_powers, product, weighted = 0.0, 1.0, 0.0
    for k in range(20):
        square = cos(x[k]) ** 2
        fourth_powers += square**2
        product *= square
        weighted += (k + 1) * x[k] ** 2
    return -abs(fourth_powers - 2 * product) / math.sqrt(weighted) if weighted else math.nan


def g02_inequalities(x: Vector) -> Values:
    return 0.75 - x.prod(), x.sum() - 150


def g03(x: Vector) -> float:
    return float(-1e5 * x.prod())  # (√n)ⁿ for n = 10


def g03_equalities(x: Vector) -> Values:
    return (_squares(x) - 1,)


def g04(x: Vector) -> float:
    x1, _, x3, _, x5 = x
    return float(5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141)


def g04_inequalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5 = x
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return u - 92, -u, v - 110, 90 - v, w - 25, 20 - w


def g05(x: Vector) -> float:
    x1, x2, _, _ = x
    return float(3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3)


def g05_inequalities(x: Vector) -> Values:
    _, _, x3, x4 = x
    return x3 - x4 - 0.55, x4 - x3 - 0.55


def g05_equalities(x: Vector) -> Values:
    x1, x2, x3, x4 = x
    return (
        1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8 - x1,
        1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8 - x2,
        1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8,
    )


def g06(x: Vector) -> float:
    x1, x2 = x
    return float((x1 - 10) ** 3 + (x2 - 20) ** 3)


def g06_inequalities(x: Vector) -> Values:
    x1, x2 = x
    return 100 - (x1 - 5) ** 2 - (x2 - 5) ** 2, (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81


def g07(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    total = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    total += (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
    return float(total + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45)


def g07_inequalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    return (
        -105 + 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    )


def g08(x: Vector) -> float:
    x1, x2 = x
    waves, divisor = sin(2 * math.pi * x1) ** 3 * sin(2 * math.pi * x2), x1**3 * (x1 + x2)
    return -waves / divisor if divisor else math.nan


def g08_inequalities(x: Vector) -> Values:
    x1, x2 = x
    return x1**2 - x2 + 1, 1 - x1 + (x2 - 4) ** 2


def g09(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7 = x
    total = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return float(total + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7)


def g09_inequalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7 = x
    return (
        -127 + 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5,
        -282 + 7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5,
        -196 + 23 * x1 + x2**2 + 6 * x6**2 - 8 * x7,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    )


def g10(x: Vector) -> float:
    return float(x[0] + x[1] + x[2])


def g10_inequalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return (
        -1 + 0.0025 * (x4 + x6),
        -1 + 0.0025 * (x5 + x7 - x4),
        -1 + 0.01 * (x8 - x5),
        -x1 * x6 + 833.33252 * x4 + 100 * x1 - 83333.333,
        -x2 * x7 + 1250 * x5 + x2 * x4 - 1250 * x4,
        -x3 * x8 + 1_250_000 + x3 * x5 - 2500 * x5,
    )


def g11(x: Vector) -> float:
    x1, x2 = x
    return float(x1**2 + (x2 - 1) ** 2)


def g11_equalities(x: Vector) -> Values:
    x1, x2 = x
    return (x2 - x1**2,)


def g12(x: Vector) -> float:
    x1, x2, x3 = x
    return float(-(100 - (x1 - 5) ** 2 - (x2 - 5) ** 2 - (x3 - 5) ** 2) / 100)


def g12_inequalities(x: Vector) -> Values:
    """The point must lie in one of the spheres around {1, …, 9}³, so the nearest one decides."""
    squares = 0.0
    for value in x:
        squares += (value - min(max(np.rint(value), 1.0), 9.0)) ** 2
    return (squares - 0.0625,)


def g13(x: Vector) -> float:
    return exp(x.prod())


def g13_equalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5 = x
    return _squares(x) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1


_G14_C = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)


def g14(x: Vector) -> float:
    amount, total = x.sum(), 0.0
    for k in range(10):
        total += x[k] * (_G14_C[k] + np.log(x[k] / amount)) if x[k] else math.nan
    return total


def g14_equalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    return (
        x1 + 2 * x2 + 2 * x3 + x6 + x10 - 2,
        x4 + 2 * x5 + x6 + x7 - 1,
        x3 + x7 + x8 + 2 * x9 + x10 - 1,
    )


def g15(x: Vector) -> float:
    x1, x2, x3 = x
    return float(1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3)


def g15_equalities(x: Vector) -> Values:
    x1, x2, x3 = x
    return _squares(x) - 25, 8 * x1 + 14 * x2 + 7 * x3 - 56


@inlined
def _g16_terms(x: Vector) -> tuple[Values, float, float, float]:
    """y₁ to y₁₇, c₁₂, c₁₅ / c₁₆ and c₁₇."""
    x1, x2, x3, x4, x5 = x
    y1 = x2 + x3 + 41.6
    y2 = 12.5 / (0.024 * x4 - 4.62) + 12
    c3 = 0.052 * x1 + 78 + 0.002377 * y2 * x1
    y3 = (0.0003535 * x1**2 + 0.5311 * x1 + 0.08705 * y2 * x1) / c3
    y4 = 19 * y3
    c4 = 0.04782 * (x1 - y3) + 0.1956 * (x1 - y3) ** 2 / x2 + 0.6376 * y4 + 1.594 * y3
    c6 = x1 - y3 - y4
    y5 = c6 * (0.950 - c4 / (100 * x2))
    y6 = x1 - y5 - y4 - y3
    c8 = (y5 + y4) * 0.995
    y7, y8 = c8 / y1, c8 / 3798
    y9 = 96.82 / (y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1
    y10 = 1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6
    y11 = 1.71 * x1 - 0.452 * y4 + 0.580 * y3
    c12 = 0.995 * y10 + 1998
    y12 = 12.3 / 752.3 * x1 + 1.75 * y2 * 0.995 * x1 / c12
    y13 = c12 - 1.75 * y2
    y14 = 3623 + 64.4 * x2 + 58.4 * x3 + 146312 / (y9 + x5)
    y15 = y13 / (0.995 * y10 + 60.8 * x2 + 48 * x4 - 0.1121 * y14 - 5095)
    y16 = 148000 - 331000 * y15 + 40 * y13 - 61 * y15 * y13
    y17 = 14130000 - 1328 * y10 - 531 * y11 + (2324 * y10 - 28740000 * y2) / c12
    y = y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17
    return y, c12, (y13 / y15 - y13 / 0.52) / (1.104 - 0.72 * y15), y9 + x5


def g16(x: Vector) -> float:
    y, c12, c15_by_c16, _ = _g16_terms(x)
    y2, y5, (y12, y13, y14), (y16, y17) = y[1], y[4], y[11:14], y[15:]
    total = 0.000117 * y14 + 0.1365 + 0.00002358 * y13 + 0.000001502 * y16 + 0.0321 * y12
    return total + 0.004324 * y5 + 0.0001 * c15_by_c16 + 37.48 * y2 / c12 - 0.0000005843 * y17


def g16_inequalities(x: Vector) -> Values:
    y, c12, _, c17 = _g16_terms(x)
    y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17 = y
    return (
        0.28 / 0.72 * y5 - y4, x[2] - 1.5 * x[1],
        3496 * y2 / c12 - 21, 110.6 + y1 - 62212 / c17,
        213.1 - y1, y1 - 405.23,
        17.505 - y2, y2 - 1053.6667,
        11.275 - y3, y3 - 35.03,
        214.228 - y4, y4 - 665.585,
        7.458 - y5, y5 - 584.463,
        0.961 - y6, y6 - 265.916,
        1.612 - y7, y7 - 7.046,
        0.146 - y8, y8 - 0.222,
        107.99 - y9, y9 - 273.366,
        922.693 - y10, y10 - 1286.105,
        926.832 - y11, y11 - 1444.046,
        18.766 - y12, y12 - 537.141,
        1072.163 - y13, y13 - 3247.039,
        8961.448 - y14, y14 - 26844.086,
        0.063 - y15, y15 - 0.386,
        71084.33 - y16, y16 - 140000,
        2802713 - y17, y17 - 12146108,
    )  # fmt: skip


@inlined
def _g17_powers(x: Vector) -> tuple[float, float]:
    """What the first two equalities ask x₁ and x₂ to be."""
    _, _, x3, x4, _, x6 = x
    product, own = x3 * x4 / 131.078, 0.90798 / 131.078 * cos(1.47588)
    return (
        300 - product * cos(1.48477 - x6) + own * x3**2,
        -product * cos(1.48477 + x6) + own * x4**2,
    )


def g17(x: Vector) -> float:
    """As in the organisers' code, which gave the optimum. The report prices x₁ and x₂ instead."""
    first, second = _g17_powers(x)
    return (30 if x[0] < 300 else 31) * first + (
        28 if x[1] < 100 else 29 if x[1] < 200 else 30
    ) * second


def g17_equalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6 = x
    first, second = _g17_powers(x)
    product, own = x3 * x4 / 131.078, 0.90798 / 131.078 * sin(1.47588)
    return (
        first - x1,
        second - x2,
        -x5 - product * sin(1.48477 + x6) + own * x4**2,
        200 - product * sin(1.48477 - x6) + own * x3**2,
    )


def g18(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    return float(-0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7))


def g18_inequalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    return (
        x3**2 + x4**2 - 1,
        x9**2 - 1,
        x5**2 + x6**2 - 1,
        x1**2 + (x2 - x9) ** 2 - 1,
        (x1 - x5) ** 2 + (x2 - x6) ** 2 - 1,
        (x1 - x7) ** 2 + (x2 - x8) ** 2 - 1,
        (x3 - x5) ** 2 + (x4 - x6) ** 2 - 1,
        (x3 - x7) ** 2 + (x4 - x8) ** 2 - 1,
        x7**2 + (x8 - x9) ** 2 - 1,
        x2 * x3 - x1 * x4,
        -x3 * x9,
        x5 * x9,
        x6 * x7 - x5 * x8,
    )


_G19_A = np.array(
    [
        [-16, 2, 0, 1, 0],
        [0, -2, 0, 0.4, 2],
        [-3.5, 0, 2, 0, 0],
        [0, -2, 0, -4, -1],
        [0, -9, -2, 1, -2.8],
        [2, 0, -4, 0, 0],
        [-1, -1, -1, -1, -1],
        [-1, -2, -3, -2, -1],
        [1, 2, 3, 4, 5],
        [1, 1, 1, 1, 1],
    ]
)
_G19_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_G19_C = np.array(
    [
        [30.0, -20, -10, 32, -10],
        [-20, 39, -6, -31, 32],
        [-10, -6, 10, -6, -10],
        [32, -31, -6, 39, -20],
        [-10, 32, -10, -20, 30],
    ]
)
_G19_D, _G19_E = (4, 8, 10, 6, 2), (-15, -27, -36, -18, -12)


def g19(x: Vector) -> float:
    total = -_dot(_G19_B, x)
    for j in range(5):
        total += x[10 + j] * _dot(_G19_C[j], x[10:]) + 2 * _G19_D[j] * x[10 + j] ** 3
    return total


def g19_inequalities(x: Vector) -> Values:
    def g(j: int) -> float:
        own = 3 * _G19_D[j] * x[10 + j] ** 2 + _G19_E[j]
        return float(_dot(_G19_A[:, j], x) - 2 * _dot(_G19_C[j], x[10:]) - own)

    return g(0), g(1), g(2), g(3), g(4)


# The report repeats a and b for the second twelve variables.
_G20_A = np.array([0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09])
_G20_B = np.array(
    [44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507, 46.07, 60.097]
)
_G20_C = np.array([123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64])
_G20_D = np.array([31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1])
_G20_BY_B, _G20_BY_D = 1 / _G20_B, 1 / _G20_D


def g20(x: Vector) -> float:
    return _dot(_G20_A, x) + _dot(_G20_A, x[12:])


def g20_inequalities(x: Vector) -> Values:
    total = x.sum()

    def g(k: int, e: float) -> float:
        return float((x[k] + x[k + 12]) / (total + e))

    return g(0, 0.1), g(1, 0.3), g(2, 0.4), g(6, 0.3), g(7, 0.6), g(8, 0.3)


def g20_equalities(x: Vector) -> Values:
    first, second = _dot(_G20_BY_B, x), _dot(_G20_BY_B, x[12:])

    def h(k: int) -> float:
        return float((x[k + 12] / second - _G20_C[k] * x[k] / (40 * first)) / _G20_B[k])

    return (
        h(0), h(1), h(2), h(3), h(4), h(5), h(6), h(7), h(8), h(9), h(10), h(11),
        x.sum() - 1,
        _dot(_G20_BY_D, x) + 0.7302 * 530 * 14.7 / 40 * second - 1.671,
    )  # fmt: skip


def g21(x: Vector) -> float:
    return float(x[0])


def g21_inequalities(x: Vector) -> Values:
    return (-x[0] + 35 * x[1] ** 0.6 + 35 * x[2] ** 0.6,)


def g21_equalities(x: Vector) -> Values:
    _, x2, x3, x4, x5, x6, x7 = x
    return (
        -300 * x3 + 7500 * x5 - 7500 * x6 - 25 * x4 * x5 + 25 * x4 * x6 + x3 * x4,
        100 * x2 + 155.365 * x4 + 2500 * x7 - x2 * x4 - 25 * x4 * x7 - 15536.5,
        -x5 + np.log(-x4 + 900),
        -x6 + np.log(x4 + 300),
        -x7 + np.log(-2 * x4 + 700),
    )


def g22(x: Vector) -> float:
    return float(x[0])


def g22_inequalities(x: Vector) -> Values:
    return (-x[0] + x[1] ** 0.6 + x[2] ** 0.6 + x[3] ** 0.6,)


def g22_equalities(x: Vector) -> Values:
    x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12 = x[1:12]
    x13, x14, x15, x16, x17, x18, x19, x20, x21, x22 = x[12:]
    return (
        x5 - 100_000 * x8 + 1e7,
        x6 + 100_000 * x8 - 100_000 * x9,
        x7 + 100_000 * x9 - 5e7,
        x5 + 100_000 * x10 - 3.3e7,
        x6 + 100_000 * x11 - 4.4e7,
        x7 + 100_000 * x12 - 6.6e7,
        x5 - 120 * x2 * x13,
        x6 - 80 * x3 * x14,
        x7 - 40 * x4 * x15,
        x8 - x11 + x16,
        x9 - x12 + x17,
        -x18 + np.log(x10 - 100),
        -x19 + np.log(-x8 + 300),
        -x20 + np.log(x16),
        -x21 + np.log(-x9 + 400),
        -x22 + np.log(x17),
        -x8 - x10 + x13 * x18 - x13 * x19 + 400,
        x8 - x9 - x11 + x14 * x20 - x14 * x21 + 400,
        x9 - x12 - 4.60517 * x15 + x15 * x22 + 100,
    )


def g23(x: Vector) -> float:
    x1, x2, _, _, x5, x6, x7, x8, _ = x
    return float(-9 * x5 - 15 * x8 + 6 * x1 + 16 * x2 + 10 * (x6 + x7))


def g23_inequalities(x: Vector) -> Values:
    _, _, x3, x4, x5, x6, x7, x8, x9 = x
    return x9 * x3 + 0.02 * x6 - 0.025 * x5, x9 * x4 + 0.02 * x7 - 0.015 * x8


def g23_equalities(x: Vector) -> Values:
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    return x1 + x2 - x3 - x4, 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4), x3 + x6 - x5, x4 + x7 - x8


def g24(x: Vector) -> float:
    return float(-x[0] - x[1])


def g24_inequalities(x: Vector) -> Values:
    x1, x2 = x
    return (
        -2 * x1**4 + 8 * x1**3 - 8 * x1**2 + x2 - 2,
        -4 * x1**4 + 32 * x1**3 - 88 * x1**2 + 96 * x1 + x2 - 36,
    )


@inlined
def _dot(weights: Vector, x: Vector) -> float:
    """With as many of the first variables as there are weights."""
    total = np.float64(0)
    for k in range(len(weights)):
        total += weights[k] * x[k]
    return total


@inlined
def _squares(x: Vector) -> float:
    return _dot(x, x)
