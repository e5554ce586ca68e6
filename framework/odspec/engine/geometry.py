"""Where the stations of some observations are, and the view of those observations that plugins get."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from odspec.astro.arrays import Array, cross, distinct, dot, norm, rotate_back
from odspec.astro.earth import Earth, Sky
from odspec.astro.frames import convert_frame, geodetic, horizon_axes
from odspec.engine.layout import Layout, Nudge
from odspec.errors import InputError, suggest
from odspec.model.fleets import Fleet, FleetSite, fleets_of
from odspec.model.kernels import kernel
from odspec.model.observations import Observations
from odspec.model.parameters import Parameter
from odspec.model.signals import Correction, Place
from odspec.model.stations import Site

_NEAR = 1.0  # s: over this, a parabola follows a navigation satellite to 0.02 mm
_MOST_CACHED = 32  # functions for one set of stations: a plugin may pass a new one at each call


class Batch:
    """Observations of one block that are computed together, with what stays the same from one iteration to the next.

    `numbers` are their rows in the block. The geometry of each is taken `shift` seconds after its time tag.
    """

    def __init__(
        self, observations: Observations, numbers: Array, layout: Layout, earth: Earth, sites: Mapping[str, Site]
    ) -> None:
        in_a_row = len(numbers) > 0 and bool(np.all(np.diff(numbers) == 1))  # then the columns are shared, not copied
        self.observations = observations.take(slice(numbers[0], numbers[-1] + 1) if in_a_row else numbers)
        self.numbers = numbers
        self.layout, self.earth, self.sites = layout, earth, sites
        self.seconds: Array = self.observations.time - layout.epoch
        self.sky = earth.sky(layout.epoch, self.seconds)
        self._stations: dict[bytes | None, Stations] = {}
        self._pending: dict[str, Array] = {}
        self.shift: Array | None = None

    def shifted(self, shift: Array) -> Batch:
        moved = copy.copy(self)
        moved.shift = shift
        return moved

    @functools.cached_property
    def axis(self) -> Array:
        """[N, 3]: the unit vector, in GCRF, about which the ITRF turns."""
        spin = self.sky.rotation_rate.swapaxes(1, 2) @ self.sky.rotation
        vector = np.stack([spin[:, 2, 1], spin[:, 0, 2], spin[:, 1, 0]], axis=1)
        return np.asarray(vector / norm(vector)[:, None])

    def stations(self, names: str | Array | None) -> Stations:
        """The observations' own stations, or those that a measurement names instead."""
        chosen = None if names is None else np.broadcast_to(np.asarray(names, dtype=str), len(self.numbers))
        key = None if chosen is None else chosen.tobytes()
        if key not in self._stations:
            self._stations[key] = Stations(self, self.observations.column("station", "") if chosen is None else chosen)
        return self._stations[key]

    def pending(self, correction: Correction) -> Array:
        """[N]: 1 where the correction's effect is still in the observed value, 0 where the file has taken it out."""
        if correction.effect not in self._pending:
            lists, where = distinct(self.observations.column("applied", ""))
            pending = [float(correction.effect not in done.split()) for done in lists]
            self._pending[correction.effect] = np.array(pending)[where]
        return self._pending[correction.effect]


class Turning:
    """Earth-fixed vectors [N, ..., 3] in GCRF, at any offset from the time tags, as a turn about the Earth's axis."""

    def __init__(self, batch: Batch, fixed: Array) -> None:
        shape = (len(fixed), *[1] * (fixed.ndim - 2), 3)
        axis, vectors = batch.axis.reshape(shape), rotate_back(batch.sky.rotation.reshape(*shape, 3), fixed)
        along = dot(vectors, axis)[..., None] * axis
        self._spin, self._shape = float(batch.earth.spin), fixed.shape[1:]
        self._parts = np.stack([along, vectors - along, cross(axis, vectors)], axis=1).reshape(len(fixed), 3, -1)

    def at(self, offset: Array) -> Array:
        """`offset` may hold several copies of the N rows."""
        return _turn(self._parts, self._spin, offset, False)[0].reshape(-1, *self._shape)

    def state(self, offset: Array) -> tuple[Array, Array]:
        return _turn(self._parts, self._spin, offset, True)


@kernel
def _turn(parts: Array, spin: float, offset: Array, with_rates: bool) -> tuple[Array, Array]:
    count, _, width = parts.shape
    values, rates = np.empty((len(offset), width)), np.empty((len(offset) if with_rates else 0, width))
    row = 0
    for i in range(len(offset)):
        cosine, sine = math.cos(spin * offset[i]), math.sin(spin * offset[i])
        for k in range(width):
            values[i, k] = parts[row, 0, k] + cosine * parts[row, 1, k] + sine * parts[row, 2, k]
            if with_rates:
                rates[i, k] = spin * (cosine * parts[row, 2, k] - sine * parts[row, 1, k])
        row = row + 1 if row + 1 < count else 0
    return values, rates


