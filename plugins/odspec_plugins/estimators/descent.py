"""The iteration that the batch estimators share: Gauss-Newton or Levenberg-Marquardt steps on whitened residuals."""

from __future__ import annotations

import functools
import math
from typing import Literal

import attrs
import numpy as np

import odspec
from odspec import Array, Diagnostic, option
from odspec_plugins.estimators import verdicts
from odspec_plugins.estimators.coordinates import Coordinates
from odspec_plugins.estimators.factorization import Factorization, chi_square, require_size

_MOST_TRIALS = 25
_MOST_RISES = 4
_SMALL_STEP = 10.0  # sigmas: within this of the fit, the linear model is good enough to judge values by
_HOPELESS = 100.0  # sigmas: residuals that stay this large even by the linear model point at the data
_NEAR_END = 3.0  # sigmas: a step this small is among the last
_NEAR = 1e-4  # of the radius: noise integrals hold for an orbit that stays this close to their own


@attrs.frozen(kw_only=True, eq=False, slots=False)
class BatchEstimator(odspec.Estimator):
    uses_outliers = True

    method: Literal["levenberg_marquardt", "gauss_newton"] = option("levenberg_marquardt", help="how steps are chosen")
    coordinates: Literal["equinoctial", "cartesian"] = option(
        "equinoctial", help="of the orbit's steps; Cartesian ones serve for open or partly held orbits"
    )
    max_iterations: int = option(30, minimum=1, help="give up after this many steps")
    tolerance: float = option(0.01, positive=True, maximum=1.0, help="size of a step that counts as none, in sigmas")


