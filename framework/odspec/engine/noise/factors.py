"""Three ways to factor K, the covariance of the errors of the values that are used. Each gives L⁻¹ and K⁻¹."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy import linalg

from odspec.astro.arrays import Array


class Factor(Protocol):
    log_determinant: float

    def whiten(self, columns: Array) -> Array: ...

    def solve(self, residuals: Array) -> Array: ...


class Triangular:
    """Whitening with the Cholesky factor keeps three digits that an explicit inverse would lose."""

    def __init__(self, lower: Array) -> None:
        self._lower = lower
        self.log_determinant = float(2 * np.log(lower.diagonal()).sum())

    def whiten(self, columns: Array) -> Array:
        return np.asarray(linalg.solve_triangular(self._lower, columns, lower=True, check_finite=False))

    def solve(self, residuals: Array) -> Array:
        return np.asarray(linalg.cho_solve((self._lower, True), residuals, check_finite=False))


def by_cholesky(matrix: Array) -> Triangular:
    """With scipy, like the solves: numpy has threads of its own, and the two sets slow each other when used in turn."""
    return Triangular(linalg.cholesky(matrix, lower=True, check_finite=False))


class LowRank:
    """K = diag(sigma²) + spread spreadᵀ, with the symmetric root of its scaled form."""

    def __init__(self, sigma: Array, spread: Array) -> None:
        self._sigma = sigma[:, None]
        self._basis, singular, _ = np.linalg.svd(spread / self._sigma, full_matrices=False)
        self._shrink = (1 - 1 / np.sqrt(1 + singular**2))[:, None]
        self.log_determinant = float(2 * np.log(sigma).sum() + np.log1p(singular**2).sum())

    def _root(self, columns: Array) -> Array:
        return np.asarray(columns - self._basis @ (self._shrink * (self._basis.T @ columns)))

    def whiten(self, columns: Array) -> Array:
        return self._root(columns / self._sigma)

    def solve(self, residuals: Array) -> Array:
        return np.asarray(self._root(self.whiten(residuals[:, None])) / self._sigma)[:, 0]


def by_recursion(sigma: Array, spread: Array) -> Triangular:
    """The sequential form, Nazarenko's (1.43) to (1.54): a Kalman filter of the noise at all nodes, value by value.

    The noise is `spread` times unit variables. Each value updates their covariance, here as a square root, and with it
    the covariance of the later values with the noise; what the innovation passes on to them is a column of L.
    """
    remaining, lower = spread.copy(), np.zeros((len(sigma), len(sigma)))
    for row, own in enumerate(sigma):
        loading, later = remaining[row], remaining[row + 1 :]
        lower[row, row] = innovation = np.sqrt(loading @ loading + own**2)
        lower[row + 1 :, row] = later @ loading / innovation
        later -= np.outer(lower[row + 1 :, row], loading / (innovation + own))
    return Triangular(lower)
