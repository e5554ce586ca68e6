"""Running a filter forward through the data, and the solution of one that is not smoothed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

import odspec
from odspec import Array, Diagnostic, option
from odspec_plugins.estimators import verdicts
from odspec_plugins.estimators.factorization import require_size
from odspec_plugins.estimators.kalman.belief import Belief, prior_root
from odspec_plugins.estimators.kalman.updates import INNOVATION, RESIDUAL, SPREAD, USED, Extended, Weighting
from odspec_plugins.formats.stored_result import Checkpoint

_MOST_PASSES = 6
_NO_ROWS = np.zeros(0, dtype=int)
_WIDE = 1e4  # a parameter without a prior gets one that moves some value by this many sigmas
_OPEN = 0.1  # and is undetermined if the data leave it this share of that prior


def wide_sigmas(problem: odspec.Problem, point: odspec.Linearization, reach: float) -> Array:
    """For each parameter, what moves the most sensitive value by `reach` of its sigmas."""
    sigma, (rows, columns, derivatives) = problem.table.sigma[point.rows], point.by_entry
    largest = np.zeros(len(point.values))
    largest[: point.by_dynamic.shape[1]] = np.abs(point.by_dynamic / sigma[:, None]).max(axis=0, initial=0.0)
    np.maximum.at(largest, columns, np.abs(derivatives) / sigma[rows])
    return np.asarray(reach / np.where(largest > 0, largest, 1.0))


def innovation_metrics(problem: odspec.Problem, found: Array) -> dict[str, float]:
    """Of the innovations in their own sigmas: mean 0, rms 1 and no correlation if the models are right."""
    table, used = problem.table, np.flatnonzero(found[:, USED] == 1)
    if not len(used):
        return {}
    scores = found[used, INNOVATION] / found[used, SPREAD]
    order = np.lexsort((table.seconds[used], table.station[used], table.axis[used], table.type[used]))
    power = float(scores @ scores)
    return {
        "innovations.mean": float(scores.mean()),
        "innovations.rms": math.sqrt(power / len(scores)),
        "innovations.correlation": float(scores[order][1:] @ scores[order][:-1]) / (power or 1.0),
    }


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Filter(odspec.Estimator):
    uses_noise = True
    needs_markov = True
    uses_outliers = True

    position_sigma: float = option(
        10e3, unit="m", positive=True, help="of the first guess, if the satellite has no prior"
    )
    velocity_sigma: float = option(10.0, unit="m/s", positive=True, help="likewise")
    resume: Path | None = option(None, help="an earlier filter's result.json: go on from its last update")
    stored: Mapping[str, Any] | None = attrs.field(default=None, repr=False)

    def prepare(self, context: odspec.Context) -> Self:
        if self.resume is None:
            return self
        self.refuse("position_sigma", "velocity_sigma", because="beside `resume`")
        if not (found := context.read(self.resume).of(Checkpoint)):
            help = "give the result.json of a run whose last estimator was a filter that converged"
            raise self.error("the file holds no state of a filter", option="resume", code="E205", help=help)
        return attrs.evolve(self, stored=found[0].content)

    def updates(self, problem: odspec.Problem, weighting: Weighting) -> Extended:
        raise NotImplementedError

    def first_belief(self, problem: odspec.Problem, start: Array) -> tuple[Belief, odspec.NoiseChain, Array]:
        """At the epoch, or at the first observation if that is earlier, where the prior is carried without noise.

        Last come the sigmas that stand in for missing priors.
        """
        parameters, time = problem.parameters, min(0.0, float(problem.table.seconds.min()))
        values, stand_ins = np.where(np.isfinite(parameters.sigma), parameters.start, start), np.zeros(len(start))
        if np.isinf(parameters.sigma[6:]).any():
            stand_ins = wide_sigmas(problem, problem.linearize(values, cold=True), _WIDE)
            stand_ins = np.maximum(stand_ins, np.abs(values))
        stand_ins[:6] = np.repeat([self.position_sigma, self.velocity_sigma], 3)
        point = problem.linearize(values, rows=_NO_ROWS)
        chain = problem.chain(point, 0.0)
        prior = Belief.first(0.0, values, prior_root(parameters, stand_ins), parameters.consider_root().T, chain)
        if self.stored:
            return prior.resumed(self.stored, problem, chain), chain, stand_ins
        return Belief.after(point, time, *prior.about(values, 0), 0), chain, stand_ins

    def solve(self, problem: odspec.Problem, start: Array) -> odspec.Solution:
        require_size(self, problem.parameters)
        first, chain, stand_ins = self.first_belief(problem, start)
        editor, seconds = problem.editor(), problem.table.seconds
        rows = np.flatnonzero(seconds > first.time + 1e-6) if self.stored else np.arange(len(seconds))
        if not len(rows):
            message = f"no observation is later than the filter's last update, {problem.epoch + first.time}"
            raise self.error(message, option="resume", code="E205", help="add the new data")
        for number in range(1, _MOST_PASSES + 1):
            weighting = Weighting(editor.weights, editor.gates)
            updates = self.updates(problem, weighting)
            last, failure = _guarded(self, updates, first, rows)
            found = updates.found
            used = found[:, USED] == 1
            chi2 = float(np.sum((found[used, INNOVATION] / found[used, SPREAD]) ** 2))
            problem.report(odspec.Iteration(self.label, number, chi2, math.sqrt(chi2 / max(used.sum(), 1))))
            gated = (found[:, USED] == 0) & (weighting.weights > 0)
            if failure or not editor.review(found[:, INNOVATION], found[:, SPREAD], gated=gated):
                break
        count = len(problem.parameters)
        values, covariance = last.mean[:count], last.covariance[:count, :count]
        point = _from_epoch(problem, values, last.time, start)
        residuals, sigma = found[:, RESIDUAL], np.where(used, problem.table.sigma, np.inf)
        failure = failure or _lost(self, problem, found)
        dof = int(used.sum()) - (
            0 if self.stored else int((problem.parameters.estimated & np.isinf(problem.parameters.sigma)).sum())
        )
        failure = failure or verdicts.far_from_data(problem, point, residuals, sigma, self.location())
        warnings = [] if failure else _doubts(problem.parameters, covariance, stand_ins)
        solution = problem.solution(
            point, None, chi2=chi2, dof=dof, iterations=number, failure=failure, warnings=warnings, editor=editor
        )
        rejected = np.where(
            np.isnan(residuals), "not reached" if failure else "before the resumed state", solution.rejected
        )
        frozen = Weighting(weighting.weights * used, np.full(len(used), np.inf))
        return attrs.evolve(
            solution,
            epoch=problem.epoch + last.time,
            table=attrs.evolve(solution.table, seconds=solution.table.seconds - last.time),
            values=values,
            covariance=None if solution.failure else covariance,
            orbit=FilteredOrbit(lambda: self.updates(problem, frozen), solution, first, last, rows),
            residuals=residuals,
            rejected=rejected.astype(object),
            metrics={**solution.metrics, **innovation_metrics(problem, found)},
            checkpoint=None if solution.failure else last.checkpoint(problem, chain),
        )


def forward(updates: Extended, belief: Belief, rows: Array) -> Iterator[Belief]:
    """The belief after each step through these rows of the table."""
    seconds = updates.problem.table.seconds
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    firsts = np.append(np.unique(seconds[rows], return_index=True)[1], len(rows))
    while len(firsts) > 1:
        belief, taken = updates.advance(belief, rows, firsts)
        firsts = firsts[taken:]
        yield belief


def _guarded(
    owner: odspec.Estimator, updates: Extended, first: Belief, rows: Array
) -> tuple[Belief, Diagnostic | None]:
    last = first
    try:
        for belief in forward(updates, first, rows):
            last = belief
    except odspec.PropagationError as error:
        if last is first:
            raise
        message = f"the filter diverged after {updates.problem.epoch + last.time}: {error}"
        return last, Diagnostic(
            "E501", message, owner.location(), "start from a better first guess, or use `iterated_kalman`"
        )
    return last, None


def _from_epoch(problem: odspec.Problem, values: Array, time: float, start: Array) -> odspec.Linearization:
    """A linearisation for the result's corrections and checks: on the last orbit, if that leads back to the epoch."""
    try:
        state = problem.propagate(values, 0.0, 0.0, at=time).states(np.zeros(1))[0]
        return problem.linearize(np.concatenate([state, values[6:]]), cold=True)
    except odspec.PropagationError:
        return problem.linearize(start, cold=True)


