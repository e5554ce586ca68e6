"""The forms that take any kernel: measurement, factor and sequential."""

from __future__ import annotations

import functools
import itertools

import numpy as np

from odspec.astro.arrays import Array
from odspec.engine import faults
from odspec.engine.noise import markov
from odspec.engine.noise.factors import Factor, LowRank, by_cholesky, by_recursion
from odspec.engine.noise.grid import Grid
from odspec.engine.noise.integrals import Integrals, pivoted_root, require_positive
from odspec.engine.noise.reference import Explanation, Reference
from odspec.engine.noise.sources import Source
from odspec.errors import InputError
from odspec.model.noise import Drive

_MOST_ENTRIES = 1.5e8  # in one matrix: 1.2 GB
_MOST_PAIRS = 2e10  # entries of a kernel: minutes of work
_FEW_EPOCHS = 200  # so many always get a panel edge each


def _refuse(what: str) -> InputError:
    help = "use a longer `step` for the measurements, a shorter arc, or a Markov noise such as `gauss_markov`"
    return InputError(f"{what}, which is too large", code="E504", help=help)


def integrals_on(reference: Reference, source: Source, grid: Grid) -> Integrals:
    """Refuses a grid that is too large, and a kernel that is no covariance."""
    integrals = Integrals(reference, source, grid)
    if integrals.size**2 > _MOST_PAIRS:
        raise _refuse(f"`{source.noise.label}` needs {integrals.size} noise values over this span")
    integrals.check()
    return integrals


