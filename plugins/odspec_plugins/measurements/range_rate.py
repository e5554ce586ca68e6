"""Range rate."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

import odspec
from odspec import Array, Observations, option
from odspec_plugins.measurements import slips

_SLIPS = {-1.0: "the negative of", **slips.FACTORS}


@odspec.component("range_rate")
class RangeRate(odspec.SignalMeasurement):
    """The rate of the range, positive when it grows.

    Instantaneous: the velocity of the satellite relative to the station along the line of sight, as the mean over the
    legs. Averaged, where the file or `interval` says so: the change of range over the interval, divided by it, which
    is what a Doppler count gives. However short the interval, the two differ by about v²/c, 0.1 m/s in low orbit.
    """

    quantities = (odspec.Quantity("range_rate", "m/s"),)

    interval: float | None = option(None, unit="s", positive=True, help="averaging time, if the file gives none")
    interval_tag: Literal["start", "middle", "end"] = option(
        "middle", help="the point of that interval which is tagged"
    )

    @property
    def _share_before(self) -> float:
        return ("start", "middle", "end").index(self.interval_tag) / 2

    def prepare(self, context: odspec.Context) -> Self:
        if self.schedule and not self.interval:
            self.refuse("interval_tag", because="without `interval`")
        return self

    def select(self, files: Sequence[odspec.Contents], context: odspec.Context) -> list[odspec.Observations]:
        tables = super().select(files, context)
        if tables and not any(table.column("interval", self.interval or 0.0).any() for table in tables):
            self.refuse("interval_tag", because="without `interval`, and the files give none")
        return tables

    def assumed(self) -> Mapping[str, ArrayLike]:
        averaging = {"interval": self.interval, "interval_tag": self._share_before} if self.interval else {}
        return {**super().assumed(), **averaging}

    def compute(self, tracking: odspec.Tracking) -> Array:
        interval = tracking.column("interval", self.interval or 0.0)
        averaged = interval > 0
        if not averaged.any():
            return tracking.signal().rate
        before = interval * tracking.column("interval_tag", self._share_before)
        early, late = tracking.signal(-before), tracking.signal(interval - before)
        mean = (late.length - early.length) / np.where(averaged, interval, 1.0)
        return np.asarray(mean if averaged.all() else np.where(averaged, mean, early.rate))

    def review(self, observations: Observations, residuals: Array) -> Iterator[odspec.Diagnostic]:
        observed, computed = observations.values, observations.values - residuals
        for factor, words in _SLIPS.items():
            if len(observed) > 4 and np.median(abs(observed - factor * computed)) < 0.1 * np.median(abs(observed)):
                help = "check the unit; a range rate is positive when the range grows, and half the round trip's"
                message = f"the observed range rates are about {words} those of the first guess"
                yield self.warning(message, code="W503", help=help)
