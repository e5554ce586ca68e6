"""A square-root Kalman filter and its adjoint smoother, on a chain of points.

Step k leads from point k to point k + 1: x = transitions[k] x + drivers[k] ξ, with ξ of unit variance. The rows
`firsts[k]` to `firsts[k + 1]` are measured at point k. Gains depend on no data, so they are found once, and any
number of columns is then filtered with them. A row with an infinite sigma is predicted but not used.
"""

import math

import numpy as np

from odspec.astro.arrays import Array
from odspec.engine.collocation import copy_into
from odspec.model.kernels import kernel


@kernel
def carry_root(transition: Array, driver: Array, root: Array, work: Array) -> None:
    """Replace `root` by a triangular root of F S Sᵀ Fᵀ + G Gᵀ, by Householder reflections; `work` is [n, n + g]."""
    size, width = work.shape
    moved = np.dot(transition, root)
    for i in range(size):
        for j in range(size):
            work[i, j] = moved[i, j]
        for j in range(size, width):
            work[i, j] = driver[i, j - size]
    for i in range(size):
        pivot, square = work[i, i:], 0.0
        for j in range(len(pivot)):
            square += pivot[j] * pivot[j]
        length = math.copysign(math.sqrt(square), pivot[0])
        if square > 1e-290:
            pivot[0] += length
            for k in range(i + 1, size):
                other, share = work[k, i:], 0.0
                for j in range(len(pivot)):
                    share += other[j] * pivot[j]
                share /= length * pivot[0]
                for j in range(len(pivot)):
                    other[j] -= share * pivot[j]
        for j in range(size):
            root[i, j] = work[i, j] if j < i else -length if j == i else 0.0


@kernel
def project_root(root: Array, loading: Array, factor: Array, gain: Array) -> float:
    """Fill `factor` with Sᵀ h and `gain` with P h, and return hᵀ P h."""
    size, variance = len(root), 0.0
    for j in range(size):
        factor[j] = 0.0
    for i in range(size):
        if loading[i] != 0:
            for j in range(size):
                factor[j] += loading[i] * root[i, j]
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += root[i, j] * factor[j]
        gain[i], variance = total, variance + factor[i] * factor[i]
    return variance


@kernel
def update_root(root: Array, factor: Array, gain: Array, spread: float, sigma: float) -> None:
    """Potter's update, for an innovation of standard deviation `spread`. `gain` goes from P h to the Kalman gain."""
    for i in range(len(root)):
        shrink = gain[i] / (spread * (spread + sigma))
        for j in range(len(root)):
            root[i, j] -= shrink * factor[j]
        gain[i] /= spread * spread


@kernel
def find_gains(
    transitions: Array, drivers: Array, start: Array, firsts: Array, loadings: Array, sigma: Array, kept: Array
) -> tuple[Array, Array, Array]:
    """The gain (P h for an unused row) and innovation sigma of each row, and the roots after the `kept` points."""
    size = len(start)
    gains, spreads, roots = np.empty_like(loadings), np.empty_like(sigma), np.empty((len(kept), size, size))
    root, work, factor, place = start.copy(), np.empty((size, size + drivers.shape[2])), np.empty(size), 0
    for point in range(len(firsts) - 1):
        if point:
            carry_root(transitions[point - 1], drivers[point - 1], root, work)
        for row in range(firsts[point], firsts[point + 1]):
            spreads[row] = math.sqrt(project_root(root, loadings[row], factor, gains[row]) + sigma[row] ** 2)
            if math.isfinite(sigma[row]):
                update_root(root, factor, gains[row], spreads[row], sigma[row])
        if place < len(kept) and kept[place] == point:
            copy_into(root, roots[place])
            place += 1
    return gains, spreads, roots


@kernel
def _add_outer(left: Array, right: Array, sign: float, target: Array) -> None:
    for i in range(len(left)):
        if left[i] != 0:
            for j in range(len(right)):
                target[i, j] += sign * left[i] * right[j]


@kernel
def _subtract_product(vector: Array, matrix: Array, target: Array) -> None:
    for i in range(len(vector)):
        if vector[i] != 0:
            for j in range(len(target)):
                target[j] -= vector[i] * matrix[i, j]