class KernelErrors:
    def __init__(self, reference: Reference, form: str, times: Array | None = None) -> None:
        self.reference, noise, count = reference, reference.noise, len(reference.rows)
        marks = np.unique(np.concatenate([[reference.origin], reference.seconds, () if times is None else times]))
        edges = noise.panel_edges(reference.trajectory, np.unique([marks[0], reference.origin, marks[-1]]))
        if len(marks) <= max(len(edges), _FEW_EPOCHS):
            edges = noise.panel_edges(reference.trajectory, marks)
        self.grid = Grid(edges, reference.origin)
        self.integrals = self.on_grid(self.grid)
        size = max((integrals.size for integrals in self.integrals), default=0)
        self.form = form if form != "automatic" else "measurement" if count <= size or noise.on_values else "factor"
        side = max(size * (self.form != "measurement"), count * (self.form != "factor" or bool(noise.on_values)))
        if max(side**2, count * size) > _MOST_ENTRIES:
            raise _refuse(f"the {self.form} form needs a matrix of {count} values by {size} noise values")

    def on_grid(self, grid: Grid) -> list[Integrals]:
        reference = self.reference
        return [integrals_on(reference, source, grid) for source in reference.noise.on_orbit if len(grid.edges) > 1]

    def widened(self, start: float, stop: float) -> tuple[list[Integrals], int, int]:
        """On a grid that reaches from `start` to `stop`, with the numbers of nodes added before and after."""
        noise, edges, trajectory = self.reference.noise, self.grid.edges, self.reference.trajectory
        before = noise.panel_edges(trajectory, np.array([start, edges[0]]))[:-1] if start < edges[0] else edges[:0]
        after = noise.panel_edges(trajectory, np.array([edges[-1], stop]))[1:] if stop > edges[-1] else edges[:0]
        if not len(before) + len(after):
            return self.integrals, 0, 0
        return (
            self.on_grid(Grid(np.concatenate([before, edges, after]), self.grid.origin)),
            3 * len(before),
            3 * len(after),
        )

    def _among_values(self, source: Source) -> Array:
        """[M, M] of a noise on the measurements."""
        reference = self.reference
        loadings, groups = reference.loadings[source], reference.groups[source]
        touched = np.any([loading.any(axis=1) for loading in loadings.values()], axis=(0,))
        matrix = np.zeros((len(groups), len(groups)))
        for group in np.unique(groups[touched]):
            rows = np.flatnonzero(touched & (groups == group))
            times, where = np.unique(reference.seconds[rows] - reference.origin, return_inverse=True)
            for left, right in itertools.product(loadings, repeat=2):
                shared = loadings[left][rows] @ loadings[right][rows].T
                if source.markov:
                    kernel = markov.kernel_of(source.markov, times, times, (left, right))[np.ix_(where, where)]
                else:
                    values = reference.values_at(rows)
                    kernel = np.asarray(source.noise.kernel(values, values), dtype=float)
                    kernel = faults.shaped(source.noise, kernel, shared.shape, "a kernel")
                    require_positive(source, kernel[:400, :400])
                    shared = shared if source.noise.separate_components else np.ones_like(shared)
                matrix[np.ix_(rows, rows)] += kernel * shared
        return matrix

    @functools.cached_property
    def _direct(self) -> dict[Source, Array]:
        return {source: self._among_values(source) for source in self.reference.noise.on_values}

    @functools.cached_property
    def _matrices(self) -> dict[Source, Array]:
        """What each source adds to K at level 1."""
        return self._direct | {
            own.source: own.response.times_matrix(own.with_rows.T.reshape(*own.shape, -1)) for own in self.integrals
        }

    @functools.cached_property
    def _roots(self) -> dict[Source, Array]:
        """Roots of the same."""
        direct = {source: pivoted_root(matrix.copy()) for source, matrix in self._direct.items()}
        return direct | {own.source: own.response.times_matrix(own.root) for own in self.integrals}

    def _coloured(self, levels: Array, rows: Array) -> Array:
        total, whole = np.zeros((len(rows), len(rows))), np.array_equal(rows, np.arange(len(self.reference.rows)))
        for source, matrix in self._matrices.items():
            total += levels[source.level] ** 2 * (matrix if whole else matrix[np.ix_(rows, rows)])
        return total

    def covariance(self, levels: Array, rows: Array) -> Array:
        return self._with_white(levels, self.reference.levels_and_sigma(levels, None)[1], rows)

    def _with_white(self, levels: Array, sigma: Array, rows: Array) -> Array:
        matrix = self._coloured(levels, rows)
        matrix[np.diag_indices_from(matrix)] += sigma[rows] ** 2
        return matrix

    def whitener(self, levels: Array | None = None, weights: Array | None = None) -> KernelWhitener:
        levels, sigma = self.reference.levels_and_sigma(levels, weights)
        used = np.flatnonzero(np.isfinite(sigma))
        used = used[np.argsort(self.reference.seconds[used], kind="stable")]
        factor: Factor
        if self.form == "measurement":
            try:
                factor = by_cholesky(self._with_white(levels, sigma, used))
            except np.linalg.LinAlgError:
                raise InputError(
                    "the covariance of the measurements is not positive definite",
                    code="E505",
                    location=next(iter(self._matrices)).noise.location(),
                    note="a kernel is no covariance, or the noise exceeds the sigmas by too many orders of magnitude",
                    help="lower the noise levels, raise the sigmas, or use `form = factor`",
                ) from None
        else:
            roots = [levels[source.level] * root[used] for source, root in self._roots.items()]
            spread = np.hstack([np.zeros((len(used), 1)), *roots])
            factor = LowRank(sigma[used], spread) if self.form == "factor" else by_recursion(sigma[used], spread)
        return KernelWhitener(self, levels, sigma, used, factor)

    def follow(self, levels: Array, multipliers: Array) -> tuple[list[Array], Array]:
        """From K⁻¹ times the residuals: each noise at the nodes, and what all noise adds to the rows."""
        noises, explained = [], np.zeros(len(multipliers))
        for own in self.integrals:
            if self.form == "measurement":
                unit = multipliers @ own.with_rows
            else:
                unit = own.root @ (multipliers @ self._roots[own.source])
            noises.append(levels[own.source.level] ** 2 * unit.reshape(own.shape))
            explained += own.response.times_matrix(noises[-1][:, :, None])[:, 0]
        for source, matrix in self._direct.items():
            explained += levels[source.level] ** 2 * (matrix @ multipliers)
        return noises, explained

    def draw(self, random: np.random.Generator) -> tuple[Drive | None, Array]:
        """One course of the noise: its acceleration, and what it adds to the rows directly."""
        levels, direct = self.reference.noise.levels.start, np.zeros(len(self.reference.rows))
        for source, matrix in self._direct.items():
            root = pivoted_root(matrix.copy())
            direct += levels[source.level] * (root @ random.normal(size=root.shape[1]))
        noises = [
            levels[own.source.level] * (own.root @ random.normal(size=own.root.shape[2])) for own in self.integrals
        ]
        return _drive(self.integrals, noises), direct


