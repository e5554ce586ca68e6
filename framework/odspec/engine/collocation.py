"""Picard iteration on Gauss nodes, for the orbit and for its partials.

The core model (point mass and J2) is evaluated here; `core` is (GM, 1.5 J2 GM R²). Every other force comes as its
tangent: [nodes, 3, 7] with `a = tangent[:, 0] + tangent[:, 1:4] r + tangent[:, 4:7] v`. Inside a segment all arrays
are turned so that the nodes run along the last axis, which lets the compiler use vector instructions.
"""

import math

import numpy as np

from odspec.astro.arrays import Array
from odspec.engine.legendre import rule
from odspec.model.kernels import inner_kernel, kernel

_MOST_SWEEPS = 60
# First columns in a tangent. As Python integers, each would make numba compile its callee anew.
_BY_POSITION, _BY_VELOCITY = np.int64(1), np.int64(4)
_PARTIALS_TOLERANCE = 1e-8  # relative change in the last sweep; the error left is some hundred times smaller


@inner_kernel
def turned(rows: Array) -> Array:
    """The transpose, as a new array."""
    columns = np.empty((rows.shape[1], rows.shape[0]))
    put_turned(rows, columns)
    return columns


@inner_kernel
def put_turned(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[k, i] = source[i, k]


@inner_kernel
def core_acceleration(core: tuple[float, float], poles: Array, position: Array, acceleration: Array) -> None:
    gm, oblateness = core
    for i in range(position.shape[1]):
        x, y, z, pole_x, pole_y, pole_z = (
            position[0, i],
            position[1, i],
            position[2, i],
            poles[0, i],
            poles[1, i],
            poles[2, i],
        )
        inverse_square = 1 / (x * x + y * y + z * z)
        inverse_cube = inverse_square * math.sqrt(inverse_square)
        up = x * pole_x + y * pole_y + z * pole_z
        bulge = oblateness * inverse_cube * inverse_square
        radial, polar = bulge * (5 * up * up * inverse_square - 1) - gm * inverse_cube, -2 * bulge * up
        acceleration[0, i] = radial * x + polar * pole_x
        acceleration[1, i] = radial * y + polar * pole_y
        acceleration[2, i] = radial * z + polar * pole_z


@inner_kernel
def _add_core_gradient(core: tuple[float, float], poles: Array, position: Array, tangent: Array) -> None:
    """To a turned tangent, from `poles` and `position` that are not turned."""
    gm, oblateness = core
    for i in range(len(position)):
        inverse_square = 1 / (position[i, 0] ** 2 + position[i, 1] ** 2 + position[i, 2] ** 2)
        inverse_cube = inverse_square * math.sqrt(inverse_square)
        up = position[i, 0] * poles[i, 0] + position[i, 1] * poles[i, 1] + position[i, 2] * poles[i, 2]
        central, bulge, sine_squared = (
            gm * inverse_cube,
            oblateness * inverse_cube * inverse_square,
            up * up * inverse_square,
        )
        radial, mixed = (
            (3 * central + bulge * (5 - 35 * sine_squared)) * inverse_square,
            10 * bulge * up * inverse_square,
        )
        for j in range(3):
            by_position = radial * position[i, j] + mixed * poles[i, j]
            by_pole = mixed * position[i, j] - 2 * bulge * poles[i, j]
            for k in range(3):
                tangent[7 * j + 1 + k, i] += by_position * position[i, k] + by_pole * poles[i, k]
            tangent[8 * j + 1, i] += bulge * (5 * sine_squared - 1) - central


@inner_kernel
def _add_product(tangent: Array, column: np.int64, vectors: Array, sums: Array) -> None:
    """Add the Jacobian that starts at `column` of a turned tangent times `vectors` [3 C, nodes], by axis then C."""
    width = len(vectors) // 3
    for j in range(3):
        row = 7 * j + column
        by_x, by_y, by_z = tangent[row], tangent[row + 1], tangent[row + 2]
        for k in range(width):
            x, y, z, total = vectors[k], vectors[width + k], vectors[2 * width + k], sums[j * width + k]
            for i in range(len(total)):
                total[i] += by_x[i] * x[i] + by_y[i] * y[i] + by_z[i] * z[i]


@inner_kernel
def _integrate_twice(
    twice: Array, nodes: Array, step: float, start: Array, second_derivative: Array, values: Array
) -> None:
    """`start` holds K values and then their K rates."""
    np.dot(second_derivative, twice, values)
    for k in range(len(values)):
        value, drift = start[k], step * start[len(values) + k]
        for i in range(len(nodes)):
            values[k, i] = value + (drift * nodes[i] + step * step * values[k, i])


@inner_kernel
def _integrate_once(once: Array, step: float, start: Array, second_derivative: Array, rates: Array) -> None:
    np.dot(second_derivative, once, rates)
    for k in range(len(rates)):
        rate = start[len(rates) + k]
        for i in range(rates.shape[1]):
            rates[k, i] = rate + step * rates[k, i]


@inner_kernel
def _damping(tangent: Array, step: float) -> float:
    """What the velocity terms of a turned tangent do over a segment, relative to the motion itself."""
    largest = 0.0
    for j in range(3):
        for k in range(4, 7):
            for i in range(tangent.shape[1]):
                largest = max(largest, abs(tangent[7 * j + k, i]))
    return 3 * largest * abs(step)


@inner_kernel
def copy_into(source: Array, target: Array) -> None:
    for k in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[k, i] = source[k, i]


@inner_kernel
def _advance(nodes: Array, weights: Array, step: float, second_derivative: Array, start: Array, end: Array) -> None:
    width = len(second_derivative)
    for k in range(width):
        once = twice = 0.0
        for i in range(len(nodes)):
            once += weights[i] * second_derivative[k, i]
            twice += weights[i] * (1 - nodes[i]) * second_derivative[k, i]
        end[k] = start[k] + step * (start[width + k] + step * twice)
        end[width + k] = start[width + k] + step * once


@inner_kernel
def solve_segment(
    rules: Array,
    step: float,
    ends: Array,
    core: tuple[float, float],
    poles: Array,
    tangent: Array,
    with_velocity: bool,
    tolerance: float,
    acceleration: Array,
    motion: Array,
    low: int,
) -> bool:
    """Iterate one segment from the state `ends[0]` and a guess of `acceleration`; `poles` and `tangent` are turned too.

    Puts the end state in `ends[1]` and the nodes in `motion`, from node `low` on. An empty `tangent` leaves the core
    model. Returns whether the positions settled to `tolerance` metres.
    """
    count = acceleration.shape[1]
    nodes, weights, _, once, twice = rule(rules, count)
    position, before, velocity, start = np.zeros((3, count)), np.zeros((3, count)), np.empty((3, count)), ends[0]
    tolerance += 4e-15 * (abs(start[0]) + abs(start[1]) + abs(start[2]))
    settled, steady, damping = False, np.zeros((3, count)), _damping(tangent, step) if with_velocity else 0.0
    unseen = math.inf  # how far the nodes have moved since the velocity terms were last taken
    for sweep in range(_MOST_SWEEPS):
        position, before = before, position
        _integrate_twice(twice, nodes, step, start, acceleration, position)
        change = 0.0
        for j in range(3):
            for i in range(count):
                change += (position[j, i] - before[j, i]) ** 2
        change = math.sqrt(change / count)
        settled, unseen = change < tolerance, unseen + change
        renew = sweep == 0 or damping * unseen > 0.1 * tolerance
        if settled or (renew and with_velocity):
            _integrate_once(once, step, start, acceleration, velocity)
        core_acceleration(core, poles, position, acceleration)
        if len(tangent):
            if renew:
                for j in range(3):
                    for i in range(count):
                        steady[j, i] = tangent[7 * j, i]
                if with_velocity:
                    _add_product(tangent, _BY_VELOCITY, velocity, steady)
                unseen = 0.0
            for j in range(3):
                for i in range(count):
                    acceleration[j, i] += steady[j, i]
            _add_product(tangent, _BY_POSITION, position, acceleration)
        if settled or not math.isfinite(change):
            break
    _advance(nodes, weights, step, acceleration, start, ends[1])
    for i in range(count):
        for j in range(3):
            motion[0, low + i, j], motion[1, low + i, j], motion[2, low + i, j] = (
                position[j, i],
                velocity[j, i],
                acceleration[j, i],
            )
    return settled


@kernel
def correct(
    rules: Array,
    length: Array,
    first: Array,
    ends: Array,
    core: tuple[float, float],
    poles: Array,
    tangent: Array,
    with_velocity: bool,
    motion: Array,
) -> int:
    """Solve the segments one after another from `ends[0]`. Returns how many of them settled."""
    for segment in range(len(length)):
        low, high = first[segment], first[segment + 1]
        own = turned(poles[low:high]), turned(tangent[low:high].reshape((high - low, 21)))
        guess, step = turned(motion[2, low:high]), length[segment]
        if not solve_segment(
            rules, step, ends[segment:], core, own[0], own[1], with_velocity, 1e-6, guess, motion, low
        ):
            return segment
    return len(length)


@kernel
def vary(
    rules: Array,
    length: Array,
    first: Array,
    start: Array,
    core: tuple[float, float],
    poles: Array,
    tangent: Array,
    with_velocity: bool,
    position: Array,
    forcing: Array,
) -> tuple[Array, Array]:
    """Solve the variational equations from the partials `start` [6, C]; `forcing` [nodes, 3 C] is da/dp.

    Returns the partials at the segments' ends, [segments + 1, 6 C], and their second derivatives, [nodes, 3 C].
    """
    columns = start.shape[1]
    width = 3 * columns
    ends, second = np.empty((len(length) + 1, 2 * width)), np.empty((len(position), width))
    for k in range(2 * width):
        ends[0, k] = start[k // columns, k % columns]
    for segment in range(len(length)):
        low, high, step, begin = first[segment], first[segment + 1], length[segment], ends[segment]
        count = high - low
        nodes, weights, _, once, twice = rule(rules, count)
        jacobians, driven = turned(tangent[low:high].reshape((count, 21))), turned(forcing[low:high])
        _add_core_gradient(core, poles[low:high], position[low:high], jacobians)
        own, values, rates = np.zeros((width, count)), np.empty((width, count)), np.empty((width, count))
        last, steady = np.zeros(width), turned(forcing[low:high]) if with_velocity else driven
        damping, unseen = _damping(jacobians, step) if with_velocity else 0.0, 1.0
        for sweep in range(_MOST_SWEEPS):
            _integrate_twice(twice, nodes, step, begin, own, values)
            change = 0.0 if sweep > 1 else 1.0
            for column in range(columns):  # Picard's error is largest at the far end, so the last node tells
                moved = size = 0.0
                for k in range(column, width, columns):
                    moved += abs(values[k, count - 1] - last[k])
                    size += abs(values[k, count - 1]) + abs(step * begin[width + k])
                    last[k] = values[k, count - 1]
                change = max(change, moved / (size + 1e-300))
            unseen += change
            # Weak velocity terms need a rough solution only, and are taken once that is there.
            if damping * unseen > _PARTIALS_TOLERANCE and (change < 3e-3 or damping > 1e-3):
                _integrate_once(once, step, begin, own, rates)
                copy_into(driven, steady)
                _add_product(jacobians, _BY_VELOCITY, rates, steady)
                change, unseen = max(change, min(damping * unseen, 1.0)), 0.0
            copy_into(steady, own)
            _add_product(jacobians, _BY_POSITION, values, own)
            if change <= _PARTIALS_TOLERANCE:
                break
        _advance(nodes, weights, step, own, begin, ends[segment + 1])
        put_turned(own, second[low:high])
    return ends, second