class Descent:
    """Minimises chi-square over all rows or some `rows`, with the study's noise in `form`, or without it.

    With noise on the orbit, the most likely noise is found for each step, and drives the next orbit. `point`, `chi2`,
    `factors` and `estimate` belong to the latest orbit. A `quiet` descent reports no iterations. `run` applies the
    study's outlier policies before each step, to the residuals that the linear model expects after it.
    """

    def __init__(
        self,
        settings: BatchEstimator,
        problem: odspec.Problem,
        start: Array,
        *,
        rows: Array | None = None,
        form: odspec.Form | None = None,
        quiet: bool = False,
        iteration: int = 0,
    ) -> None:
        require_size(settings, problem.parameters)
        self.settings, self.problem, self._rows, self._form, self._quiet = settings, problem, rows, form, quiet
        self.iteration, self._damping, self._rises, self._gone_cold = iteration, 0.0, 0, False
        self.levels = problem.levels.start
        self.weights: Array | None = None
        self._rough, self._last_fall = True, 0.0  # the fall in chi-square that the last step expected, if it was full
        point = problem.linearize(start, rows=rows, cold=True)
        self._integrate_noise(point)
        self._white = point.residuals  # what the present drive was expected to leave
        self._accept(point)
        self._report(None, "")

    def _integrate_noise(self, point: odspec.Linearization) -> None:
        self.errors, self._anchor = self.problem.errors(point, self._form), point.trajectory
        self.whitener = self.errors.whitener(self.levels, self.weights)

    def _has_strayed(self, point: odspec.Linearization) -> bool:
        if self.whitener.is_diagonal:
            return False
        seconds = self.problem.table.seconds[point.rows]
        times = np.linspace(seconds.min(), seconds.max(), 20)
        old, new = (trajectory.states(times)[:, :3] for trajectory in (self._anchor, point.trajectory))
        return bool((odspec.norm(new - old) > _NEAR * odspec.norm(old)).any())

    def _holds_large_noise(self, point: odspec.Linearization) -> bool:
        """Such as a clock that is milliseconds off, which needs its partials on the final orbit."""
        if self.whitener.is_diagonal:
            return False
        largest = np.abs(point.residuals / self.whitener.sigma).max(initial=0.0)
        return bool(_NEAR * largest > self.settings.tolerance)

    def _accept(self, point: odspec.Linearization, nearly_last: bool = False) -> None:
        if self._has_strayed(point) or (nearly_last and self._holds_large_noise(point)):
            self._integrate_noise(point)
        self.point = point
        self.coordinates = Coordinates(self.problem, point.values, self.settings.coordinates == "equinoctial")
        self._factorize()

    def _factorize(self) -> None:
        self.factors = Factorization(self.problem, self.point, self.coordinates.axes, self.whitener)
        self.chi2, self.dof = self.factors.chi2, self.factors.equations - int(self.problem.parameters.estimated.sum())
        self.dof -= self.problem.eliminated(self.point.rows[np.isfinite(self.whitener.sigma)])
        self._noise = max(1.0, self.chi2 / max(self.dof, 1))  # the variance of a residual, in its stated one

    @property
    def _least_noise(self) -> float:
        """What the linear model expects `_noise` to be after a full step."""
        return max(1.0, self.factors.least_chi2 / max(self.dof, 1))

    def reweigh(self, levels: Array | None = None, weights: Array | None = None) -> None:
        """Go on with other levels, or other weights of the rows."""
        if levels is not None:
            self.levels = levels
            self.editor.restart()
        self.weights = self.weights if weights is None else weights
        self.whitener = self.errors.whitener(self.levels, self.weights)
        self._factorize()

    @functools.cached_property
    def editor(self) -> odspec.Editor:
        return self.problem.editor(self._rows)

    def _edit(self) -> None:
        def fit(weights: Array) -> Array:
            if weights is not self.weights:
                self.reweigh(weights=weights)
            return self.estimate(self.factors.step()[0]).white

        def variance() -> Array:
            return self.factors.fitted_variance(self.point, self.whitener)

        sigma = self.errors.whitener(self.levels).sigma
        if self._rough:
            self.editor.settle(fit, variance, sigma=sigma, about=self.point, rough=True)
            self._rough = self.factors.step()[1] > _SMALL_STEP**2 * self._least_noise
        if not self._rough:
            self.editor.settle(fit, variance, sigma=sigma, about=self.point)

    def estimate(self, step: Array | None = None) -> odspec.NoiseEstimate:
        """The noise in the present residuals, or in those that the linear model expects after a step."""
        residuals = self.point.residuals + self.point.driven
        if step is not None:
            residuals = residuals - self.point.change(self.coordinates.linear(step))
        return self.whitener.explain(residuals)

    def _report(self, step: Array | None, note: str) -> None:
        if not self._quiet:
            moved = (0.0, 0.0) if step is None else (math.hypot(*step[:3]), math.hypot(*step[3:6]))
            rms, out = self._rms(self.estimate().white), int(np.isinf(self.whitener.sigma).sum())
            note = ", ".join(filter(None, [note, f"{out} rejected" * (out > 0)]))
            self.problem.report(odspec.Iteration(self.settings.label, self.iteration, self.chi2, rms, *moved, note))

    def _record(self, taken: Array | None = None) -> None:
        if not self._quiet:
            full, label = self.coordinates.linear(self.factors.step()[0]), self.settings.label
            self.problem.record(odspec.Step(label, self.iteration, self.point, self.whitener, full, taken))

    def _rms(self, residuals: Array) -> float:
        sigma = self.whitener.sigma
        return math.sqrt(np.sum((residuals / sigma) ** 2) / max(np.isfinite(sigma).sum(), 1))

    def run(self) -> Diagnostic | None:
        """Iterate to convergence. Returns why that failed, if it did."""
        failure = self._descend()
        open_columns, insensitive = self.factors.undetermined()
        # At an orbit gone astray, a lack of rank says nothing about the data.
        if open_columns and (failure is None or insensitive or self.dof < 0):
            return verdicts.undetermined(self.problem.parameters, open_columns, insensitive, self.factors.equations)
        return failure

    def solution(self, failure: Diagnostic | None) -> odspec.Solution:
        """Of a descent over all rows."""
        problem, covariance, warnings, noise = self.problem, None, [], self.estimate()
        self._record()
        failure = failure or verdicts.far_from_data(
            problem, self.point, noise.white, self.whitener.sigma, self.settings.location()
        )
        if failure is None:
            covariance = self.factors.covariance()
            warnings = list(verdicts.barely_determined(problem.parameters, covariance))
        return problem.solution(
            self.point,
            covariance,
            chi2=self.chi2,
            dof=self.dof,
            iterations=self.iteration,
            failure=failure,
            warnings=warnings,
            noise=noise,
            editor=self.editor,
        )

    def next_size(self) -> float:
        """Of the next full step, in sigmas: of the parameters, and of what the noise would change in the residuals."""
        step, square = self.factors.step()
        if not self.whitener.is_diagonal and (noise := self.estimate(step)).drive is not None:
            square += 9 * self._rms(noise.white - self._white) ** 2
        return math.sqrt(square / self._noise)

    def _descend(self) -> Diagnostic | None:
        if self.factors.undetermined()[1] or self.dof < 0:
            return None
        settings, before = self.settings, math.inf
        while True:
            if self.editor.is_active:
                self._edit()
                if self.dof < 0:
                    return None
            size = self.next_size()
            # Steps that no longer shrink are the noise of the models, such as single-precision air density.
            if self._gone_cold and (size < settings.tolerance or before / 2 < size < 0.3):
                return None
            if self.iteration >= settings.max_iterations:
                if size < settings.tolerance:
                    return None
                message = f"no convergence in {self.iteration} iterations: the next step is still {size:.3g} sigmas"
                help = "raise `max_iterations`, or start from a better first guess"
                if self._least_noise > _HOPELESS**2:
                    help = "check the data's units, time scale and stations; else " + help
                return self._failure(message, help)
            if failure := self.step(size):
                return failure
            before = size if size < 0.3 else math.inf

    def step(self, size: float) -> Diagnostic | None:
        """Take one step, whose full size is `size`."""
        damped, share, fault = self.settings.method == "levenberg_marquardt", 1.0, "none lowers chi-square"
        cold = self._is_likely_last(size)
        for _ in range(_MOST_TRIALS):
            step, expected = self.factors.step(self._damping)
            values = self.coordinates.moved(share * step)
            noise = None if self.whitener.is_diagonal else self.estimate(share * step)
            try:
                trial = self.problem.linearize(values, rows=self._rows, cold=cold, drive=noise.drive if noise else None)
            except odspec.PropagationError as error:
                fault = f"after the shortest, {error}"
            else:
                chi2 = chi_square(self.problem, trial, self.whitener)
                if math.isfinite(chi2) and (not damped or chi2 < self.chi2 or self._is_noise(size, chi2, trial)):
                    break
            if damped:
                self._damping = max(10 * self._damping, 1e-9)
            else:
                share /= 2
        else:
            return self._failure(f"no usable step was found: {fault}", "start from a better first guess")
        note = f"damping {self._damping:.0e}" if self._damping else f"step cut to {share:.2g}" if share < 1 else ""
        self._last_fall = 0.0 if self._damping or share < 1 else expected
        self._rises = self._rises + 1 if chi2 > self.chi2 and not self._is_noise(size, chi2, trial) else 0
        if self.chi2 - chi2 > 0.25 * expected or size < 1:
            self._damping = self._damping / 10 if self._damping > 1e-13 and size >= 1 else 0.0
        self._record(moved := values - self.point.values)
        self.iteration, self._gone_cold = self.iteration + 1, cold or (self._gone_cold and size < _NEAR_END)
        self._white = noise.white if noise else self._white
        self._accept(trial, cold)
        self._report(moved, note)
        if self._rises == _MOST_RISES:
            help = "start from a better first guess, or use `method = levenberg_marquardt`"
            return self._failure(f"the fit diverges: chi-square rose {_MOST_RISES} times in a row", help)
        return None

    def _is_likely_last(self, size: float) -> bool:
        """The engine's reused work leaves millimetres, so the step that is likely the last starts it afresh.

        That is a small step, or one after which quadratic convergence leaves less than the tolerance.
        """
        if size < _NEAR_END:
            return not self._gone_cold
        if not (self._last_fall and self.whitener.is_diagonal):
            return False
        fall = self.factors.step()[1]
        return math.sqrt(fall / self._least_noise) * fall / self._last_fall < self.settings.tolerance

    def _is_noise(self, size: float, chi2: float, trial: odspec.Linearization) -> bool:
        """Whether a step may raise chi-square this much though it is a good one.

        Near the minimum, the noise of the models can. So can a new drive, since the chi-square before it rests on a
        linear model that the orbit had not yet followed.
        """
        if np.ndim(trial.driven) and (not np.ndim(self.point.driven) or self.factors.step()[1] < 9 * self._noise):
            return True
        return size < _NEAR_END and chi2 - self.chi2 < self._noise * 10 + 0.01 * self.chi2

    def _failure(self, message: str, help: str) -> Diagnostic:
        return Diagnostic("E501", message, self.settings.location(), help)
