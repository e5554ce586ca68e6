"""Choosing segments and nodes on the core model, and judging them afterwards on the full one."""

import math

import numpy as np

from odspec.astro.arrays import Array
from odspec.constants import DAY, EARTH_FLATTENING, EARTH_RADIUS, EARTH_SPIN
from odspec.engine.collocation import core_acceleration, solve_segment
from odspec.engine.legendre import MOST_NODES, rule
from odspec.model.kernels import inner_kernel, kernel

FLOOR = 60e3  # an orbit that sinks to this height has ended
NEGLIGIBLE = 1e-10  # m/s²
SHORTEST = 1e-3  # s

_STEPS = 12  # of the rough Kepler orbit, in half a revolution
_CORE_TAIL, _FULL_TAIL = 1e-4, 2e-3  # m
_STRONG = 3e-6  # m/s²: left unresolved between nodes half a minute apart, this fills the tail

# A window of segments shares each call of the forces, and so the Python around it. But the longer it is, the further
# the prediction drifts, and the more often a force has to be called again.
_WINDOW_NODES = 360


@kernel
def height(x: float, y: float, z: float) -> float:
    """Above the ellipsoid, good to some 100 m."""
    square = x * x + y * y + z * z
    return math.sqrt(square) - EARTH_RADIUS * (1 - EARTH_FLATTENING * z * z / square)


@inner_kernel
def _turning(state: Array, radius: float) -> float:
    """The angular rate where the orbit is at `radius`."""
    x, y, z, vx, vy, vz = state[0], state[1], state[2], state[3], state[4], state[5]
    return math.sqrt((y * vz - z * vy) ** 2 + (z * vx - x * vz) ** 2 + (x * vy - y * vx) ** 2) / radius**2


@inner_kernel
def _top_degree(gm: float, degree: int, radius: float, least: float) -> int:
    """The highest degree whose acceleration, by Kaula's rule, reaches `least`."""
    top, size = 0, gm / radius**2 * 2e-5
    while top < degree and size > least * math.sqrt(top):
        top, size = top + 1, size * EARTH_RADIUS / radius
    return top


@inner_kernel
def _nodes_needed(gm: float, degree: int, step: float, state: Array, radius: float) -> float:
    """Enough nodes for the field's highest frequency that matters, on a segment that comes down to `radius`."""
    top = _top_degree(gm, degree, radius, NEGLIGIBLE)
    return 1.2 * top * max(_turning(state, radius) + 3e-5, EARTH_SPIN) * abs(step) / 4 + 16


@inner_kernel
def _nodes_for_tail(gm: float, degree: int, step: float, state: Array, radius: float) -> float:
    """A forecast of what `judge` will ask. The end of a segment is right with half the nodes that its interior needs,
    which matters for the strong terms of a low pass. A sharp perigee widens their band.
    """
    top, turning = _top_degree(gm, degree, radius, _STRONG), _turning(state, radius)
    return (top * turning + 2 * math.sqrt(top * max(turning**2 - gm / radius**3, 0.0))) * abs(step) / 2


@inner_kernel
def _tail(rules: Array, step: float, acceleration: Array) -> float:
    """What the last two Legendre terms move the position by; it tracks the error of the dense output."""
    count = len(acceleration)
    to_series = rule(rules, count)[2]
    square = 0.0
    for n in range(count - 2, count):
        for j in range(3):
            term = 0.0
            for i in range(count):
                term += to_series[n, i] * acceleration[i, j]
            square += term * term
    spacing = abs(step) / (2 * count)
    # An error in velocity outlasts its segment, so a short one is held to what a usual one allows.
    return math.sqrt(square) * spacing * max(spacing, 30.0)


@inner_kernel
def _lowest(position: Array, end: Array) -> tuple[float, float]:
    """The least radius and the least height."""
    square, above = math.inf, height(end[0], end[1], end[2])
    for i in range(len(position)):
        square = min(square, position[i, 0] ** 2 + position[i, 1] ** 2 + position[i, 2] ** 2)
        above = min(above, height(position[i, 0], position[i, 1], position[i, 2]))
    return math.sqrt(square), above


@inner_kernel
def _rough_orbit(gm: float, state: Array, reach: float, rough: Array) -> int:
    """Fill rows of (r, v, elapsed) with Kepler motion over half a revolution, or to `reach` if that is not much more.

    The steps are even in the integral of sqrt(GM / r³). Returns the last row.
    """
    for k in range(6):
        rough[0, k] = state[k]
    rough[0, 6] = 0.0
    slopes = np.empty((3, 3))
    for row in range(len(rough) - 1):
        now, then = rough[row], rough[row + 1]
        radius, speed = (
            math.sqrt(now[0] ** 2 + now[1] ** 2 + now[2] ** 2),
            math.sqrt(now[3] ** 2 + now[4] ** 2 + now[5] ** 2),
        )
        step = math.copysign(min(math.pi / _STEPS * math.sqrt(radius**3 / gm), 0.35 * radius / speed), reach)
        arrived = abs(now[6] + step) >= abs(reach)
        if arrived:
            step = reach - now[6]
        for stage in range(3):  # Runge-Kutta-Nyström of order 4
            part = stage * step / 2
            for j in range(3):
                then[j] = now[j] + part * now[3 + j] + (part * part / 2 * slopes[stage - 1, j] if stage else 0.0)
            pull = -gm / math.sqrt(then[0] ** 2 + then[1] ** 2 + then[2] ** 2) ** 3
            for j in range(3):
                slopes[stage, j] = pull * then[j]
        for j in range(3):
            then[j] = now[j] + step * (now[3 + j] + step * (slopes[0, j] + 2 * slopes[1, j]) / 6)
            then[3 + j] = now[3 + j] + step * (slopes[0, j] + 4 * slopes[1, j] + slopes[2, j]) / 6
        then[6] = reach if arrived else now[6] + step
        if arrived or height(then[0], then[1], then[2]) < 0:
            return row + 1
    return _STEPS


