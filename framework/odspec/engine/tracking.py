"""The `Tracking` that a measurement computes from: on the trajectory, or moved off it for finite differences.

Each signal or state that `compute` asks for is one contact with the satellite. Partials are taken by the state at each
contact, with the light time solved again, and chained to the transition matrix at that contact's own time.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np

from odspec.astro.arrays import Array
from odspec.constants import EARTH_GM
from odspec.engine import faults
from odspec.engine.geometry import Batch, PlaceView, Stations, View
from odspec.engine.layout import Nudge
from odspec.engine.signals import LIGHT_TIME_SLACK, EngineSignal, Event, Motion, effect, light_time, satellite_end
from odspec.engine.trajectory import EngineTrajectory
from odspec.model.component import parameters_of
from odspec.model.kernels import kernel
from odspec.model.measurements import Measurement
from odspec.model.observations import SignalPath, TimeTag
from odspec.model.parameters import Parameter
from odspec.model.signals import Correction

_MARGIN = 1.0  # s: when the orbit must go on for a measurement, this spares it doing so again for the light time


@attrs.frozen(eq=False)
class Contact:
    """The events of one signal, or the one event of a state; `satellite` is among them."""

    events: list[Event]
    satellite: Event
    signal: EngineSignal | None = None


class EngineTracking(View):
    """Tracking on the trajectory itself. It records its `contacts`."""

    def __init__(
        self,
        measurement: Measurement,
        corrections: Sequence[Correction],
        batch: Batch,
        trajectory: EngineTrajectory,
        nudge: Nudge | None = None,
        copies: int = 1,
    ) -> None:
        super().__init__(batch, trajectory.values, nudge, copies)
        self.measurement, self.corrections, self.trajectory = measurement, corrections, trajectory
        self.contacts: list[Contact] = []
        self.known: Mapping[Parameter, Array] = {}  # the derivatives that the measurement gave
        self.solved: dict[Hashable, list[Event]] = {}

    def varied(self, corrections: Sequence[Correction] | None = None, nudge: Nudge | None = None) -> EngineTracking:
        """With other corrections or a nudged parameter. A light time that this leaves as it was is not solved again."""
        other = EngineTracking(
            self.measurement,
            self.corrections if corrections is None else corrections,
            self.batch,
            self.trajectory,
            nudge,
        )
        other.solved = self.solved if nudge is None else dict(self.solved)
        return other

    def signal(
        self,
        shift: Array | float = 0.0,
        *,
        station: str | Array | None = None,
        path: SignalPath | None = None,
        tag: TimeTag | None = None,
    ) -> EngineSignal:
        observations = self.batch.observations  # a batch has one path and one tag
        way = path or str(observations.column("path", "two_way")[0])
        marked = tag or str(observations.column("tag", "receive")[0])
        stations = self.batch.stations(
            station if station is None or isinstance(station, str) else station[: len(observations)]
        )
        events = self._events(stations, way, marked, self._offset(shift))
        signal = EngineSignal(self, stations, way, events, self.corrections)
        self.contacts.append(Contact(events, events[satellite_end(way)], signal))
        return signal

    def state(self, shift: Array | float = 0.0) -> Array:
        offset = self._offset(shift)
        event = Event(offset, *self._satellite(offset), velocity_used=True)
        self.contacts.append(Contact([event], event))
        return np.hstack([event.position, event.velocity])

    def _offset(self, shift: Array | float) -> Array:
        offset = self[self.measurement.time_bias] + shift
        return offset if self.batch.shift is None else offset + self.batch.shift[self.rows]

    def _satellite(self, offset: Array) -> tuple[Array, Array]:
        seconds = self.seconds + offset
        self.trajectory.cover(float(seconds.min()), float(seconds.max()), _MARGIN)
        states = self.trajectory.states(seconds)
        rounding, velocity = offset - (seconds - self.seconds), states[:, 3:].copy()
        return states[:, :3] + rounding[:, None] * velocity, velocity

    def _events(self, stations: Stations, path: str, tag: str, offset: Array) -> list[Event]:
        displacement = self._displacement(stations)
        key = stations, path, tag, offset.tobytes(), None if displacement is None else displacement.tobytes()
        if key not in self.solved:
            motions: list[Motion] = [stations.motion(displacement)] * (3 if path == "two_way" else 2)
            motions[satellite_end(path)] = self._satellite
            self.solved[key] = light_time(path, tag, offset, motions)
        return [Event(event.offset, event.position, event.velocity) for event in self.solved[key]]

    def _displacement(self, stations: Stations) -> Array | None:
        total = None
        for correction in self.corrections:
            if correction in stations.displacements:
                moved = stations.displacements[correction]
            else:
                moved = effect(correction, "displacement", PlaceView(self, stations), (3,))
                if all(parameter.mode == "fixed" for _, parameter in parameters_of(correction)):
                    stations.displacements[correction] = moved
            if moved is not None:
                total = moved if total is None else total + moved
        return total


class MovedTracking(EngineTracking):
    """Copies of a tracking, each with the satellite's state moved at one contact.

    `moves` is [contacts, copies, N, 6]. The light time changes by nanoseconds, over which each end moves as it did.
    """

    def __init__(self, nominal: EngineTracking, moves: Array) -> None:
        super().__init__(
            nominal.measurement, nominal.corrections, nominal.batch, nominal.trajectory, None, moves.shape[1]
        )
        self._nominal, self._moves = nominal.contacts, moves.reshape(len(moves), -1, 6)

    def _contact(self) -> Contact:
        if len(self.contacts) >= len(self._nominal):
            raise faults.broken(self.measurement, "asks for other signals or states from one call to the next")
        return self._nominal[len(self.contacts)]

    def _near(self, event: Event, offset: Array) -> tuple[Array, Array]:
        moves = self._moves[len(self.contacts)] if event is self._contact().satellite else self._moves[0, :0]
        return _straight_on(event.offset, event.position, event.velocity, moves, event.velocity_used, offset)

    def _satellite(self, offset: Array) -> tuple[Array, Array]:
        return self._near(self._contact().satellite, offset)

    def _events(self, stations: Stations, path: str, tag: str, offset: Array) -> list[Event]:
        events = self._contact().events
        motions = [functools.partial(self._near, event) for event in events]
        guesses = [event.offset[self.rows] for event in events]
        # These motions are straight lines, so that one step serves unless a velocity has to follow it.
        slack = LIGHT_TIME_SLACK if self._contact().satellite.velocity_used else 1e-5
        return light_time(path, tag, offset, motions, guesses, slack)


@kernel
def _straight_on(
    start: Array, position: Array, velocity: Array, moves: Array, with_velocity: bool, offset: Array
) -> tuple[Array, Array]:
    """Copies of an event at their `offset`, after the `moves` of their states, if there are any."""
    positions, velocities, row = np.empty((len(offset), 3)), np.empty((len(offset), 3)), 0
    for i in range(len(offset)):
        elapsed, square = offset[i] - start[row], 0.0
        for j in range(3):
            positions[i, j], velocities[i, j] = (
                position[row, j] + (moves[i, j] if len(moves) else 0.0),
                velocity[row, j],
            )
            square += positions[i, j] ** 2
        for j in range(3):
            if with_velocity and len(moves):
                velocities[i, j] += (
                    moves[i, 3 + j] - elapsed * EARTH_GM / (square * math.sqrt(square)) * positions[i, j]
                )
            positions[i, j] += elapsed * velocities[i, j]
        row = row + 1 if row + 1 < len(start) else 0
    return positions, velocities
