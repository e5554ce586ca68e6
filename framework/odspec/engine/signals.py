"""Light time, and the signal that results, with the corrections on its legs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from odspec.astro.arrays import Array, dot, norm, unit
from odspec.constants import SPEED_OF_LIGHT
from odspec.engine import faults
from odspec.engine.geometry import PlaceView, Stations, View
from odspec.errors import PropagationError
from odspec.model.kernels import kernel
from odspec.model.signals import Correction

Motion = Callable[[Array], tuple[Array, Array]]  # from offsets to GCRF positions and velocities

LIGHT_TIME_SLACK = 1e-9  # s: a step this small is the last
_RATE_STEP = 0.05  # s, for the rate of the delays


@attrs.define(eq=False)
class Event:
    """One end of a leg, `offset` seconds after the time tags."""

    offset: Array
    position: Array
    velocity: Array
    velocity_used: bool = False

    def shifted(self, seconds: float) -> Event:
        return Event(self.offset + seconds, self.position + seconds * self.velocity, self.velocity)


@kernel
def _newton_step(
    fixed_offset: Array, fixed_position: Array, sense: int, offset: Array, position: Array, velocity: Array
) -> tuple[Array, Array, float]:
    """The new offsets, the positions there, and the largest step: infinite if any is not a number."""
    later, moved, largest = np.empty(len(offset)), np.empty((len(offset), 3)), 0.0
    for i in range(len(offset)):
        square = closing = 0.0
        for j in range(3):
            line = position[i, j] - fixed_position[i, j]
            square, closing = square + line * line, closing + line * velocity[i, j]
        distance = math.sqrt(square)
        late = SPEED_OF_LIGHT * (offset[i] - fixed_offset[i]) - sense * distance
        step = late / (sense * closing / distance - SPEED_OF_LIGHT)
        later[i], largest = offset[i] + step, max(largest, abs(step)) if math.isfinite(step) else math.inf
        for j in range(3):
            moved[i, j] = position[i, j] + step * velocity[i, j]
    return later, moved, largest


def _meet(fixed: Event, motion: Motion, sense: int, offset: Array, slack: float) -> Event:
    """The event on `motion` that light reaches from `fixed` (`sense` 1) or left from (-1), by Newton's method."""
    for _ in range(12):
        position, velocity = motion(offset)
        offset, position, largest = _newton_step(fixed.offset, fixed.position, sense, offset, position, velocity)
        if largest < slack:
            return Event(offset, position, velocity)
    raise PropagationError("the light time between a station and the satellite has no solution")


def light_time(
    path: str,
    tag: str,
    offset: Array,
    motions: Sequence[Motion],
    guesses: Sequence[Array] | None = None,
    slack: float = LIGHT_TIME_SLACK,
) -> list[Event]:
    """The events of a signal in the order of flight. `motions` are those of its two or three ends."""
    last = len(motions) - 1
    tagged = {"transmit": 0, "receive": last, "bounce": satellite_end(path)}[tag]
    events = {tagged: Event(offset, *motions[tagged](offset))}
    for sense, ends in ((-1, range(tagged - 1, -1, -1)), (1, range(tagged + 1, last + 1))):
        for end in ends:
            fixed = events[end - sense]
            events[end] = _meet(fixed, motions[end], sense, guesses[end] if guesses else fixed.offset, slack)
    return [events[end] for end in range(last + 1)]


def satellite_end(path: str) -> int:
    return 0 if path == "downlink" else 1


class EngineLeg(PlaceView):
    """A `Leg`."""

    def __init__(self, view: View, stations: Stations, station: Event, satellite: Event) -> None:
        super().__init__(view, stations)
        self._station, self._satellite = station, satellite
        self.station_position, self.station_velocity = station.position, station.velocity
        self.satellite_position = satellite.position
        self._line = satellite.position - station.position
        self.distance = norm(self._line)

    @property
    def satellite_velocity(self) -> Array:
        self._satellite.velocity_used = True
        return self._satellite.velocity

    @functools.cached_property
    def direction(self) -> Array:
        return np.asarray(self._line / self.distance[:, None])

    @functools.cached_property
    def horizon(self) -> Array:
        return self.stations.horizon.at(self._station.offset)

    @functools.cached_property
    def elevation(self) -> Array:
        sine = dot(self._line, self.stations.up.at(self._station.offset)) / self.distance
        return np.asarray(np.arcsin(np.minimum(np.maximum(sine, -1.0), 1.0)))

    def shifted(self, seconds: float) -> EngineLeg:
        return EngineLeg(self, self.stations, self._station.shifted(seconds), self._satellite.shifted(seconds))


def effect(correction: Correction, method: str, place: PlaceView, shape: tuple[int, ...]) -> Array | None:
    """One correction's `displacement`, `delay` or `deflection`, where it is not already taken out of the data."""
    if (values := getattr(correction, method)(place)) is None:
        return None
    values = faults.shaped(correction, values, (len(place), *shape), f"a {method}")
    if not np.isfinite(values).all():
        raise faults.not_finite(correction, f"for its {method}")
    pending = place.batch.pending(correction)[place.rows]
    return np.asarray(values * (pending[:, None] if shape else pending))


class EngineSignal:
    """A `Signal`."""

    def __init__(
        self, view: View, stations: Stations, path: str, events: Sequence[Event], corrections: Sequence[Correction]
    ) -> None:
        satellite = events[satellite_end(path)]
        self.legs = tuple(EngineLeg(view, stations, event, satellite) for event in events if event is not satellite)
        self.satellite_offset = satellite.offset
        self._corrections = corrections

    def _sum(self, method: str, leg: EngineLeg, shape: tuple[int, ...] = ()) -> Array | float:
        total: Array | float = 0.0
        for correction in self._corrections:
            if (values := effect(correction, method, leg, shape)) is not None:
                total = total + values
        return total

    @functools.cached_property
    def length(self) -> Array:
        return np.asarray(sum(leg.distance + self._sum("delay", leg) for leg in self.legs) / len(self.legs))

    @functools.cached_property
    def rate(self) -> Array:
        total: Array | float = 0.0
        for leg in self.legs:
            total = total + dot(leg.satellite_velocity - leg.station_velocity, leg.direction)
            if self._corrections:
                change = self._sum("delay", leg.shifted(_RATE_STEP)) - self._sum("delay", leg.shifted(-_RATE_STEP))
                total = total + change / (2 * _RATE_STEP)
        return np.asarray(total / len(self.legs))

    @functools.cached_property
    def direction(self) -> Array:
        leg = self.legs[-1]
        return unit(leg.direction + self._sum("deflection", leg, (3,))) if self._corrections else leg.direction
