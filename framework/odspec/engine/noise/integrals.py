"""One noise on the orbit, at the nodes of a grid, with its kernel taken block by block."""

from __future__ import annotations

import functools

import numpy as np

from odspec.astro.arrays import Array
from odspec.engine import faults
from odspec.engine.noise import markov
from odspec.engine.noise.grid import Grid, Response
from odspec.engine.noise.reference import Reference
from odspec.engine.noise.sources import Source, nodes_on
from odspec.errors import InputError

_SAMPLE = 72  # nodes in each of the two samples whose covariance is tested
_NEGATIVE = 1e-5  # of the largest eigenvalue: below this, a negative one is rounding or interpolation
_RANK_TOLERANCE = 1e-11  # of the largest variance
_ROWS = 1200  # of the covariance of the states at a time


def not_positive(source: Source, found: str) -> InputError:
    return source.noise.error(
        f"the kernel of `{source.noise.label}` is not positive semidefinite, so it is no covariance",
        code="E505",
        note=found,
        help="a kernel must not be cut off, clipped or read from a coarse table",
    )


def require_positive(source: Source, matrix: Array) -> None:
    if not np.isfinite(matrix).all():
        raise faults.broken(source.noise, "returned a kernel that is not finite")
    values = np.linalg.eigvalsh(matrix) if matrix.size else np.zeros(1)
    if np.abs(matrix - matrix.T).max(initial=0.0) > _NEGATIVE * values[-1]:
        raise not_positive(source, "it is not symmetric")
    if values[0] < -_NEGATIVE * values[-1]:
        raise not_positive(source, f"an eigenvalue is {values[0] / abs(values[-1] or 1):.2g} times the largest")


def pivoted_root(matrix: Array) -> Array:
    """[n, rank] with root rootᵀ = matrix, by pivoted Cholesky. The matrix is overwritten."""
    from scipy.linalg import lapack

    if not matrix.any():
        return np.zeros((len(matrix), 0))
    triangle, pivots, rank, _ = lapack.dpstrf(
        matrix.T, tol=_RANK_TOLERANCE * matrix.diagonal().max(), lower=1, overwrite_a=1
    )
    root = np.empty((len(matrix), rank))
    root[pivots - 1] = np.tril(triangle[:, :rank])
    return root


class Integrals:
    """All at level 1. Node values are [k, nodes], and flattened in that order."""

    def __init__(self, reference: Reference, source: Source, grid: Grid) -> None:
        self._reference, self.source, self.grid = reference, source, grid
        self._times = grid.times
        self._nodes = nodes_on(reference.trajectory, self._times)
        self._coupling = source.coupling(self._nodes)
        influence = np.linalg.solve(reference.transition(self._times), np.pad(self._coupling, ((0, 0), (3, 0), (0, 0))))
        self._influence = np.ascontiguousarray(influence.transpose(1, 2, 0))
        self.shape = self._influence.shape[1:]
        self.size = self.shape[0] * self.shape[1]
        self.response = Response(grid, self._influence, reference.seconds, reference.by_state)

    def kernel(self, rows: slice, columns: slice = slice(None)) -> Array:
        """[k, n, k m]."""
        source, first, second = self.source, self._times[rows], self._times[columns]
        if source.markov is None:
            others = self._nodes if len(second) == len(self._times) else self._nodes.take(columns)
            block = np.asarray(source.noise.kernel(self._nodes.take(rows), others), dtype=float)
        else:
            block = markov.kernel_of(source.markov, first - self.grid.origin, second - self.grid.origin)
            block += (first[:, None] == second) * source.markov.direct**2 / self.grid.weights[columns]
        copies = self.shape[0]
        if block.shape == (len(first), len(second)):
            block = np.eye(copies)[:, None, :, None] * block[:, None]
        block = faults.shaped(source.noise, block, (copies, len(first), copies, len(second)), "a kernel")
        return block.reshape(copies, len(first), copies * len(second))

    def check(self) -> None:
        """Test the kernel on a run of nodes, and on nodes from the whole span."""
        if self.source.markov is None:
            for nodes in (slice(_SAMPLE), slice(None, None, 1 + self.shape[1] // _SAMPLE)):
                block = self.kernel(nodes, nodes)
                require_positive(self.source, block.reshape(block.shape[2], block.shape[2]))

    def whole_kernel(self) -> Array:
        matrix = np.empty((*self.shape, self.size))
        for start in range(0, self.shape[1], 96):
            matrix[:, start : start + 96] = self.kernel(slice(start, start + 96))
        return matrix.reshape(self.size, self.size)

    @functools.cached_property
    def root(self) -> Array:
        """[k, nodes, rank]."""
        root = pivoted_root(self.whole_kernel())
        return root.reshape(*self.shape, root.shape[1])

    @functools.cached_property
    def with_rows(self) -> Array:
        """[M, k nodes]: the covariance of the rows' errors with the noise at the nodes."""
        return self.response.apply(self.kernel, self.size)

    def implied(self, multipliers: Array, columns: slice = slice(None)) -> Array:
        """[k, m]: the covariance of the noise at these nodes with the rows' errors, times `multipliers` [M]."""
        pulled, total = self.response.adjoint(multipliers), np.zeros(self.shape[0] * len(self._times[columns]))
        for start in range(0, self.shape[1] if len(total) else 0, 48):
            if (own := pulled[:, start : start + 48]).any():
                total += own.ravel() @ self.kernel(slice(start, start + 48), columns).reshape(own.size, -1)
        return total.reshape(self.shape[0], -1)

    def acceleration(self, noise: Array) -> Array:
        """[panels, 3, 3] from node values."""
        return np.asarray(np.einsum("nik,kn->ni", self._coupling, noise.reshape(self.shape))).reshape(-1, 3, 3)

    def between(self, times: Array) -> Array:
        """[T, T, 6, 6]: the covariances of the departures at these times, each taken back to the origin."""
        count = len(times)
        running = Response(self.grid, self._influence, np.repeat(times, 6), np.tile(np.eye(6), (count, 1)))
        with_noise = running.apply(self.kernel, self.size)
        return running.times_matrix(with_noise.T.reshape(*self.shape, -1)).reshape(count, 6, count, 6).swapaxes(1, 2)

    def of_states(self, times: Array) -> tuple[Array, Array]:
        """The covariance of the orbit's departure at each time, [T, 6, 6], and with the rows' errors, [M, T, 6]."""
        states = Response(
            self.grid, self._influence, np.repeat(times, 6), self._reference.transition(times).reshape(-1, 6)
        )
        own, shared = np.zeros((len(times), 6, 6)), np.zeros((len(self._reference.seconds), len(times) * 6))
        waiting: list[tuple[Array, Array]] = []

        def reduce() -> None:
            rows, blocks = np.concatenate([rows for rows, _ in waiting]), [block for _, block in waiting]
            shared[:, rows] = self.response.apply(
                lambda nodes: np.concatenate([block[:, :, nodes] for block in blocks]).transpose(1, 2, 0), len(rows)
            )
            waiting.clear()

        for rows, block in states.stream_kernel(self.kernel, self.response.reach()):
            by_time = (part.reshape(-1, 6, self.size) for part in (block, states.dense(rows)))
            own[rows[::6] // 6] = next(by_time) @ next(by_time).swapaxes(1, 2)
            waiting.append((rows, block.reshape(len(rows), *self.shape)))
            if sum(len(rows) for rows, _ in waiting) > _ROWS:
                reduce()
        if waiting:
            reduce()
        return own, shared.reshape(len(shared), len(times), 6)