def _drive(integrals: list[Integrals], noises: list[Array]) -> Drive | None:
    if not integrals:
        return None
    values = [own.acceleration(noise) for own, noise in zip(integrals, noises, strict=True)]
    return Drive(integrals[0].grid.edges, np.sum(values, axis=0))


class KernelWhitener:
    is_diagonal = False

    def __init__(self, model: KernelErrors, levels: Array, sigma: Array, used: Array, factor: Factor) -> None:
        self._model, self._levels, self.sigma, self._used, self._factor = model, levels, sigma, used, factor
        self.log_determinant = factor.log_determinant

    def whiten(self, columns: Array) -> Array:
        return self._factor.whiten(columns[self._used]) if len(self._used) else columns[:0]

    def fitted_variance(self, columns: Array) -> Array:
        model, levels, white = self._model, self._levels, self.whiten(columns)
        if model.form == "measurement":
            coloured = model._coloured(levels, np.arange(len(columns)))
            seen = self.whiten(coloured)
            own, explained = coloured.diagonal() - np.sum(seen**2, axis=0), seen.T @ white
        else:
            root = np.hstack([levels[source.level] * root for source, root in model._roots.items()])
            seen = self.whiten(root)
            own, explained = np.sum((root - root @ (seen.T @ seen)) * root, axis=1), root @ (seen.T @ white)
        return np.asarray(own + np.sum((columns - explained) ** 2, axis=1))

    def explain(self, residuals: Array) -> Explanation:
        model, levels, multipliers = self._model, self._levels, np.zeros(len(residuals))
        if len(self._used):
            multipliers[self._used] = self._factor.solve(residuals[self._used])
        noises, explained = model.follow(levels, multipliers)
        white = residuals - explained
        white[self._used] = self.sigma[self._used] ** 2 * multipliers[self._used]
        if not model.reference.noise.on_orbit:
            return Explanation(None, white, levels)

        def onward(start: float, stop: float) -> Drive | None:
            integrals, before, after = model.widened(start, stop)
            wider = []
            for own, known in itertools.zip_longest(integrals, noises):
                parts = (slice(before), slice(own.shape[1] - after, None))
                early, late = (levels[own.source.level] ** 2 * own.implied(multipliers, part) for part in parts)
                wider.append(np.hstack([early, late] if known is None else [early, known, late]))
            return _drive(integrals, wider)

        return Explanation(_drive(model.integrals, noises) or Drive(), white, levels, onward, self._spread)

    def _spread(self, times: Array, design: Array) -> tuple[Array, Array]:
        if len(design) * 6 * len(times) > _MOST_ENTRIES:
            raise _refuse(f"the covariance at {len(times)} times needs its correlation with {len(design)} values")
        own, shared = np.zeros((len(times), 6, 6)), np.zeros((len(design), len(times), 6))
        for integrals in self._model.widened(times.min(), times.max())[0]:
            for total, part in zip((own, shared), integrals.of_states(times), strict=True):
                total += self._levels[integrals.source.level] ** 2 * part
        told = self.whiten(shared.reshape(len(design), 6 * len(times))).T.reshape(len(times), 6, -1)
        return own - told @ told.swapaxes(1, 2), told @ self.whiten(design)
