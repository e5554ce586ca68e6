"""The path of a signal between a station and the satellite, and the `correction` kind that acts on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Protocol

from odspec.astro.arrays import Array
from odspec.astro.earth import Sky
from odspec.model.component import Component
from odspec.model.fleets import Fleet
from odspec.model.forces import Values
from odspec.model.observations import Observations


class Rows(Values, Protocol):
    """N observations; `seconds` are their time tags. An observation may repeat, with a slightly different geometry."""

    def column(self, name: str, default: Any = ...) -> Array:
        """[N]: a column of the observations, with `default` (NaN) where the file does not say."""

    @property
    def sky(self) -> Sky:
        """At the time tags."""


class Place(Rows, Protocol):
    """The stations of N observations."""

    @property
    def itrf(self) -> Array:
        """[N, 3]: before any displacement."""

    @property
    def latitude(self) -> Array: ...

    @property
    def longitude(self) -> Array: ...

    @property
    def height(self) -> Array: ...

    def fleets(self) -> Iterator[tuple[Fleet, Array | slice, Array]]:
        """Of the stations that belong to a fleet: each fleet, its rows, and their members."""

    def cached(self, function: Callable[[Place], Array]) -> Array:
        """`function` of these stations, [..., N], kept from one call to the next unless it reads a parameter.

        It is for costly terms that do not depend on the satellite, such as those of the weather. Pass a method.
        """


class Leg(Place, Protocol):
    """One straight flight between station and satellite. Each end is in GCRF at its own time."""

    @property
    def station_position(self) -> Array: ...

    @property
    def station_velocity(self) -> Array: ...

    @property
    def satellite_position(self) -> Array: ...

    @property
    def satellite_velocity(self) -> Array: ...

    @property
    def distance(self) -> Array:
        """[N]: the geometric length."""

    @property
    def direction(self) -> Array:
        """[N, 3]: the geometric unit vector from station to satellite."""

    @property
    def horizon(self) -> Array:
        """[N, 3, 3]: rows are the station's east, north and up."""

    @property
    def elevation(self) -> Array:
        """[N]: of `direction`."""


class Signal(Protocol):
    """A signal's whole path, with light time solved and the block's corrections applied."""

    @property
    def legs(self) -> tuple[Leg, ...]:
        """In the order of flight."""

    @property
    def length(self) -> Array:
        """[N]: distance plus delays, as the mean over the legs."""

    @property
    def rate(self) -> Array:
        """[N]: line-of-sight velocity plus the rate of the delays, as the mean over the legs."""

    @property
    def direction(self) -> Array:
        """[N, 3]: the apparent direction from station to satellite on the last leg, in GCRF."""

    @property
    def satellite_offset(self) -> Array:
        """[N]: seconds from the time tag to the moment when the signal is at the satellite."""


class Correction(Component):
    """A term on the signal path. It defines one or more of three effects, and every measurement type gets them."""

    kind = "correction"
    scopes = ("station", "pass", "epoch", "interval")
    effect: ClassVar[str] = ""  # left out for observations whose `applied` column has this word

    def check(self, observations: Observations) -> None:
        """Raise `InputError` if the observations lack what the correction needs."""

    def displacement(self, place: Place) -> Array | None:
        """[N, 3]: added to the station's ITRF position."""
        return None

    def delay(self, leg: Leg) -> Array | None:
        """[N]: metres added to the length of a leg."""
        return None

    def deflection(self, leg: Leg) -> Array | None:
        """[N, 3]: added to the unit vector from station to satellite, in GCRF."""
        return None