def _doubts(parameters: odspec.ParameterSet, covariance: Array, stand_ins: Array) -> list[Diagnostic]:
    """A filter is never singular: what the data leave open keeps the prior that stood in. Later data may settle it."""
    found = list(verdicts.barely_determined(parameters, covariance))
    columns = 6 + np.flatnonzero((parameters.estimated & np.isinf(parameters.sigma))[6:])
    shares = np.sqrt(np.diag(covariance))[columns] / stand_ins[columns]
    if not len(columns := columns[shares > _OPEN]):
        return found
    insensitive = bool(shares[shares > _OPEN].min() > 1 - 1e-6)
    verdict = verdicts.undetermined(parameters, columns.tolist(), insensitive, len(parameters))
    others = [warning for warning in found if warning.location != verdict.location]
    return [*others, attrs.evolve(verdict, code="W502", severity="warning")]


def _lost(owner: odspec.Estimator, problem: odspec.Problem, found: Array) -> Diagnostic | None:
    """A filter that has diverged bends to each value, so only innovations show it: here, those of the last third."""
    late = np.flatnonzero(np.isfinite(found[:, INNOVATION]))
    late = late[problem.table.seconds[late] >= np.quantile(problem.table.seconds[late], 2 / 3)]
    typical = float(np.median(np.abs(found[late, INNOVATION] / found[late, SPREAD]))) / 0.6745
    if typical < 30:
        return None
    message = f"the filter has lost the orbit: its last innovations are {typical:.3g} times their sigmas"
    return Diagnostic("E503", message, owner.location(), "add process noise, or start from a better first guess")