@kernel
def innovate(
    transitions: Array, firsts: Array, loadings: Array, gains: Array, spreads: Array, columns: Array, kept: Array
) -> Array:
    """Turn `columns` [M, C] into their innovations, in place. Returns the filtered states after the `kept` points."""
    shape = (loadings.shape[1], columns.shape[1])
    mean, moved, means, place = np.zeros(shape), np.zeros(shape), np.empty((len(kept), shape[0], shape[1])), 0
    for point in range(len(firsts) - 1):
        if point:
            np.dot(transitions[point - 1], mean, moved)
            mean, moved = moved, mean
        for row in range(firsts[point], firsts[point + 1]):
            _subtract_product(loadings[row], mean, columns[row])
            if math.isfinite(spreads[row]):
                _add_outer(gains[row], columns[row], 1.0, mean)
        if place < len(kept) and kept[place] == point:
            copy_into(mean, means[place])
            place += 1
    return means


@kernel
def look_back(
    transitions: Array,
    firsts: Array,
    loadings: Array,
    gains: Array,
    spreads: Array,
    columns: Array,
    kept: Array,
    before: bool,
) -> Array:
    """The Bryson-Frazier pass. It turns innovations into K⁻¹ times the data, or for an unused row into what the others
    do not explain of it. Returns the adjoint at the `kept` points, from the rows after them, or `before` their own.
    """
    shape = (loadings.shape[1], columns.shape[1])
    adjoint, moved, adjoints, place = (
        np.zeros(shape),
        np.zeros(shape),
        np.empty((len(kept), shape[0], shape[1])),
        len(kept) - 1,
    )
    for point in range(len(firsts) - 2, -1, -1):
        wanted = place >= 0 and kept[place] == point
        if wanted:
            copy_into(adjoint, adjoints[place])
        for row in range(firsts[point + 1] - 1, firsts[point] - 1, -1):
            used = math.isfinite(spreads[row])
            for j in range(shape[1] if used else 0):
                columns[row, j] /= spreads[row] ** 2
            _subtract_product(gains[row], adjoint, columns[row])
            if used:
                _add_outer(loadings[row], columns[row], 1.0, adjoint)
        if wanted:
            if before:
                copy_into(adjoint, adjoints[place])
            place -= 1
        if point:
            np.dot(transitions[point - 1].T, adjoint, moved)
            adjoint, moved = moved, adjoint
    return adjoints


@kernel
def later_information(
    transitions: Array, firsts: Array, loadings: Array, gains: Array, spreads: Array, kept: Array
) -> Array:
    """Λ after each of the `kept` points: the smoothed covariance there is P - P Λ P."""
    size = loadings.shape[1]
    information, found, place = np.zeros((size, size)), np.empty((len(kept), size, size)), len(kept) - 1
    for point in range(len(firsts) - 2, -1, -1):
        if place >= 0 and kept[place] == point:
            copy_into(information, found[place])
            place -= 1
        for row in range(firsts[point + 1] - 1, firsts[point] - 1, -1):
            if math.isfinite(spreads[row]):
                lost, own = np.zeros(size), 1 / spreads[row] ** 2
                _subtract_product(gains[row], information, lost)
                for i in range(size):
                    own -= lost[i] * gains[row, i]
                _add_outer(lost, loadings[row], 1.0, information)
                _add_outer(loadings[row], lost, 1.0, information)
                _add_outer(loadings[row], loadings[row], own, information)
        if point:
            information = np.dot(transitions[point - 1].T, np.dot(information, transitions[point - 1]))
    return found


@kernel
def run_chain(transitions: Array, start: Array, pushes: Array) -> Array:
    """The states at all points, from those at the first and what each step adds."""
    states = np.zeros((len(pushes) + 1, len(start)))
    for i in range(len(start)):
        states[0, i] = start[i]
    for step in range(len(pushes)):
        for i in range(len(start)):
            total = pushes[step, i]
            for j in range(len(start)):
                total += transitions[step, i, j] * states[step, j]
            states[step + 1, i] = total
    return states
