"""Received frequency."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

import odspec
from odspec import Array, Observations, Parameter, option, parameter
from odspec.constants import EARTH_GM, SPEED_OF_LIGHT
from odspec_plugins.measurements.range_rate import RangeRate

_FASTEST = 25e3  # m/s: no two-way signal to a satellite of the Earth changes its length faster


@odspec.component("doppler")
class Doppler(RangeRate):
    """The frequency that is received, in full: about the transmitted one times 1 - range rate / c on each leg.

    The signal comes down from the satellite unless the file or `path` says otherwise. An instantaneous value has the
    exact ratio of each leg in GCRF; an averaged one comes from the change of the path's length. A one-way value also
    has the ratio of the two clocks' rates, from their speeds and the Earth's point mass.

    The transmitted frequency is `frequency`, or else the file's. If neither gives it, it is estimated, starting from
    the middle of the received ones. `drift` counts from the satellite's epoch, or from the start of each pass if it or
    `frequency` is `per pass`. A receiver's error of frequency is `bias`.
    """

    quantities = (odspec.Quantity("doppler", "Hz"),)
    default_path = "downlink"

    frequency: Parameter = parameter(np.nan, unit="Hz", positive=True, help="as transmitted; default: the file's")
    drift: Parameter = parameter(0.0, unit="Hz/s", help="the rate of the transmitted frequency")
    turnaround: float | None = option(
        None, positive=True, help="the transponder's ratio of frequencies, if a two-way file gives none; default: 1"
    )

    def prepare(self, context: odspec.Context) -> Self:
        super().prepare(context)
        if self.schedule and np.isnan(self.frequency.value):
            help = "add it, as in `frequency = 437 MHz`"
            raise self.error("a simulation needs the transmitted `frequency`", code="E104", help=help)
        tables = self.select([context.read(path, self.format) for path in self.file], context)
        if not any(map(len, tables)):
            return self
        table = Observations.concatenate(tables)
        if (wrong := table.values[:, 0] <= 0).any():
            raise odspec.InputError(
                "the received frequency is not positive",
                code="E203",
                location=table.location(int(wrong.argmax())),
                help="`doppler` takes the whole frequency, not its shift: add the nominal frequency",
            )
        if not (table.column("path", self.path or self.default_path) == "two_way").any():
            self.refuse("turnaround", because="on a one-way signal")
        return self if np.isfinite(self.frequency.value) else self._with_frequency(table)

    def _with_frequency(self, table: Observations) -> Self:
        given, mode = table.column("frequency"), self.frequency.mode
        if mode == "fixed" and np.isfinite(given).all():
            return self
        if mode != "estimate" and "frequency" in self.origin.settings and np.isnan(given).any():
            message, help = "the file does not give the transmitted frequency", "give a value, or write `estimate`"
            raise self.error(message, option="frequency", code="E207", help=help)
        if np.isnan(given).any():
            given = table.values[:, 0] / table.column("turnaround", self.turnaround or 1.0)
        start, mode = np.percentile(given, [10, 90]).mean(), "estimate" if mode == "fixed" else mode
        return attrs.evolve(self, frequency=attrs.evolve(self.frequency, value=start, mode=mode))

    def assumed(self) -> Mapping[str, ArrayLike]:
        return {**super().assumed(), **({"turnaround": self.turnaround} if self.turnaround else {})}

    def compute(self, tracking: odspec.Tracking) -> Array:
        signal, path = tracking.signal(), str(tracking.column("path", self.default_path)[0])
        count, at_sender = len(signal.legs), tracking.column("tag", "")[0] == "transmit"
        ratio = _ratio(signal, path)
        if (averaged := tracking.column("interval", self.interval or 0.0) > 0).any():
            stretch = count * super().compute(tracking) / SPEED_OF_LIGHT
            ratio = np.where(averaged, 1 / (1 + stretch) if at_sender else 1 - stretch, ratio)
        if path == "two_way":
            ratio = ratio * tracking.column("turnaround", self.turnaround or 1.0)
        else:
            ratio = ratio * _clock_ratio(signal.legs[0]) ** (1 if path == "downlink" else -1)
        if np.isfinite(self.frequency.value):
            sent = tracking[self.frequency]
        else:
            flight = 0.0 if at_sender else count * signal.length / SPEED_OF_LIGHT
            sent = tracking.column("frequency") - tracking.column("frequency_rate", 0.0) * flight
        return np.asarray((sent + tracking[self.drift] * self._elapsed(tracking)) * ratio)

    def _elapsed(self, tracking: odspec.Tracking) -> Array:
        if not any(own.scope and own.scope.kind == "pass" for own in (self.frequency, self.drift)):
            return tracking.seconds
        names, which = np.unique(tracking.column("pass", ""), return_inverse=True)
        starts = odspec.Time.parse([name.rpartition(" ")[2] for name in names.tolist()], "UTC")
        return np.asarray(tracking.seconds - (starts - tracking.epoch)[which])

    def review(self, observations: Observations, residuals: Array) -> Iterator[odspec.Diagnostic]:
        far = np.abs(residuals) > 2 * _FASTEST / SPEED_OF_LIGHT * np.abs(observations.values)
        if far.mean() > 0.1:
            yield self.warning(
                f"{far.sum()} received frequencies are further from the transmitted one than any orbit explains",
                option="frequency",
                code="W503",
                help="check `frequency`, `turnaround` and the unit, and that all files are of one transmitter",
            )


def _ratio(signal: odspec.Signal, path: str) -> Array:
    """Of the received to the transmitted frequency, in coordinate time."""
    ratio, delay_rate = np.ones(1), len(signal.legs) * signal.rate
    for number, leg in enumerate(signal.legs):
        station, satellite = (odspec.dot(leg.direction, own) for own in (leg.station_velocity, leg.satellite_velocity))
        if path == "downlink" or number:
            ratio = ratio * (SPEED_OF_LIGHT + station) / (SPEED_OF_LIGHT + satellite)
        else:
            ratio = ratio * (SPEED_OF_LIGHT - satellite) / (SPEED_OF_LIGHT - station)
        delay_rate = delay_rate - (satellite - station)
    return np.asarray(ratio * (1 - delay_rate / SPEED_OF_LIGHT))


def _clock_ratio(leg: odspec.Leg) -> Array:
    """The rate of a clock on the satellite over that of one at the station."""

    def lag(position: Array, velocity: Array) -> Array:
        return np.asarray(EARTH_GM / odspec.norm(position) + odspec.dot(velocity, velocity) / 2) / SPEED_OF_LIGHT**2

    return np.asarray(
        1 + (lag(leg.station_position, leg.station_velocity) - lag(leg.satellite_position, leg.satellite_velocity))
    )
