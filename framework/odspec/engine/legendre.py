"""Gauss-Legendre collocation rules on (0, 1), and the dense output that follows from them.

A mesh is `(start, length, first)`: each segment's start time and signed length, and the index of its first node in
the arrays of all nodes (with one more entry, for the end).
"""

import math

import numpy as np

from odspec.astro.arrays import Array
from odspec.model.kernels import inner_kernel, kernel

MOST_NODES = 128
WORK = 3 * MOST_NODES + 4
_RUN = 64  # times in one segment that are evaluated together

# One row for each node count 8, 16, ... 128, filled at first use. Kernels cannot write to globals, so it is passed in.
RULES = np.zeros((MOST_NODES // 8, 2 * MOST_NODES + 3 * MOST_NODES**2))


@inner_kernel
def polynomials(u: float, values: Array) -> None:
    """Fill `values[n]` with P_n(2u - 1)."""
    x = 2 * u - 1
    values[0], values[1] = 1.0, x
    for n in range(1, len(values) - 1):
        inverse = 1 / (n + 1)
        values[n + 1] = (2 * n + 1) * inverse * x * values[n] - n * inverse * values[n - 1]


@inner_kernel
def integrals(u: Array, count: int, work: Array) -> Array:
    """[count, 2 len(u)]: P_n integrated from 0 to each u, once and then twice. Side by side, the points vectorise.

    The result lies in `work`, which needs `WORK` entries for each point.
    """
    size = len(u)
    values = work[: (count + 2) * size].reshape((count + 2, size))
    both = work[(count + 2) * size : (3 * count + 4) * size].reshape((count + 1, 2 * size))
    for j in range(size):
        values[0, j], values[1, j] = 1.0, 2 * u[j] - 1
        both[0, j], both[0, size + j] = u[j], u[j] * u[j] / 2
    for n in range(1, count + 1):
        grow, shrink, scale = (2 * n + 1) / (n + 1), n / (n + 1), 1 / (4 * n + 2)
        x, before, now, after, once = values[1], values[n - 1], values[n], values[n + 1], both[n]
        for j in range(size):
            after[j] = grow * x[j] * now[j] - shrink * before[j]
            once[j] = (after[j] - before[j]) * scale
    for n in range(1, count):
        scale, before, after, twice = 1 / (4 * n + 2), both[n - 1], both[n + 1], both[n, size:]
        for j in range(size):
            twice[j] = (after[j] - before[j]) * scale
    return both[:count]


@kernel
def rule(rules: Array, count: int) -> tuple[Array, Array, Array, Array, Array]:
    """Nodes, weights, and three matrices. The first, times a column of node values, gives Legendre coefficients.

    A row of node values times the second or third gives the first or second integral from 0 to each node.
    """
    row = rules[count // 8 - 1]
    nodes, weights = row[:count], row[count : 2 * count]
    matrices = row[2 * count : 2 * count + 3 * count * count].reshape((3, count, count))
    if weights[0] == 0:
        _fill_rule(nodes, weights, matrices)
    return nodes, weights, matrices[0], matrices[1], matrices[2]


@inner_kernel
def _fill_rule(nodes: Array, weights: Array, matrices: Array) -> None:
    count = len(nodes)
    values, transposed = np.empty(count + 1), np.empty((count, count))
    for i in range(count):
        u, slope = 0.5 - 0.5 * math.cos(math.pi * (i + 0.75) / (count + 0.5)), 1.0
        for _ in range(6):
            polynomials(u, values)
            slope = count * (values[count - 1] - (2 * u - 1) * values[count]) / (2 * u * (1 - u))
            u -= values[count] / slope
        nodes[i], weights[i] = u, 1 / (u * (1 - u) * slope * slope)
        polynomials(u, values)
        for n in range(count):
            matrices[0, n, i] = transposed[i, n] = (2 * n + 1) * weights[i] * values[n]
    both = np.dot(transposed, integrals(nodes, count, np.empty(WORK * count)))
    for i in range(count):
        for k in range(count):
            matrices[1, i, k], matrices[2, i, k] = both[i, k], both[i, count + k]


@kernel
def coefficients(rules: Array, first: Array, values: Array) -> Array:
    """The Legendre coefficients of `values` [nodes, K] on each segment, in the same layout."""
    series = np.empty_like(values)
    for segment in range(len(first) - 1):
        low, high = first[segment], first[segment + 1]
        np.dot(rule(rules, high - low)[2], values[low:high], series[low:high])
    return series


@kernel
def dense_output(
    start: Array, length: Array, first: Array, initial: Array, series: Array, segments: Array, times: Array
) -> Array:
    """[times, 2, K]: values and rates, from those at each segment's start and the series of the second derivative."""
    width = series.shape[1]
    output, u, work = np.empty((len(times), 2, width)), np.empty(_RUN), np.empty(WORK * _RUN)
    row = 0
    while row < len(times):
        segment, size = segments[row], 1
        while size < _RUN and row + size < len(times) and segments[row + size] == segment:
            size += 1
        low, high, step = first[segment], first[segment + 1], length[segment]
        for j in range(size):
            u[j] = (times[row + j] - start[segment]) / step
        sums = np.dot(integrals(u[:size], high - low, work).T, series[low:high])
        for j in range(size):
            elapsed = times[row + j] - start[segment]
            for k in range(width):
                value, rate = initial[segment, 0, k], initial[segment, 1, k]
                output[row + j, 0, k] = value + elapsed * rate + step * step * sums[size + j, k]
                output[row + j, 1, k] = rate + step * sums[j, k]
        row += size
    return output