@inner_kernel
def _guess(rough: Array, last: int, nodes: Array, step: float, position: Array) -> None:
    """Positions [3, nodes], by Hermite interpolation of the rough orbit."""
    row = 0
    for i in range(len(nodes)):
        while row < last - 1 and abs(rough[row + 1, 6]) < abs(step * nodes[i]):
            row += 1
        width = rough[row + 1, 6] - rough[row, 6]
        s = (step * nodes[i] - rough[row, 6]) / width
        for j in range(3):
            rise = rough[row + 1, j] - rough[row, j]
            bend = (1 - s) * (width * rough[row, 3 + j] - rise) + s * (rise - width * rough[row + 1, 3 + j])
            position[j, i] = rough[row, j] + s * rise + s * (1 - s) * bend


@kernel
def predict(
    rules: Array,
    time: float,
    state: Array,
    stop: float,
    core: tuple[float, float],
    pole: Array,
    degree: int,
    density: float,
    longest: float,
    most_segments: int,
) -> tuple[Array, Array, Array, Array, Array]:
    """A window from `time` towards `stop` on the core model: segment edges, first nodes, node times, the states
    at the edges, and [3, nodes, 3] for position, velocity and acceleration. It has no segment at the floor.

    `density` multiplies the number of nodes in a given time.
    """
    edges, first = np.empty(most_segments + 1), np.zeros(most_segments + 1, dtype=np.int64)
    ends, times = np.empty((most_segments + 1, 6)), np.empty(most_segments * MOST_NODES)
    motion = np.empty((3, most_segments * MOST_NODES, 3))
    poles, rough, no_tangent = np.empty((3, MOST_NODES)), np.empty((_STEPS + 3, 7)), np.empty((0, 0))
    for j in range(3):
        ends[0, j], ends[0, 3 + j] = state[j], state[3 + j]
        for i in range(MOST_NODES):
            poles[j, i] = pole[j]
    edges[0], segments = time, 0
    while segments < most_segments and edges[segments] != stop:
        time, low = edges[segments], first[segments]
        if segments and low + first[1] > _WINDOW_NODES:
            break
        last = _rough_orbit(
            core[0], ends[segments], math.copysign(min(abs(stop - time), longest, DAY), stop - time), rough
        )
        whole = step = rough[last, 6]
        least, found = min(40, 16 + 2 * last), False
        sparsest = least
        while not found:
            while last > 1 and abs(rough[last - 1, 6]) >= abs(step):
                last -= 1
            radius, start = _lowest(rough[: last + 1], rough[last])[0], ends[segments]
            needed = max(
                _nodes_needed(core[0], degree, step, start, radius),
                _nodes_for_tail(core[0], degree, step, start, radius),
            )
            if density > 1:
                # Not in proportion to what is left before `stop`, or the segments would shrink for ever on the way.
                usual = max(sparsest, _nodes_needed(core[0], degree, whole, start, radius)) / max(abs(whole), 100.0)
                needed = max(needed, density * usual * abs(step))
            count = 8 * math.ceil(min(max(least, needed), 2 * MOST_NODES) / 8)
            above = math.inf
            if count <= MOST_NODES:
                position, guess, own = np.empty((3, count)), np.empty((3, count)), ends[segments:]
                _guess(rough, last, rule(rules, count)[0], step, position)
                core_acceleration(core, poles, position, guess)
                # No velocity terms; a literal False would make numba compile the solver a second time.
                settled = solve_segment(rules, step, own, core, poles, no_tangent, degree < 0, 0.1, guess, motion, low)
                above = _lowest(motion[0, low : low + count], own[1])[1] if settled else 0.0
                found = above > FLOOR and _tail(rules, step, motion[2, low : low + count]) < _CORE_TAIL
            if found:
                nodes = rule(rules, count)[0]
                for i in range(count):
                    times[low + i] = time + step * nodes[i]
                edges[segments + 1], first[segments + 1] = stop if step == stop - time else time + step, low + count
            elif above > FLOOR and count < 64:
                least = count + 8
            elif abs(step) > SHORTEST:
                step, least = step * 0.6, min(least, 40)
            else:
                break
        if not found:
            break
        segments += 1
    used = first[segments]
    return edges[: segments + 1], first[: segments + 1], times[:used], ends[: segments + 1], motion[:, :used].copy()


@kernel
def judge(
    rules: Array,
    length: Array,
    first: Array,
    ends: Array,
    gm: float,
    degree: int,
    motion: Array,
    density: float,
    slack: float,
) -> tuple[int, float]:
    """How many segments, from the first, stay above the floor; and by what factor the worst of them lacks nodes for
    the orbit as it came out, if it may be `slack` metres less exact than usual.
    """
    # A series that needs this many nodes converges so slowly that its tail holds more than its last terms show.
    lack, allowed = 0.0, (_FULL_TAIL + slack) / (16 if density > 4 else 1)
    for segment in range(len(length)):
        low, high = first[segment], first[segment + 1]
        radius, above = _lowest(motion[0, low:high], ends[segment + 1])
        if above <= FLOOR:
            return segment, lack
        needed = _nodes_needed(gm, degree, length[segment], ends[segment], radius) / (1.15 * (high - low))
        lack = max(lack, needed, math.sqrt(_tail(rules, length[segment], motion[2, low:high]) / allowed))
    return len(length), lack
