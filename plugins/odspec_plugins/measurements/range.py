"""Range."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

import odspec
from odspec import Array, Observations
from odspec_plugins.measurements import slips


@odspec.component("range")
class Range(odspec.SignalMeasurement):
    """The length of the signal's path: half the round trip for a two-way signal. Light time is solved in GCRF.

    A range with a modulus takes its whole number of cycles from the computed range.
    """

    quantities = (odspec.Quantity("range", "m"),)

    modulus: float | None = odspec.option(None, unit="m", positive=True, help="ambiguity, if the file gives none")

    def compute(self, tracking: odspec.Tracking) -> Array:
        return tracking.signal().length

    def periods(self, observations: Observations) -> Array:
        return observations.column("modulus", self.modulus or np.nan)[:, None]

    def assumed(self) -> Mapping[str, ArrayLike]:
        return {**super().assumed(), **({"modulus": self.modulus} if self.modulus else {})}

    def review(self, observations: Observations, residuals: Array) -> Iterator[odspec.Diagnostic]:
        if doubtful := np.sum(np.abs(residuals) > self.periods(observations) / 4):
            yield self.warning(
                f"the first guess misses {doubtful} range(s) by over a quarter of the modulus, so their whole cycles "
                "may be wrong",
                code="W503",
                help="start from a better orbit",
            )
        ratio = float(np.median(observations.values / (observations.values - residuals)))
        for factor, words in slips.FACTORS.items():
            if abs(ratio / factor - 1) < 0.1:
                help = "a two-way range is half the round trip; check the file's convention and unit"
                yield self.warning(
                    f"the observed ranges are about {words} those of the first guess", code="W503", help=help
                )
