"""The moves of a bacterium and the turnover of the swarm, by the paper's equation numbers.

A swarm is a matrix with a row a bacterium: its coordinates, then f, then the violation.
The functions write into arrays that the caller owns, so that a run allocates nothing.
They are plain Python when called from Python, and compiled into `foraging.forage`.
"""

import math

from bfoa.algorithm.stream import Stream, uniform
from bfoa.compiled.inlining import inlined
from bfoa.problems.problem import Vector

F, VIOLATION = -2, -1  # the last two columns of a bacterium
# The first four are in the order of config.CHOICES["repair"].
RANDOM, REFLECT, CLIP, MIDPOINT, REFLECT_OR_REDRAW = range(5)


@inlined
def is_better(a: Vector, b: Vector, epsilon: float = 0.0) -> bool:
    """Deb's rules: the lower violation wins, and between feasible points the lower f.

    A violation of at most `epsilon` counts as none.
    """
    a_is_feasible, b_is_feasible = a[VIOLATION] <= epsilon, b[VIOLATION] <= epsilon
    has_less_violation = (a[VIOLATION] < b[VIOLATION]) & (b[VIOLATION] > epsilon)
    return bool(has_less_violation | (a_is_feasible & b_is_feasible & (a[F] < b[F])))


@inlined
def copy(source: Vector, out: Vector) -> None:
    for k in range(len(out)):
        out[k] = source[k]


@inlined
def scatter(rng: Stream, low: Vector, high: Vector, out: Vector) -> None:
    """A uniform point within the bounds."""
    for k in range(len(low)):
        out[k] = low[k] + uniform(rng) * (high[k] - low[k])


@inlined
def mutation(rng: Stream, swarm: Vector, beta: float, move: Vector) -> None:
    """Eq. 1: β (θ₁ − θ₂), from two different bacteria."""
    first = int(uniform(rng) * len(swarm))
    second = int(uniform(rng) * (len(swarm) - 1))
    second += second >= first
    for k in range(len(move)):
        move[k] = beta * (swarm[first, k] - swarm[second, k])


@inlined
def tumble(rng: Stream, step: Vector, move: Vector) -> None:
    """Eq. 2 and 3: C φ, where φ = Δ / √(ΔᵀΔ) and Δ is uniform in [−1, 1]ⁿ."""
    squares = 0.0
    for k in range(len(move)):
        delta = 2 * uniform(rng) - 1
        squares += delta * delta
        move[k] = step[k] * delta
    scale = 1 / math.sqrt(squares) if squares > 0 else 0.0
    for k in range(len(move)):
        move[k] *= scale


@inlined
def cut_normal(rng: Stream) -> float:
    """A standard normal that is cut to [−1, 1], by rejection. It is never 0."""
    while True:
        z = 2 * uniform(rng) - 1
        if z != 0 and uniform(rng) < math.exp(-z * z / 2):
            return z


@inlined
def heavy_tumble(rng: Stream, step: Vector, move: Vector) -> None:
    """The authors' Eq. 2 and 3: C Δ / |Δₙ|, where Δ is of cut normals and Δₙ its last entry."""
    for k in range(len(move)):
        move[k] = cut_normal(rng)
    last = abs(move[len(move) - 1])
    for k in range(len(move)):
        move[k] *= step[k] / last


@inlined
def upper_step(high: Vector, share: float, step: Vector) -> None:
    """The authors' Eq. 4: C = U (G − 1) / GMax, where `share` is (G − 1) / GMax."""
    for k in range(len(step)):
        step[k] = high[k] * share


@inlined
def dynamic_step(rng: Stream, low: Vector, high: Vector, share: float, step: Vector) -> None:
    """Eq. 4: C = Θ G / GMax, where Θ is uniform within the bounds and `share` is G / GMax."""
    scatter(rng, low, high, step)
    for k in range(len(step)):
        step[k] *= share


@inlined
def static_step(low: Vector, high: Vector, r: float, step: Vector) -> None:
    """MBFOA: C = R (U − L) / √n."""
    for k in range(len(step)):
        step[k] = r * (high[k] - low[k]) / math.sqrt(len(step))


@inlined
def swim(bacterium: Vector, move: Vector, out: Vector) -> None:
    """Eq. 1 and 2: θ + the move."""
    for k in range(len(move)):
        out[k] = bacterium[k] + move[k]


@inlined
def swarm_toward(bacterium: Vector, leader: Vector, beta: float, out: Vector) -> None:
    """Eq. 5: θ + β (θᴮ − θ)."""
    for k in range(len(out) + F):
        out[k] = bacterium[k] + beta * (leader[k] - bacterium[k])


@inlined
def repair(rng: Stream, how: int, origin: Vector, low: Vector, high: Vector, x: Vector) -> None:
    """Bring `x`, a move away from `origin`, back within the bounds."""
    inside = True
    for k in range(len(low)):
        inside &= (low[k] <= x[k]) & (x[k] <= high[k])
    if inside:
        return
    if how == RANDOM:
        scatter(rng, low, high, x)
        return
    for k in range(len(low)):
        nearest = min(max(x[k], low[k]), high[k])
        if how == REFLECT:
            x[k] = min(max(2 * nearest - x[k], low[k]), high[k])
        elif how == REFLECT_OR_REDRAW:
            x[k] = 2 * nearest - x[k]
            if not low[k] <= x[k] <= high[k]:
                x[k] = low[k] + uniform(rng) * (high[k] - low[k])
        elif how == MIDPOINT and nearest != x[k]:
            x[k] = (origin[k] + nearest) / 2
        else:
            x[k] = nearest


@inlined
def best_of(swarm: Vector) -> int:
    best = 0
    for i in range(1, len(swarm)):
        if is_better(swarm[i], swarm[best]):
            best = i
    return best


@inlined
def sort(swarm: Vector, spare: Vector, epsilon: float = 0.0) -> None:
    """Best first. A Shell sort, since NumPy's sorts allocate and know nothing of Deb's rules."""
    gap = len(swarm)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 8 else 1
        for i in range(gap, len(swarm)):
            copy(swarm[i], spare)
            place = i
            while place >= gap and is_better(spare, swarm[place - gap], epsilon):
                copy(swarm[place - gap], swarm[place])
                place -= gap
            copy(spare, swarm[place])


@inlined
def reproduce(swarm: Vector, sr: int) -> int:
    """Copy a sorted swarm's best over its worst, its second over its second worst, Sr times.

    Return where the worst of the resulting swarm is.
    """
    for i in range(sr):
        copy(swarm[i], swarm[len(swarm) - 1 - i])
    return len(swarm) - sr - 1


@inlined
def has_collapsed(swarm: Vector, tolerance: float) -> bool:
    """Whether the better half of a sorted swarm is feasible and agrees on f."""
    best, median = swarm[0], swarm[len(swarm) // 2]
    return bool(median[VIOLATION] == 0 and median[F] - best[F] < tolerance * abs(best[F]))