class Stations:
    """One site for each observation of a batch. What only sites on the ground need is left until it is asked for."""

    def __init__(self, batch: Batch, names: Array) -> None:
        self.batch, self.names = batch, names
        self.displacements: dict[Correction, Array | None] = {}  # of the corrections that have nothing to estimate
        self.cached: dict[Callable[[Place], Array], Array] = {}
        found, where = distinct(names)
        for name in found:
            if name not in batch.sites:
                raise InputError(f"unknown station `{name}`", code="E206", help=suggest(name, batch.sites))
        self.sites, self.where = [batch.sites[name] for name in found], where.astype(np.int32)
        self.on_ground = np.array([site.on_ground for site in self.sites])[where]
        self.fleets = list(fleets_of(self.sites, self.where))
        self.all_in_fleets = all(isinstance(site, FleetSite) for site in self.sites)
        self.moving = [
            (site, np.flatnonzero(where == number))
            for number, site in enumerate(self.sites)
            if not site.on_ground and not isinstance(site, FleetSite)
        ]

    @functools.cached_property
    def itrf(self) -> Array:
        positions = np.empty((len(self.names), 3))
        for number, site in enumerate(self.sites):
            rows = np.flatnonzero(self.where == number)
            positions[rows] = site.itrf(self.batch.observations.time[rows])[:, :3]
        return positions

    @functools.cached_property
    def geodetic(self) -> tuple[Array, Array, Array]:
        return geodetic(self.itrf)

    @functools.cached_property
    def _axes(self) -> Array:
        return horizon_axes(*self.geodetic[:2])

    @functools.cached_property
    def _motions(self) -> list[Array]:
        """Of each fleet, at the time tags."""
        return [fleet.motion(members, self.batch.observations.time[rows]) for fleet, rows, members in self.fleets]

    @functools.cached_property
    def horizon(self) -> Turning:
        return Turning(self.batch, self._axes)

    @functools.cached_property
    def up(self) -> Turning:
        return Turning(self.batch, self._axes[:, 2])

    @functools.cached_property
    def undisplaced(self) -> Turning:
        return Turning(self.batch, self.itrf)

    def motion(self, displacement: Array | None) -> Callable[[Array], tuple[Array, Array]]:
        """The function from offsets after the time tags to GCRF positions and velocities."""
        turning = None
        if not self.all_in_fleets:
            turning = self.undisplaced if displacement is None else Turning(self.batch, self.itrf + displacement)
        return functools.partial(self._state, turning, displacement)

    def _state(self, turning: Turning | None, displacement: Array | None, offset: Array) -> tuple[Array, Array]:
        position, velocity = turning.state(offset) if turning else np.empty((2, len(offset), 3))
        for (fleet, own, members), motion in zip(self.fleets, self._motions, strict=True):
            elapsed = offset[own, None]
            if np.abs(elapsed).max() > _NEAR:
                motion, elapsed = fleet.motion(members, self.batch.observations.time[own] + offset[own]), 0 * elapsed
            change = elapsed * motion[2]
            position[own], velocity[own] = motion[0] + elapsed * (motion[1] + 0.5 * change), motion[1] + change
            if displacement is not None:
                position[own] += rotate_back(self.batch.sky.rotation[own], displacement[own])
        for site, rows in self.moving:
            time = self.batch.observations.time[rows] + offset[rows]
            fixed = np.array(site.itrf(time))
            if displacement is not None:
                fixed[:, :3] += displacement[rows]
            position[rows], velocity[rows] = np.hsplit(
                convert_frame(fixed, "ITRF", "GCRF", self.batch.earth.sky(time)), 2
            )
        return position, velocity


class View:
    """The `Rows` of a batch, repeated `copies` times for finite differences."""

    def __init__(self, batch: Batch, values: Array, nudge: Nudge | None = None, copies: int = 1) -> None:
        self.batch, self.values, self.nudge, self.copies = batch, values, nudge, copies
        self.rows: Array | slice = slice(None) if copies == 1 else np.tile(np.arange(len(batch.numbers)), copies)
        self.epoch, self.seconds = batch.layout.epoch, batch.seconds[self.rows]

    def _share(self, view: View) -> None:
        self.batch, self.values, self.nudge, self.copies = view.batch, view.values, view.nudge, view.copies
        self.rows, self.epoch, self.seconds = view.rows, view.epoch, view.seconds

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, parameter: Parameter) -> Array:
        return self.batch.layout.lookup(parameter, self.values, self.nudge, self.seconds, self.batch.numbers[self.rows])

    def column(self, name: str, default: Any = np.nan) -> Array:
        return np.asarray(self.batch.observations.column(name, default)[self.rows])

    @functools.cached_property
    def sky(self) -> Sky:
        return self.batch.sky if isinstance(self.rows, slice) else self.batch.sky.take(self.rows)


class PlaceView(View):
    """The `Place` of a view's stations."""

    def __init__(self, view: View, stations: Stations) -> None:
        self._share(view)
        self.stations = stations

    @property
    def itrf(self) -> Array:
        return self.stations.itrf[self.rows]

    @property
    def latitude(self) -> Array:
        return self.stations.geodetic[0][self.rows]

    @property
    def longitude(self) -> Array:
        return self.stations.geodetic[1][self.rows]

    @property
    def height(self) -> Array:
        return self.stations.geodetic[2][self.rows]

    def fleets(self) -> Iterator[tuple[Fleet, Array | slice, Array]]:
        stations = self.stations
        return iter(stations.fleets) if self.copies == 1 else fleets_of(stations.sites, stations.where[self.rows])

    def cached(self, function: Callable[[Place], Array]) -> Array:
        known = self.stations.cached
        if (values := known.get(function)) is None:
            place = _WatchedPlace(View(self.batch, self.values, self.nudge), self.stations)
            values = np.array(function(place))
            if values.shape[-1:] != (len(place),):
                raise ValueError(
                    f"`cached` needs {len(place)} values along the last axis, not the shape {values.shape}"
                )
            values.flags.writeable = False
            if not place.has_read_parameter and len(known) < _MOST_CACHED:
                known[function] = values
        return values if self.copies == 1 else np.concatenate([values] * self.copies, axis=-1)


class _WatchedPlace(PlaceView):
    has_read_parameter = False

    def __getitem__(self, parameter: Parameter) -> Array:
        self.has_read_parameter = True
        return super().__getitem__(parameter)