class FilteredOrbit:
    """At each time, what the data up to that time give. The filter is run again for times inside the arc."""

    def __init__(
        self, updates: Callable[[], Extended], plain: odspec.Solution, first: Belief, last: Belief, rows: Array
    ) -> None:
        self._updates, self._plain, self._first, self._last, self._rows = updates, plain, first, last, rows
        self._latest: tuple[Array, list[tuple[Array, Array]]] = (np.zeros(0), [])

    def _states(self, seconds: Array) -> Iterator[tuple[Array, Array]]:
        updates, belief, done = self._updates(), self._first, -np.inf
        own = updates.problem.table.seconds[self._rows]
        for time in seconds.tolist():
            if time >= self._last.time > done:
                belief = self._last
            elif time >= belief.time:
                belief = [belief, *forward(updates, belief, self._rows[(own > done) & (own <= time + 1e-9)])][-1]
            done, now = max(done, time + 1e-9), Extended.predict(updates, belief, time)
            belief = now if time >= belief.time else belief
            yield now.mean[:6], now.covariance[:6, :6]

    def ephemeris(self, time: odspec.Time, frame: str = "GCRF", *, covariance: bool = False) -> odspec.Ephemeris:
        time = odspec.Time.concatenate([time])
        seconds = time - self._plain.epoch
        if not np.array_equal(seconds, self._latest[0]):
            self._latest = seconds, list(self._states(seconds))
        states = np.reshape([state for state, _ in self._latest[1]], (-1, 6))
        matrices = np.reshape([matrix for _, matrix in self._latest[1]], (-1, 6, 6)) if covariance else None
        named = self._plain.orbit.ephemeris(self._plain.epoch)
        table = odspec.Ephemeris(
            named.object, "GCRF", time, states[:, :3], states[:, 3:], matrices, properties=named.properties
        )
        return table.in_frame(odspec.frame_named(frame), self._plain.earth)
