"""Accelerations and gradients of spherical harmonic fields, at many points at once.

The potential is the real part of T = Σ w^m f_m(z, |w|²), with w = x + iy; ∂+ and ∂- are ∂x ± i ∂y. By Cunningham's
relations, ∂z and ∂+ of a solid harmonic are harmonics of the next degree, so T, ∂z T, ∂+ T, ∂+ ∂z T and ∂+ ∂+ T are
five fixed sets of coefficients to degree L + 2. Each is summed over the degrees, and then as a polynomial in w. The
derivatives with ∂- follow from those of the polynomials, and ∂z ∂z from Laplace's equation. Nothing is divided by
|w|, so the poles are ordinary points. Importing this module imports numba.
"""

import math

import numpy as np

from odspec import Acceleration, Array, Nodes, kernel

_BLOCK = 96  # points at a time: the tables of one order then stay in the processor's cache
_NO_WEIGHTS = np.zeros((0, 0))
_PARTS = 10  # the real and imaginary parts of the five sets


def _derivatives(fields: Array) -> tuple[Array, Array]:
    """From normalised coefficients [..., n, m] whose last degree is empty, those of ∂z and ∂+ for a radius of 1."""
    n, m = np.ogrid[: fields.shape[-1], : fields.shape[-1]]
    share = (2 * n + 1) / (2 * n + 3) * (n + m + 1) * (m <= n)
    level, higher = np.sqrt(share * (n - m + 1)), np.sqrt(share * (n + m + 2) / (1 + (m == 0)))
    return np.roll(-level * fields, 1, axis=-2), np.roll(-higher * fields, (1, 1), axis=(-2, -1))


class Harmonics:
    """W fields [W, n, m] of normalised C - iS, to be summed with a weight each at every point."""

    def __init__(self, fields: Array, gm: float, radius: float) -> None:
        fields = np.pad(np.tril(fields), ((0, 0), (0, 2), (0, 2))) * (gm / radius**2)
        by_z, by_plus = _derivatives(fields)
        sets = np.stack([fields, by_z, by_plus, *_derivatives(by_plus)], axis=1)
        size = sets.shape[-1]
        self._orders, self._radius = int(np.flatnonzero(sets.any(axis=(0, 1, 2))).max(initial=-1)) + 1, radius
        n, m = np.ogrid[:size, :size]
        # The recursion is P_n = 2 z P_(n-1) - far r² P_(n-2), from P_m = 1; the coefficients carry the normalisation.
        far = 4.0 * ((n - 1) ** 2 - m * m) / (4 * (n - 1) ** 2 - 1) * (n > m + 1)
        growth = np.sqrt(np.abs(n * n - 0.25) / np.maximum(n * n - m * m, 1))
        sectorial = np.sqrt(np.cumprod([1.0, 3.0, *(1 + 0.5 / np.arange(2, size))]))
        sets *= np.cumprod(np.where(n > m, growth, 1.0), axis=0) * sectorial
        parts = np.stack([sets.real, sets.imag], axis=2).reshape(-1, size, size)
        by_order = [parts[:, order:, order].ravel() for order in reversed(range(self._orders))]
        self._table = np.concatenate([np.empty(0), *by_order])
        self._far = np.pad(far.T, ((0, 0), (0, 3)))

    def at(self, nodes: Nodes, weights: Array = _NO_WEIGHTS) -> Acceleration:
        """`weights` is [W, N]; a single field needs none."""
        table, position = self._table, nodes.position
        return Acceleration(*_sum(table, self._far, self._orders, self._radius, weights, nodes.sky.rotation, position))


