"""Warnings that a solution's residuals and geometry call for, whichever estimator found it."""

import math
from collections.abc import Iterator

import numpy as np

from odspec.astro.arrays import Array
from odspec.engine.blocks import Block
from odspec.errors import Diagnostic

_BELOW_HORIZON = math.radians(-3.0)  # refraction and a mountain top let a station see somewhat below it


def stations_below_horizon(block: Block, elevation: Array, orbit: str) -> Iterator[Diagnostic]:
    stations, hidden = block.observations.column("station", ""), elevation < _BELOW_HORIZON
    for name in np.unique(stations[hidden]):
        own = stations == name
        yield block.measurement.warning(
            f"{orbit} is below the horizon of station `{name}` in {np.sum(hidden & own)} of its {own.sum()} "
            f"observations, down to {math.degrees(elevation[own].min()):.0f} deg",
            code="W503",
            help="check the station's coordinates (longitude is positive east), the time scale and the first guess",
        )


def idle_corrections(block: Block, effects: Array) -> Iterator[Diagnostic]:
    for correction, effect in zip(block.corrections, effects, strict=True):
        if np.abs(effect).max() > 1e-15:
            continue
        applied = not any(batch.pending(correction).any() for batch in block.all_batches)
        why = ": the files say that it is already applied" if applied else ""
        yield correction.warning(
            f"`{correction.label}` has no effect on `{block.measurement.label}`{why}", help="remove it"
        )


def misfit(chi2: float, dof: int) -> Iterator[Diagnostic]:
    """Warn if chi-square is 1.5 times too large and beyond 4 sigma (by Wilson and Hilferty's cube root)."""
    if dof > 0 and chi2 > 1.5 * dof and (chi2 / dof) ** (1 / 3) > 1 - 2 / (9 * dof) + 4 * math.sqrt(2 / (9 * dof)):
        yield Diagnostic(
            "W501",
            f"the residuals are {math.sqrt(chi2 / dof):.3g} times their sigmas (chi-square {chi2:.4g} for {dof} "
            "degrees of freedom), so the covariance is too small",
            help="look in the residuals for bad points or a missing force or correction, or raise `sigma`",
            severity="warning",
        )
