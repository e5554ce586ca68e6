"""The closest approach to a second object."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

import odspec
from odspec import Array, Context, Diagnostic, Ephemeris, Format, InputError, OutputFile, Result, Solution, Time, option
from odspec.constants import DAY, EARTH_GM
from odspec_plugins.forces.axes import ORBITAL_AXES
from odspec_plugins.outputs.encounter import (
    closest_approach,
    collision_probability,
    encounter_duration,
    encounter_plane,
)

_LONGEST = 60 * DAY
_SHORT = 0.02  # of a revolution: a longer encounter is not a straight line
_SLACK = 1e-6
_SINGULAR = 1e-13  # the least eigenvalue of a correlation matrix that rounding tells from zero


@attrs.frozen(eq=False)
class _Approach:
    """`objects` are the satellite and the other, each one GCRF record at `time`."""

    time: Time
    objects: tuple[Ephemeris, Ephemeris]
    metrics: dict[str, float]


@odspec.component("conjunction")
class Conjunction(odspec.Output):
    """The closest approach to a second object from `start` to `stop`, and the probability of a collision there.

    The second object is an orbit `file`, or another `spec`, which is fitted in the same run without its outputs.
    The probability is the integral of both position covariances over a disc of the hard-body `radius` in the plane
    across the relative velocity (Foster and Estes 1992). It assumes a short encounter, and independent, normal errors.

    Metrics: `time` in seconds since the epoch; `distance`, with its `radial`, `along_track` and `cross_track` parts
    (the other object minus the satellite, in the satellite's axes); `relative_speed`; and with a covariance,
    `sigma_minor` and `sigma_major` in that plane, the miss in sigmas as `mahalanobis`, and with a radius `probability`.
    A JSON file adds the date, and both states with their covariances.
    """

    file: tuple[Path, ...] = option((), help="the second object's orbit: OEM, SP3, CPF, CSV or TLE")
    format: Format | None = odspec.blocks(Format, many=False, help="the file's format, if its content does not show it")
    object: str | None = option(None, help="its name in the file, if that holds several")
    spec: Path | None = option(None, help="a spec that gives the second object, in place of `file`")
    sigma: tuple[float, float, float] | None = option(
        None, unit="m", minimum=0.0, help="its radial, along-track and cross-track sigmas, in place of a covariance"
    )
    radius: float | None = option(
        None, unit="m", positive=True, help="hard-body radius: the sum of both objects' radii"
    )
    start: Time | None = option(None, help="of the search; default: the last observation, or the epoch")
    stop: Time | None = option(None, help="default: three days after `start`, or the end of the file")
    summary: OutputFile | None = option(None, help="the JSON file to write; default: the block's name + .json")
    table: Ephemeris | None = attrs.field(default=None, repr=False)
    parts: tuple[Ephemeris, ...] = attrs.field(default=(), repr=False)  # of `table`, with their files and lines
    solve_other: Callable[[], Solution] | None = attrs.field(default=None, repr=False)
    warn: Callable[[Diagnostic], None] = attrs.field(default=lambda _: None, repr=False)

    def prepare(self, context: Context) -> Self:
        if bool(self.file) == bool(self.spec):
            message = "`file` and `spec` both give the second object" if self.spec else "there is no second object"
            raise self.error(message, option="spec", code="E110" if self.spec else "E104", help="give `file` or `spec`")
        if self.start and self.stop:
            self._span(self.start, self.stop)
        if self.spec:
            self.refuse("object", "format", because="with `spec`")
        with self.pointing_at("spec" if self.spec else "file"):
            if self.spec:
                return attrs.evolve(self, solve_other=context.study(self.spec), warn=context.warn)
            tables = [table for path in self.file for table in context.read(path, self.format).of(Ephemeris)]
            table = Ephemeris.choose(tables, self.object, context.earth)
            if table.theories is None and len(table) < 4:
                help = "to propagate one state, put it in a spec with its forces, and name that in `spec`"
                raise InputError(f"the file holds only {len(table)} state(s) of the object", code="E205", help=help)
            for time in filter(None, (self.start, self.stop)):
                table.interpolate(time)
        parts = tuple(part for part in tables if part.object == table.object)
        return attrs.evolve(self, table=table, parts=parts, warn=context.warn)

    def _span(self, start: Time, stop: Time) -> float:
        if not 0 < stop - start <= _LONGEST:
            fault = "is empty" if stop - start <= 0 else f"is longer than {_LONGEST / DAY:g} days"
            message = f"the search from {start} to {stop} {fault}"
            raise self.error(message, option="stop", code="E105", help="set `start` and `stop` around the approach")
        return float(stop - start)

    def _window(self, solution: Solution) -> tuple[Time, float]:
        observed = solution.table.seconds
        start = self.start or solution.epoch + (observed.max() if len(observed) else 0.0)
        stop = self.stop or start + 3 * DAY
        if self.table is not None and self.table.theories is None:
            start = start + max(self.table.time[0] - start, 0.0)
            stop = stop + min(self.table.time[-1] - stop, 0.0)
        return start, self._span(start, stop)

    def _other(self, time: Time, earth: odspec.Earth, covariance: bool = False) -> Ephemeris:
        if self.solve_other:
            return self.solve_other().orbit.ephemeris(time, covariance=covariance)
        assert self.table is not None
        with self.pointing_at("file"):
            states = self.table.interpolate(time)
            states = odspec.convert_frame(states, self.table.frame, "GCRF", earth.sky(time))
            spread = _covariance_between(self.table, self.parts, time[0], states, earth) if covariance else None
        return Ephemeris(self.table.object, "GCRF", time, states[:, :3], states[:, 3:], spread)

    @functools.cached_property
    def _found(self) -> dict[Solution, _Approach]:
        return {}

    def _approach(self, solution: Solution) -> _Approach:
        if solution in self._found:
            return self._found[solution]
        start, span = self._window(solution)

        def relative(seconds: Array) -> Array:
            time = start + seconds
            return np.asarray(self._other(time, solution.earth).states - solution.orbit.ephemeris(time).states)

        second = closest_approach(relative, span)
        time = start + np.array([second])
        own = solution.orbit.ephemeris(time, covariance=True)
        other = self._other(time, solution.earth, covariance=not self.sigma)
        if self.sigma:
            other = attrs.evolve(other, covariance=_from_axes(np.diag(np.square(self.sigma)), other.states))
        apart = (other.states - own.states)[0]
        metrics = {"time": float(time[0] - solution.epoch), "distance": float(odspec.norm(apart[:3]))}
        metrics |= dict(zip(ORBITAL_AXES, (_axes(own.states)[0] @ apart[:3]).tolist(), strict=True))
        metrics["relative_speed"] = float(odspec.norm(apart[3:]))
        if _SLACK < second < span - _SLACK:
            metrics |= self._risk(own, other, apart)
        else:
            message = f"the objects are nearest at an end of the search, {time[0]}, so this is no closest approach"
            self.warn(self.warning(message, help="widen `start` and `stop`; no probability is given"))
        self._found.clear()
        return self._found.setdefault(solution, _Approach(time[0], (own, other), metrics))

    def _risk(self, own: Ephemeris, other: Ephemeris, apart: Array) -> dict[str, float]:
        known = [spread for orbit in (own, other) if (spread := _position_covariance(orbit)) is not None]
        if self.radius and len(known) < 2:
            lacking = own if _position_covariance(own) is None else other
            message = f"`{lacking.object}` has no covariance, so the probability takes its orbit as exact"
            help = "fit the satellite's orbit" if lacking is own else "set `sigma`, or give an orbit with a covariance"
            message = message if known else "neither object has a covariance, so no probability is given"
            self.warn(self.warning(message, option="radius", help=help))
        if not known:
            return {}
        covariance = np.sum(known, axis=0)
        miss, sigmas = encounter_plane(apart, covariance)
        found = {"sigma_minor": float(sigmas[0]), "sigma_major": float(sigmas[1])}
        if sigmas[0] > 0:
            found["mahalanobis"] = math.hypot(*miss / sigmas)
        if self.radius:
            found["probability"] = collision_probability(miss, sigmas, self.radius)
            duration = encounter_duration(apart, covariance, self.radius)
            if duration > _SHORT * math.tau * math.sqrt(odspec.norm(own.position[0]) ** 3 / EARTH_GM):
                message = f"the encounter lasts {duration:.3g} s, too long to be taken as a straight line"
                self.warn(self.warning(message, option="radius", help="do not rely on the probability"))
        return found

    def metrics(self, solution: Solution) -> Mapping[str, float]:
        return self._approach(solution).metrics

    def files(self, result: Result) -> Mapping[str, str | bytes]:
        approach = self._approach(result.solution)
        objects = [_described(orbit) for orbit in approach.objects]
        content = {"closest_approach": f"{approach.time.isoformat('UTC', 6)} UTC", "radius": self.radius}
        text = json.dumps(content | approach.metrics | {"objects": objects}, indent=1, ensure_ascii=False)
        return {self.summary or f"{self.label}.json": text + "\n"}


def _axes(states: Array) -> Array:
    return odspec.orbital_axes(states[:, :3], states[:, 3:])


def _from_axes(covariance: Array, states: Array) -> Array:
    """[1, 6, 6] in GCRF, from a position covariance in the orbital axes of one state; the velocity's is unknown."""
    axes, whole = _axes(states)[0], np.full((1, 6, 6), np.nan)
    whole[0, :3, :3] = axes.T @ covariance @ axes
    return whole


def _position_covariance(orbit: Ephemeris) -> Array | None:
    if orbit.covariance is None or not np.isfinite(part := orbit.covariance[0, :3, :3]).all() or not part.any():
        return None
    return part


def _require_definite(covariance: Array, time: Time, parts: Sequence[Ephemeris]) -> None:
    """Of the position in the record at `time`. A matrix of zeros stands for none."""
    variances = np.diag(covariance)
    if not covariance.any() or (
        variances.min() > 0 and np.linalg.eigvalsh(covariance / np.sqrt(np.outer(variances, variances)))[0] > _SINGULAR
    ):
        return
    part = max(
        (part for part in parts if np.abs(part.time - time).min() <= _SLACK),
        key=lambda part: float(part.time[0] - time),
    )
    raise InputError(
        f"the position covariance of `{part.object}` at {time} is not positive definite",
        code="E203",
        location=odspec.Location(part.file, 0 if part.line is None else int(part.line[part.nearest(time)[0]])),
        note="a variance is zero or negative, or the correlations reach one; the closest approach needs this record",
        help="check the order, the units and the digits of its elements, or set `sigma` in its place",
    )


def _covariance_between(
    table: Ephemeris, parts: Sequence[Ephemeris], time: Time, states: Array, earth: odspec.Earth
) -> Array | None:
    """Linear between the records either side, in orbital axes, where it changes slowly and stays positive."""
    if table.covariance is None:
        return None
    rows = np.flatnonzero(np.isfinite(table.covariance[:, :3, :3]).all(axis=(1, 2)))
    lag = table.time[rows] - time
    if not len(rows) or lag[0] > _SLACK or lag[-1] < -_SLACK:
        return None
    after = min(int(np.searchsorted(lag, 0.0)), len(rows) - 1)
    pair = np.array([max(after - 1, 0), after])
    times = table.time[rows[pair]]
    for row in rows[pair]:
        _require_definite(table.covariance[row, :3, :3], table.time[int(row)], parts)
    matrix = odspec.frame_matrix(table.frame, "GCRF", earth.sky(times))
    turn = _axes(odspec.rotate(matrix, table.interpolate(times))) @ matrix[:, :3, :3]
    early, late = turn @ table.covariance[rows[pair], :3, :3] @ turn.swapaxes(1, 2)
    return _from_axes(early + np.interp(0.0, lag[pair], [0.0, 1.0]) * (late - early), states)


def _described(orbit: Ephemeris) -> dict[str, Any]:
    found: dict[str, Any] = {"name": orbit.object, "frame": orbit.frame}
    found |= {"position": orbit.position[0].tolist(), "velocity": orbit.states[0, 3:].tolist()}
    if (covariance := _position_covariance(orbit)) is not None:
        axes = _axes(orbit.states)[0]
        sigmas = np.sqrt(np.maximum(np.diag(axes @ covariance @ axes.T), 0.0))
        found |= {
            "position_covariance": covariance.tolist(),
            "sigma": dict(zip(ORBITAL_AXES, sigmas.tolist(), strict=True)),
        }
    return found