@kernel
def _sum(
    table: Array, far: Array, orders: int, radius: float, weights: Array, rotation: Array, position: Array
) -> tuple[Array, Array]:
    total = len(position)
    acceleration, gradient = np.empty((total, 3)), np.empty((total, 3, 3))
    blocks = (total + _BLOCK - 1) // _BLOCK
    width = 8 * ((total + 8 * blocks - 1) // (8 * blocks))
    fixed, half = np.empty((3, 3)), np.empty((3, 3))
    for low in range(0, total, width):
        count = min(width, total - low)
        inverted = np.empty((4, count))  # the ITRF position over its square, and the square of that, in radii
        for i in range(count):
            x, y, z, turn = position[low + i, 0], position[low + i, 1], position[low + i, 2], rotation[low + i]
            scale = radius / (x * x + y * y + z * z)
            for j in range(3):
                inverted[j, i] = scale * (turn[j, 0] * x + turn[j, 1] * y + turn[j, 2] * z)
            inverted[3, i] = scale * radius
        sums = _polynomials(table, far, orders, inverted, weights, low)
        real, imaginary = sums[0], sums[1]
        for i in range(count):
            w, square, turn = complex(inverted[0, i], inverted[1, i]), inverted[3, i], rotation[low + i]
            slope, bend = complex(real[1, i], imaginary[1, i]), complex(real[2, i], imaginary[2, i])
            by_z, by_z_slope = real[3, i], complex(real[4, i], imaginary[4, i])
            plus, plus_slope = real[5, i], complex(real[6, i], imaginary[6, i])
            plus_z, plus_plus = real[7, i], real[8, i]
            # ∂+, ∂+ ∂z, ∂+ ∂+ and ∂z ∂z of the real part of T, each but for a factor 1 / r.
            across = w * plus + square * slope.conjugate()
            tilt = w * plus_z + square * by_z_slope.conjugate()
            shear = w * w * plus_plus + square * (4 * square * bend.conjugate() + 2 * w * plus_slope.conjugate())
            polar = -2 * square * (plus + w * plus_slope).real - (w * w.conjugate()).real * plus_plus
            fixed[0, 0], fixed[1, 1], fixed[2, 2] = (shear.real - polar) / 2, -(shear.real + polar) / 2, polar
            fixed[0, 1] = fixed[1, 0] = shear.imag / 2
            fixed[0, 2] = fixed[2, 0] = tilt.real
            fixed[1, 2] = fixed[2, 1] = tilt.imag
            first = math.sqrt(square)
            second = first / radius
            for j in range(3):
                acceleration[low + i, j] = first * (
                    turn[0, j] * across.real + turn[1, j] * across.imag + turn[2, j] * by_z
                )
                for k in range(3):
                    half[j, k] = turn[0, j] * fixed[0, k] + turn[1, j] * fixed[1, k] + turn[2, j] * fixed[2, k]
                for k in range(3):
                    gradient[low + i, j, k] = second * (
                        half[j, 0] * turn[0, k] + half[j, 1] * turn[1, k] + half[j, 2] * turn[2, k]
                    )
    return acceleration, gradient


@kernel
def _polynomials(table: Array, far: Array, orders: int, inverted: Array, weights: Array, low: int) -> Array:
    """Each set as a polynomial in w, over its lowest power of w: [real and imaginary, 9, points]. The nine are Taylor
    terms: three of the first set, two each of the second and third, and the values of the last two.
    """
    size, count, parts = len(far), inverted.shape[1], _PARTS * max(len(weights), 1)
    columns, product, sums = np.ones((size + 3, count)), np.empty((parts, count)), np.zeros((2, 9, _BLOCK))
    x, y, up, square, used = inverted[0], inverted[1], columns[1], inverted[3], 0
    own = np.empty((_PARTS, count)) if len(weights) else product

    # As a closure on an array of fixed shape, this leaves loops that the compiler can vectorise.
    def horner(number: int, i: int, term: complex) -> complex:
        before = complex(sums[0, number, i], sums[1, number, i])
        after = complex(x[i], y[i]) * before + term
        sums[0, number, i], sums[1, number, i] = after.real, after.imag
        return before

    for i in range(count):
        up[i] = 2 * inverted[2, i]
    for m in range(orders - 1, -1, -1):
        rows = size - m
        for row in range(2, rows, 4):  # four degrees at a time, which halves the traffic to memory
            one, two, three, four = far[m, m + row], far[m, m + row + 1], far[m, m + row + 2], far[m, m + row + 3]
            for i in range(count):
                u, s, last = up[i], square[i], columns[row - 1, i]
                columns[row, i] = first = u * last - one * s * columns[row - 2, i]
                columns[row + 1, i] = second = u * first - two * s * last
                columns[row + 2, i] = third = u * second - three * s * first
                columns[row + 3, i] = u * third - four * s * second
        np.dot(table[used : used + parts * rows].reshape((parts, rows)), columns[:rows], product)
        used += parts * rows
        for row in range(_PARTS * len(weights)):
            field, part = divmod(row, _PARTS)
            weight = weights[field, low : low + count]
            for i in range(count):
                own[part, i] = weight[i] * product[row, i] + (own[part, i] if field else 0.0)
        for i in range(count):
            horner(2, i, horner(1, i, horner(0, i, complex(own[0, i], own[1, i]))))
            horner(4, i, horner(3, i, complex(own[2, i], own[3, i])))
        for i in range(count if m >= 1 else 0):
            horner(6, i, horner(5, i, complex(own[4, i], own[5, i])))
            horner(7, i, complex(own[6, i], own[7, i]))
        for i in range(count if m >= 2 else 0):
            horner(8, i, complex(own[8, i], own[9, i]))
    return sums
