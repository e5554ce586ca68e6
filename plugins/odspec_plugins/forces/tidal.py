"""What the tidal forces share: fixed patterns of harmonics, each with a weight that depends on time alone."""

from __future__ import annotations

import functools
import math
import weakref
from typing import TYPE_CHECKING

import numpy as np

import odspec
from odspec import Array

if TYPE_CHECKING:
    from odspec_plugins.forces.harmonics import Harmonics

PERMANENT_TIDE = 4.4228e-8 * -0.31460  # A0 H0 of IERS 2010, (6.14): the direct permanent tide as a normalised C20

# IERS 2010, table 7.7: the mean pole in milliarcseconds, by powers of the years since 2000, until and after 2010.
_MEAN_POLE_EARLY = np.array([[55.974, 346.346], [1.8243, 1.7896], [0.18413, -0.10729], [0.007024, -0.000908]])
_MEAN_POLE_LATE = np.array([[23.513, 358.891], [7.6141, -0.6287], [0.0, 0.0], [0.0, 0.0]])


def wobble(sky: odspec.Sky) -> tuple[Array, Array]:
    """m1 and m2 of IERS 2010, (7.24), in arcseconds."""
    days, seconds = sky.time.mjd("TT")
    years = (days - 51544.5 + seconds / 86400) / 365.25
    powers = np.vander(years, 4, increasing=True)
    mean = np.where(years[:, None] <= 10, powers @ _MEAN_POLE_EARLY, powers @ _MEAN_POLE_LATE) / 1000
    offset = sky.polar_motion * (648_000 / math.pi) - mean
    return offset[:, 0], -offset[:, 1]


def cosines_and_sines(multipliers: Array, sky: odspec.Sky) -> tuple[Array, Array]:
    """[waves, N] from Doodson's multipliers [waves, 6].

    Single precision is several times faster, and its error of under 1e-5 is far below the uncertainty of any wave.
    """
    phases = (multipliers @ (sky.doodson_arguments.T % math.tau)).astype(np.float32)
    return np.cos(phases), np.sin(phases)


class TidalForce(odspec.Force):
    def harmonics(self) -> Harmonics:
        raise NotImplementedError

    def weights(self, sky: odspec.Sky, field: odspec.CentralField) -> Array:
        """[W, N]: one for each of the patterns."""
        raise NotImplementedError

    @functools.cached_property
    def _known(self) -> weakref.WeakKeyDictionary[odspec.Sky, Array]:
        return weakref.WeakKeyDictionary()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_known"}

    def acceleration(self, nodes: odspec.Nodes) -> odspec.Acceleration:
        if nodes.sky not in self._known:  # later passes and iterations come with the same sky
            self._known[nodes.sky] = np.ascontiguousarray(self.weights(nodes.sky, nodes.central_field))
        return self.harmonics().at(nodes, self._known[nodes.sky])
