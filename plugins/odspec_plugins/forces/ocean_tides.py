"""The gravity of the ocean tides."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

import odspec
from odspec import Array, option
from odspec.constants import EARTH_GM
from odspec_plugins.data import table
from odspec_plugins.forces.tidal import TidalForce, cosines_and_sines, wobble

if TYPE_CHECKING:
    from odspec_plugins.forces.harmonics import Harmonics


@odspec.component("ocean_tides")
class OceanTides(TidalForce):
    """Ocean tides of FES2004, and the ocean pole tide of degree 2: IERS 2010, sections 6.3 and 6.5.

    The model's 18 listed waves are used; minor waves are not inferred from them.
    """

    degree: int = option(8, minimum=2, maximum=30, help="top degree and order")
    pole_tide: bool = option(True, help="add the ocean pole tide")

    def harmonic_degree(self) -> int:
        return self.degree

    def harmonics(self) -> Harmonics:
        return _waves(self.degree)

    def weights(self, sky: odspec.Sky, field: odspec.CentralField) -> Array:
        waves = cosines_and_sines(table("fes2004")["multipliers"], sky)
        return np.concatenate([*waves, np.array(wobble(sky)) * self.pole_tide])


@functools.cache
def _waves(degree: int) -> Harmonics:
    """C - iS for the cosine of each wave, for its sine (6.15), and for the two wobble variables (6.24)."""
    from odspec_plugins.forces.harmonics import Harmonics

    amplitudes = table("fes2004")["amplitudes"][..., : degree + 1, : degree + 1].astype(float)
    prograde, retrograde = amplitudes[:, 0] - 1j * amplitudes[:, 1], amplitudes[:, 2] + 1j * amplitudes[:, 3]
    pole = np.zeros((2, degree + 1, degree + 1), dtype=complex)
    pole[:, 2, 1] = -2.1778e-10 * np.array([1, -0.01724]) + 1.7232e-10j * np.array([-0.03365, 1])
    return Harmonics(np.concatenate([prograde + retrograde, 1j * (prograde - retrograde), pole]), EARTH_GM, 6_378_136.3)
