"""The troposphere's delay of radio signals."""

import math

import numpy as np

import odspec
from odspec import Array
from odspec_plugins.corrections.weather import WEATHER, WeatherCorrection, vapour_pressure

_LOWEST = 0.05  # rad: the series in tan z fails below this, so the delay is held

# Saastamoinen's tables, as in Xu, "GPS: Theory, Algorithms and Applications" (2007): B in Pa by height, and the
# remainder in mm by height and zenith angle.
_B = ([0, 500, 1000, 1500, 2000, 2500, 3000, 4000, 5000], [115.6, 107.9, 100.6, 93.8, 87.4, 81.3, 75.7, 65.4, 56.3])
_HEIGHTS = np.array([0.0, 500, 1000, 1500, 2000, 3000, 4000, 5000])
_ZENITH_ANGLES = np.radians([0, 60, 66, 70, 73, 75, 76, 77, 78, 78.5, 79, 79.5, 79.75, 80])
_REMAINDER = np.array(
    [
        [0, 3, 6, 12, 20, 31, 39, 50, 65, 75, 87, 102, 111, 121],
        [0, 3, 6, 11, 18, 28, 35, 45, 59, 68, 79, 93, 101, 110],
        [0, 2, 5, 10, 17, 25, 32, 41, 54, 62, 72, 85, 92, 100],
        [0, 2, 5, 9, 15, 23, 29, 37, 49, 56, 65, 77, 83, 91],
        [0, 2, 4, 8, 13, 21, 26, 33, 44, 51, 59, 70, 76, 83],
        [0, 2, 3, 6, 11, 17, 21, 27, 36, 42, 49, 58, 63, 68],
        [0, 1, 3, 5, 9, 14, 17, 22, 30, 34, 40, 47, 52, 56],
        [0, 1, 2, 4, 7, 11, 14, 18, 24, 28, 33, 39, 43, 47],
    ]
)


@odspec.component("saastamoinen")
class Saastamoinen(WeatherCorrection):
    """The tropospheric delay at radio frequencies, by the modified Saastamoinen model.

    Weather that neither the file nor the block gives is that of a standard atmosphere at the station's height:
    1013.25 hPa, 20 °C and 50 % humidity at sea level. Below 2.9 deg of elevation the delay is held.
    """

    effect = "troposphere"

    scale: odspec.Parameter = odspec.parameter(1.0, help="factor on the delay")

    def check(self, observations: odspec.Observations) -> None:
        for name in WEATHER:
            self.check_column(observations, name, required=False)

    def delay(self, leg: odspec.Leg) -> Array:
        air, curvature, row = leg.cached(self._at_stations)
        zenith = math.pi / 2 - np.maximum(leg.elevation, _LOWEST)
        square = np.tan(zenith) ** 2
        slant = 2.277e-5 * (air - curvature * square) * np.sqrt(1 + square)
        return np.asarray(leg[self.scale] * (slant + 1e-3 * _remainder(row, _place(zenith, _ZENITH_ANGLES))))

    def _at_stations(self, place: odspec.Place) -> Array:
        """The pressure with its vapour term, B, and the place among the remainder's heights."""
        height = np.clip(place.height, 0.0, 5000.0)
        standard = (
            101325 * (1 - 2.26e-5 * height) ** 5.225,
            293.15 - 6.5e-3 * height,
            0.5 * np.exp(-6.396e-4 * height),
        )
        known = (self.weather(place, name) for name in WEATHER)
        pressure, temperature, humidity = (
            np.where(np.isnan(own), usual, own) for own, usual in zip(known, standard, strict=True)
        )
        air = pressure + (1255 / temperature + 0.05) * vapour_pressure(pressure, temperature, humidity)
        return np.array([air, np.interp(height, *_B), _place(height, _HEIGHTS)])


def _place(values: Array, grid: Array) -> Array:
    """A fractional index, held just inside the grid."""
    return np.asarray(np.minimum(np.interp(values, grid, np.arange(len(grid))), len(grid) - 1 - 1e-12))


def _remainder(row: Array, column: Array) -> Array:
    """Bilinear, at fractional indices."""
    top, left, width = row.astype(int), column.astype(int), _REMAINDER.shape[1]
    corners = _REMAINDER.take(top * width + left + np.array([[0], [width], [1], [width + 1]]))
    upper, lower = corners[:2] + (column - left) * (corners[2:] - corners[:2])
    return np.asarray(upper + (row - top) * (lower - upper))
