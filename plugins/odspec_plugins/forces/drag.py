"""Air drag on a sphere."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, Self

import attrs
import numpy as np

import odspec
from odspec import Array, Time, option
from odspec_plugins.forces import nrlmsise00
from odspec_plugins.forces.space_weather import SpaceWeather, SpaceWeatherFormat, date_of, default_weather

_EXPONENTIAL = ("density", "height", "scale_height")
_FROM_TABLE = ("space_weather", "extrapolate", "geomagnetic")
_VACUUM = 1e-30  # kg/m^3: far below any gas; the variance of a coefficient of thinner air can overflow


@odspec.component("drag")
class Drag(odspec.Force):
    """Drag on a sphere of the satellite's `area` and `mass`, in air that turns with the Earth.

    NRLMSISE-00 takes the observed F10.7 of the day before, its centred 81-day mean and the day's Ap from the table
    of space weather, or constants if both `f107` and `ap` are set. Its density is taken as zero above 2500 km.
    The exponential atmosphere has `density` at the geodetic `height`, and falls by e with each `scale_height`.
    It is taken as zero below 1e-30 kg/m³.
    """

    needs = ("mass", "area")

    cd: odspec.Parameter = odspec.parameter(2.2, help="drag coefficient")
    atmosphere: Literal["nrlmsise00", "exponential"] = option("nrlmsise00", help="density model")
    space_weather: Path | None = option(None, help="a copy of CelesTrak's SW-All.csv, in place of the default table")
    geomagnetic: Literal["daily", "three_hourly"] = option("daily", help="the day's Ap, or the last 57 hours of ap")
    extrapolate: bool = option(False, help="outside the table, hold its nearest day and warn, instead of stopping")
    f107: float | None = option(None, minimum=50, maximum=400, help="constant solar flux, in solar flux units")
    ap: float | None = option(None, minimum=0, maximum=400, help="constant geomagnetic index")
    density: float = option(1.585e-12, unit="kg/m^3", positive=True, help="of the exponential atmosphere")
    height: float = option(450e3, unit="m", help="at which `density` holds")
    scale_height: float = option(60_828.0, unit="m", minimum=1e3, help="of the exponential atmosphere")
    weather: SpaceWeather | None = attrs.field(default=None, repr=False)

    def prepare(self, context: odspec.Context) -> Self:
        if self.atmosphere == "exponential":
            self.refuse("f107", "ap", *_FROM_TABLE, because="in the exponential atmosphere")
            return self
        self.refuse(*_EXPONENTIAL, because="unless `atmosphere = exponential`")
        if (self.f107 is None) != (self.ap is None):
            raise self.error("`f107` and `ap` go together", code="E104", help="set both, or neither to use the table")
        if self.f107 is not None:
            self.refuse(*_FROM_TABLE, because="with constant `f107` and `ap`")
            return self
        if self.space_weather is None:
            return attrs.evolve(self, weather=default_weather())
        return attrs.evolve(self, weather=context.read(self.space_weather, SpaceWeatherFormat()).of(SpaceWeather)[0])

    def _days(self, start: Time, stop: Time) -> range:
        """The days of UTC whose indices are needed for this span."""
        first, last = (int(time.mjd("UTC")[0]) for time in (start, stop))
        days = range(first - (1 if self.geomagnetic == "daily" else 3), last + 1)
        weather = self.weather
        if weather and not self.extrapolate and (days[0] < weather.first_day or last > weather.last_day):
            raise self.error(
                f"there is no space weather for {date_of(last if last > weather.last_day else days[0])}",
                code="E301",
                note=f"the table covers {date_of(weather.first_day)} to {date_of(weather.last_day)}",
                help="run `odspec data update`, set constant `f107` and `ap`, or set `extrapolate = true`",
            )
        return days

    def switch_times(self, start: Time, stop: Time) -> Sequence[Time]:
        """The indices step, and so does the model's day of the year."""
        if self.atmosphere == "exponential":
            return ()
        hours = range(0, 24, 24 if self.geomagnetic == "daily" else 3)
        return [Time.from_mjd(day, 3600.0 * hour, "UTC") for day in self._days(start, stop) for hour in hours]

    def review(self, start: Time, stop: Time) -> Iterator[odspec.Diagnostic]:
        if (weather := self.weather) is None:
            return
        days = self._days(start, stop)
        doubts = {
            "is held at the table's nearest day": [
                day for day in days if not weather.first_day <= day <= weather.last_day
            ],
            "is a prediction": [day for day in days if day <= weather.last_day and weather.day(day).predicted],
            "has no usable flux, so the 81-day mean stands in": [day for day in days if weather.day(day).repaired],
        }
        for doubt, found in doubts.items():
            if found:
                span = f"{date_of(found[0])}" + (f" to {date_of(found[-1])}" if len(found) > 1 else "")
                yield self.warning(f"the space weather of {span} {doubt}", code="W301")

    def _indices(self, time: Time) -> Array:
        """[N, 9], as NRLMSISE-00 takes them."""
        if self.weather is None:
            return np.broadcast_to(np.array([self.f107] * 2 + [self.ap] * 7), (len(time), 9))
        days, seconds = time.mjd("UTC")
        first = int(days.min()) - 3
        rows = [self.weather.day(day) for day in range(first, int(days.max()) + 1)]
        flux, mean, daily = np.array([(row.flux, row.mean_flux, row.ap) for row in rows]).T
        today = days - first
        slot = 8 * today + np.minimum(seconds // 10800, 7).astype(int)
        past = np.ravel([row.three_hourly for row in rows])[slot[:, None] - np.arange(20)]
        history = [past[:, :4], past[:, 4:12].mean(axis=1), past[:, 12:].mean(axis=1)]
        return np.column_stack([flux[today - 1], mean[today], daily[today], *history])

    def acceleration(self, nodes: odspec.Nodes) -> odspec.Acceleration:
        sky, position = nodes.sky, nodes.position
        latitude, longitude, height = odspec.geodetic(odspec.rotate(sky.rotation, position))
        if self.atmosphere == "exponential":
            density = self.density * np.exp((self.height - height) / self.scale_height)
            density, slope = np.where(density < _VACUUM, 0.0, density), np.array(-1 / self.scale_height)
        else:
            history = self.geomagnetic == "three_hourly"
            density, slope = nrlmsise00.density(sky.time, latitude, longitude, height, self._indices(sky.time), history)
        wind_by_position = sky.rotation.swapaxes(1, 2) @ sky.rotation_rate
        wind = nodes.velocity + odspec.rotate(wind_by_position, position)
        speed, cd = np.maximum(odspec.norm(wind), 1e-9), nodes[self.cd]
        braking = -0.5 * density * speed * nodes.area / nodes.mass
        per_cd = braking[:, None] * wind
        value = cd[:, None] * per_cd
        by_velocity = value[:, :, None] * (wind / speed[:, None] ** 2)[:, None] + (cd * braking)[
            :, None, None
        ] * np.eye(3)
        up = odspec.rotate_back(sky.rotation, odspec.horizon_axes(latitude, longitude)[:, 2])
        by_position = by_velocity @ wind_by_position + value[:, :, None] * (slope[..., None] * up)[:, None]
        # NRLMSISE-00 also changes sideways, some fifty times more slowly.
        approximate = self.atmosphere == "nrlmsise00"
        return odspec.Acceleration(value, by_position, by_velocity, {self.cd: per_cd}, approximate)
