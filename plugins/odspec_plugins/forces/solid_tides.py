"""The gravity of the solid Earth's tides."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

import odspec
from odspec import Array, option
from odspec.constants import EARTH_GM, MOON_GM, SUN_GM
from odspec_plugins.data import table
from odspec_plugins.forces.tidal import PERMANENT_TIDE, TidalForce, cosines_and_sines, wobble

if TYPE_CHECKING:
    from odspec_plugins.forces.harmonics import Harmonics

_RADIUS = 6_378_136.3
_TERMS = [(2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2), (3, 3), (4, 0), (4, 1), (4, 2)]
# IERS 2010, table 6.3, anelastic. The degree-4 terms answer to the tide of degree 2.
_LOVE = np.array(
    [0.30190, 0.29830 - 0.00144j, 0.30102 - 0.00130j, 0.093, 0.093, 0.093, 0.094, -0.00089, -0.00080, -0.00057]
)
_RESPONSE = (_LOVE / [5, 5, 5, 7, 7, 7, 7, 5, 5, 5])[:, None]
_WITH_SINE = [number for number, (_, order) in enumerate(_TERMS) if order]


@odspec.component("solid_tides")
class SolidTides(TidalForce):
    """Solid Earth tides of the Sun and the Moon to degree 4, and the pole tide: IERS 2010, sections 6.2 and 6.4.

    The permanent tide is left out if the gravity field already holds it.
    """

    frequency_dependent: bool = option(True, help="correct the Love numbers wave by wave (step 2)")
    pole_tide: bool = option(True, help="add the solid pole tide")

    def harmonic_degree(self) -> int:
        return 4

    def harmonics(self) -> Harmonics:
        return _unit_fields()

    def weights(self, sky: odspec.Sky, field: odspec.CentralField) -> Array:
        changes = _RESPONSE * (_forcing(SUN_GM, sky.sun, sky) + _forcing(MOON_GM, sky.moon, sky))  # C - iS
        if field.tide_system == "zero_tide":
            changes[0] -= PERMANENT_TIDE * _LOVE[0]
        if self.frequency_dependent:
            waves = table("solid_tides")["potential"]
            amplitudes = (waves[:, 0] == np.arange(3)[:, None]) * (waves[:, 6] + 1j * waves[:, 7]) * [[1], [-1j], [1]]
            cosine, sine = cosines_and_sines(waves[:, :6], sky)
            changes[:3] += amplitudes @ (cosine + 1j * sine)
        if self.pole_tide:
            first, second = wobble(sky)
            changes[1] -= 1.333e-9 * ((first + 0.0115 * second) - 1j * (second - 0.0115 * first))
        return np.concatenate([changes.real, changes.imag[_WITH_SINE]])


def _forcing(gm: float, body: Array, sky: odspec.Sky) -> Array:
    """A body's tidal potential for each of the terms: (GM / GM of the Earth) (R / r)^(n + 1) P_nm exp(-i m λ)."""
    distance = odspec.norm(body)
    x, y, sine = odspec.rotate(sky.rotation, body).T / distance
    side, ratio = x - 1j * y, _RADIUS / distance
    square, side_squared = sine * sine, side * side
    second = np.array(
        [math.sqrt(5 / 4) * (3 * square - 1), math.sqrt(15) * sine * side, math.sqrt(15 / 4) * side_squared]
    )
    third = [
        math.sqrt(7 / 4) * sine * (5 * square - 3),
        math.sqrt(21 / 8) * (5 * square - 1) * side,
        math.sqrt(105 / 4) * sine * side_squared,
        math.sqrt(35 / 8) * side_squared * side,
    ]
    return np.asarray(gm / EARTH_GM * ratio**3 * np.concatenate([second, ratio * np.array(third), second]))


@functools.cache
def _unit_fields() -> Harmonics:
    from odspec_plugins.forces.harmonics import Harmonics

    fields = np.zeros((len(_TERMS), 5, 5), dtype=complex)
    for number, term in enumerate(_TERMS):
        fields[number][term] = 1
    return Harmonics(np.concatenate([fields, 1j * fields[_WITH_SINE]]), EARTH_GM, _RADIUS)
