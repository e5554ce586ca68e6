"""Panels of three Gauss nodes, on which noise is a parabola, and running integrals over them.

With U the transition matrix from the origin, an acceleration q moves the state by U(t) c(t), where c(t) is the
integral of U⁻¹ B q from the origin to t. That integrand does not depend on t, so every integral is a running sum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from odspec.astro.arrays import Array

NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
LAGRANGE = np.linalg.inv(np.vander(NODES, increasing=True))  # [power, node]

_BLOCK = 16  # panels at a time


def partial_weights(shares: Array) -> Array:
    """[..., 3]: each node's Lagrange polynomial integrated from a panel's start over this share of it."""
    return np.asarray(shares[..., None] ** np.arange(1, 4) / np.arange(1, 4) @ LAGRANGE)


@attrs.frozen(eq=False)
class Grid:
    """`edges` increase, and hold `origin`."""

    edges: Array
    origin: float

    @property
    def times(self) -> Array:
        return np.asarray(self.edges[:-1, None] + np.diff(self.edges)[:, None] * NODES).ravel()

    @property
    def weights(self) -> Array:
        return np.asarray(np.diff(self.edges)[:, None] * WEIGHTS).ravel()

    def weights_to(self, times: Array, first: int, end: int, since: float) -> Array:
        """[T, nodes of panels `first` to `end`]: the weights of the integral from `since` to each time."""
        edges, lengths = self.edges[first:end], np.diff(self.edges[first : end + 1])
        whole = partial_weights(np.clip((np.append(times, since)[:, None] - edges) / lengths, 0, 1)) * lengths[:, None]
        return np.asarray(whole[:-1] - whole[-1]).reshape(len(times), 3 * len(lengths))


class Response:
    """The linear map from noise at the nodes, [k, nodes], to R numbers: each a `projection` [R, 6] of c at a time.

    `influence` is [6, k, nodes]: U⁻¹ B at the nodes.
    """

    def __init__(self, grid: Grid, influence: Array, times: Array, projections: Array) -> None:
        self._grid, self._influence, self._times, self._projections = grid, influence, times, projections

    def _blocks(self, sense: int) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Outward from the origin: the nodes, the rows whose time is among them, and the maps from those nodes to
        those rows and to c at the far end.
        """
        grid, times = self._grid, self._times
        rows = np.flatnonzero(sense * (times - grid.origin) > 0)
        rows = rows[np.argsort(sense * times[rows], kind="stable")]
        near, done, outward = int(np.searchsorted(grid.edges, grid.origin)), 0, sense * times[rows]
        while done < len(rows):
            far = min(max(near + sense * _BLOCK, 0), len(grid.edges) - 1)
            last = far in (0, len(grid.edges) - 1)
            reached = len(rows) if last else int(np.searchsorted(outward, sense * grid.edges[far], side="right"))
            own, (first, end) = rows[done:reached], sorted((near, far))
            nodes = slice(3 * first, 3 * end)
            weights = grid.weights_to(np.append(times[own], grid.edges[far]), first, end, grid.edges[near])
            influence = self._influence[:, :, nodes]
            local = np.tensordot(self._projections[own], influence, 1) * weights[:-1, None]
            yield nodes, own, local.reshape(len(own), influence[0].size), (influence * weights[-1]).reshape(6, -1)
            near, done = far, reached

    def stream(self, supply: Callable[[slice], Array]) -> Iterator[tuple[Array, Array]]:
        """The map times a matrix, as (rows, values). `supply` gives the matrix's rows at some nodes, [k, n, C]."""
        for sense in (1, -1):
            running: Array | None = None
            for nodes, rows, local, whole in self._blocks(sense):
                block = supply(nodes)
                product = np.vstack([whole, local]) @ block.reshape(whole.shape[1], -1)
                if len(rows):
                    yield rows, product[6:] if running is None else product[6:] + self._projections[rows] @ running
                running = product[:6] if running is None else running + product[:6]

    def reach(self) -> slice:
        """The nodes that have weight."""
        edges, times = self._grid.edges, np.append(self._times, self._grid.origin)
        first, end = np.searchsorted(edges, times.min(), side="right") - 1, np.searchsorted(edges, times.max())
        return slice(3 * max(int(first), 0), 3 * min(int(end), len(edges) - 1))

    def _in_every_block(self, wanted: slice, sense: int) -> slice:
        """The `wanted` nodes, less those on this side of the origin if the first row comes after them all: symmetry
        has then filled their columns in time.
        """
        grid, ahead = self._grid, sense * (self._times - self._grid.origin)
        last = grid.edges[(wanted.stop if sense > 0 else wanted.start) // 3]
        if ((ahead > 0) & (ahead < sense * (last - grid.origin))).any():
            return wanted
        origin = 3 * int(np.searchsorted(grid.edges, grid.origin))
        return slice(wanted.start, origin) if sense > 0 else slice(origin, wanted.stop)

    def stream_kernel(self, kernel: Callable[[slice, slice], Array], wanted: slice) -> Iterator[tuple[Array, Array]]:
        """`stream` of a symmetric matrix, from half of it. A row is right only in the columns of the `wanted` nodes,
        which reach to the origin, and of those that have weight in it.
        """
        copies = self._influence.shape[1]
        for sense in (1, -1):
            passed, running = np.zeros((2, *self._influence.shape))  # the map to c so far, and that times the matrix
            always = self._in_every_block(wanted, sense)
            for nodes, rows, local, whole in self._blocks(sense):
                columns = slice(min(always.start, nodes.start), max(always.stop, nodes.stop))
                block = kernel(nodes, columns).reshape(whole.shape[1], -1)
                running[:, :, nodes] = (passed[:, :, columns].reshape(6, -1) @ block.T).reshape(6, copies, -1)
                product = (np.vstack([whole, local]) @ block).reshape(6 + len(rows), copies, -1)
                if len(rows):
                    values = np.tensordot(self._projections[rows], running, 1)
                    values[:, :, columns] += product[6:]
                    yield rows, values.reshape(len(rows), -1)
                running[:, :, columns] += product[:6]
                passed[:, :, nodes] = whole.reshape(6, copies, -1)

    def apply(self, supply: Callable[[slice], Array], columns: int) -> Array:
        result = np.zeros((len(self._times), columns))
        for rows, values in self.stream(supply):
            result[rows] = values
        return result

    def times_matrix(self, matrix: Array) -> Array:
        """`matrix` is [k, nodes, C]."""
        return self.apply(lambda nodes: matrix[:, nodes], matrix.shape[-1])

    def adjoint(self, multipliers: Array) -> Array:
        """[k, nodes]: the transposed map times [R]."""
        result = np.zeros(self._influence.shape[1:])
        for sense in (1, -1):
            beyond = (multipliers * (sense * (self._times - self._grid.origin) > 0)) @ self._projections
            for nodes, rows, local, whole in self._blocks(sense):
                beyond = beyond - multipliers[rows] @ self._projections[rows]
                result[:, nodes] = (multipliers[rows] @ local + beyond @ whole).reshape(len(result), -1)
        return result

    def dense(self, rows: Array) -> Array:
        """These rows of the map, [r, k nodes]."""
        grid = self._grid
        distinct, where = np.unique(self._times[rows], return_inverse=True)
        weights = grid.weights_to(distinct, 0, len(grid.edges) - 1, grid.origin)[where]
        return np.asarray(np.tensordot(self._projections[rows], self._influence, 1) * weights[:, None]).reshape(
            len(rows), -1
        )
