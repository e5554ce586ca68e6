"""The troposphere's delay of light."""

import numpy as np

import odspec
from odspec import Array
from odspec_plugins.corrections.weather import WEATHER, WeatherCorrection, vapour_pressure

# IERS 2010, table 9.1 (FCULa): each coefficient is linear in 1, temperature (°C), cos latitude and height (m).
_MAPPING = np.array(
    [
        [12100.8e-7, 1729.5e-9, 319.1e-7, -1847.8e-11],
        [30496.5e-7, 234.6e-8, -103.5e-6, -185.6e-10],
        [6877.7e-5, 197.2e-7, -345.8e-5, 106.0e-9],
    ]
)


@odspec.component("mendes_pavlis")
class MendesPavlis(WeatherCorrection):
    """The tropospheric delay at optical wavelengths: Mendes and Pavlis, as in IERS 2010, section 9.1.

    It needs the weather and the laser's wavelength, which CRD files carry. It is meant for elevations above 3 deg.
    """

    effect = "troposphere"

    wavelength: float | None = odspec.option(None, unit="m", minimum=3e-7, maximum=2.2e-6, help="if the file has none")

    def check(self, observations: odspec.Observations) -> None:
        pending = np.char.find(observations.column("applied", ""), self.effect) < 0
        for name in (*WEATHER, "wavelength"):
            self.check_column(observations.take(pending), name, required=True)

    def delay(self, leg: odspec.Leg) -> Array:
        numerator, first, second, third = leg.cached(self._at_stations)
        sine = np.sin(np.maximum(leg.elevation, 0.0))
        return np.asarray(numerator / (sine + first / (sine + second / (sine + third))))

    def _at_stations(self, place: odspec.Place) -> Array:
        """The zenith delay times the numerator of the mapping function, and that function's three coefficients."""
        pressure, temperature, humidity = (self.weather(place, name) for name in WEATHER)
        square = (1e-6 / self.weather(place, "wavelength")) ** 2  # of the wave number in 1/µm
        dry = (
            19990.975 * (238.0185 + square) / (238.0185 - square) ** 2
            + 579.55174 * (57.362 + square) / (57.362 - square) ** 2
        )
        dry *= 1e-2 * (1 + 0.534e-6 * (375 - 450))  # 375 ppm of carbon dioxide
        wet = 0.003101 * (295.235 + square * (3 * 2.6422 + square * (5 * -0.032380 + square * 7 * 0.004028)))
        vapour, latitude, height = vapour_pressure(pressure, temperature, humidity), place.latitude, place.height
        zenith = 2.416579e-5 * dry * pressure + 1e-6 * (5.316 * wet - 3.759 * dry) * vapour
        zenith /= 1 - 0.00266 * np.cos(2 * latitude) - 2.8e-7 * height
        first, second, third = _MAPPING @ [np.ones(len(place)), temperature - 273.15, np.cos(latitude), height]
        terms = np.array([zenith * (1 + first / (1 + second / (1 + third))), first, second, third])
        # NaN only where the file has applied the delay itself.
        return np.where(np.isnan(terms), [[0.0], [1.0], [1.0], [1.0]], terms)
