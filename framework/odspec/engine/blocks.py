"""One `measurements` block: its computed values, residuals and partials."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from odspec.astro.arrays import Array, norm
from odspec.engine import faults
from odspec.engine.differences import by_parameter
from odspec.engine.geometry import Batch
from odspec.engine.layout import Layout, Nudge
from odspec.engine.tracking import EngineTracking, MovedTracking
from odspec.engine.trajectory import EngineTrajectory
from odspec.model.component import parameters_of
from odspec.model.inputs import Inputs, Track
from odspec.model.measurements import Computed
from odspec.model.parameters import Parameter
from odspec.model.signals import Correction

_BATCH = 4096  # observations: with their copies for differences, the arrays still fit a processor's cache
_MOST_KEPT = 200_000  # observations: a longer block builds its batches anew, since they weigh 300 bytes a row
_POSITION_STEP, _VELOCITY_STEP = 1e-6, 0.1  # a share of the radius, and m/s


@attrs.frozen(eq=False)
class Part:
    """The linearisation of a batch: arrays [N, k, ...], and for each parameter its columns and derivatives."""

    residuals: Array
    by_dynamic: Array
    by_state: Array
    by_entry: list[tuple[Array, Array]]


def _wrapped(differences: Array, periods: Array | None) -> Array:
    if periods is None:
        return differences
    return np.asarray(differences - np.nan_to_num(np.round(differences / periods) * periods))


class Block:
    def __init__(self, track: Track, inputs: Inputs, layout: Layout) -> None:
        self.measurement, self.observations = track.measurement, track.observations
        self._inputs, self._layout = inputs, layout
        self.corrections: tuple[Correction, ...] = getattr(self.measurement, "corrections", ())
        self.size = len(self.measurement.quantities)
        shape = self.observations.values.shape
        self.sigma = np.broadcast_to(self.measurement.sigmas(self.observations), shape)
        periods = self.measurement.periods(self.observations)
        self._periods = np.broadcast_to(periods, shape) if np.isfinite(periods).any() else None
        owners = (self.measurement, *self.corrections)
        self._free = [
            parameter for owner in owners for _, parameter in parameters_of(owner) if parameter in layout.slots
        ]
        self._kept: list[Batch] = []

    @property
    def all_batches(self) -> Iterable[Batch]:
        if len(self.observations) > _MOST_KEPT:
            return self.batches(np.arange(len(self.observations)))
        self._kept = self._kept or list(self.batches(np.arange(len(self.observations))))
        return self._kept

    def batches(self, numbers: Array) -> Iterator[Batch]:
        """These observations in batches, each of one path and tag."""
        columns = self.observations.columns
        paths, tags = (
            columns[name][numbers] if name in columns and columns[name].strides[0] else np.zeros(len(numbers), bool)
            for name in ("path", "tag")
        )
        while len(numbers):
            alike = (paths == paths[0]) & (tags == tags[0])
            for part in np.array_split(numbers[alike], -(-alike.sum() // _BATCH)):
                yield Batch(self.observations, part, self._layout, self._inputs.earth, self._inputs.sites)
            numbers, paths, tags = numbers[~alike], paths[~alike], tags[~alike]

    def track(self, batch: Batch, trajectory: EngineTrajectory) -> EngineTracking:
        return EngineTracking(self.measurement, self.corrections, batch, trajectory)

    def compute(self, tracking: EngineTracking) -> tuple[Array, Array | None]:
        """The values without `bias`, and their partials by the state if the measurement gives them."""
        result = self.measurement.compute(tracking)
        value, partials = (result.value, result.by_state) if isinstance(result, Computed) else (result, None)
        tracking.known = result.by_parameter if isinstance(result, Computed) else {}
        value = faults.shaped(self.measurement, value, (len(tracking), self.size), "values")
        if not np.isfinite(value).all():
            row = int(np.argmax(~np.isfinite(value).all(axis=1))) % len(tracking.batch.numbers)
            raise faults.not_finite(self.measurement, f"at {tracking.batch.observations.time[row]}")
        if partials is not None:
            if len(tracking.contacts) != 1:
                raise faults.broken(self.measurement, "gives `by_state`, but does not use exactly one signal or state")
            partials = faults.shaped(self.measurement, partials, (*value.shape, 6), "`by_state`")
            if not np.isfinite(partials).all():
                raise faults.not_finite(self.measurement, "in `by_state`")
        return value, partials

    def difference(self, batch: Batch, first: Array, second: Array) -> Array:
        """Of two sets of values [..., N, k], the short way round where they repeat."""
        return _wrapped(first - second, None if self._periods is None else self._periods[batch.numbers])

    def bias_pattern(self) -> Array:
        """[k, entries]: `bias` is added to the quantities that have the unit of the first."""
        quantities = self.measurement.quantities
        return np.asarray(np.eye(self.size)[:, [quantity.unit == quantities[0].unit for quantity in quantities]])

    def _bias(self, tracking: EngineTracking) -> Array:
        return np.asarray(tracking[self.measurement.bias].reshape(len(tracking), -1) @ self.bias_pattern().T)

    def values(self, batch: Batch, trajectory: EngineTrajectory, parameters: Array) -> Array:
        """[N, k] with `bias`, and no partials. `parameters` follow this block's layout; the trajectory's need not."""
        tracking = self.track(batch, trajectory)
        tracking.values = parameters
        return np.asarray(self.compute(tracking)[0] + self._bias(tracking))

    def linearize(self, batch: Batch, trajectory: EngineTrajectory) -> Part:
        tracking = self.track(batch, trajectory)
        value, given = self.compute(tracking)
        residuals = self.difference(batch, batch.observations.values, value + self._bias(tracking))
        by_contact = self._by_contact(tracking) if given is None else given[None]
        by_dynamic = np.zeros((*value.shape, trajectory.dynamics.columns))
        for contact, partials in zip(tracking.contacts, by_contact, strict=True):
            by_dynamic += partials @ trajectory.all_partials(batch.seconds + contact.satellite.offset)
        by_entry = [self._by_parameter(parameter, tracking, value) for parameter in self._free]
        return Part(residuals, by_dynamic, by_contact.sum(axis=0), by_entry)

    def _by_contact(self, tracking: EngineTracking) -> Array:
        """[contacts, N, k, 6] by central differences, all in one call."""
        contacts, count = tracking.contacts, len(tracking)
        partials = np.zeros((len(contacts), count, self.size, 6))
        moved = [
            (number, axis)
            for number, contact in enumerate(contacts)
            for axis in range(6 if contact.satellite.velocity_used else 3)
        ]
        if not moved:
            return partials
        moves = np.zeros((len(contacts), len(moved), 2, count, 6))
        position_step = _POSITION_STEP * norm(contacts[0].satellite.position)
        steps = [position_step if axis < 3 else np.full(count, _VELOCITY_STEP) for _, axis in moved]
        for copy, (number, axis) in enumerate(moved):
            moves[number, copy, 0, :, axis], moves[number, copy, 1, :, axis] = steps[copy], -steps[copy]
        values = self.compute(MovedTracking(tracking, moves.reshape(len(contacts), -1, count, 6)))[0]
        values = values.reshape(len(moved), 2, count, self.size)
        changes = self.difference(tracking.batch, values[:, 0], values[:, 1])
        for copy, (number, axis) in enumerate(moved):
            partials[number, :, :, axis] = changes[copy] / (2 * steps[copy][:, None])
        return partials

    def _derivatives(self, parameter: Parameter, tracking: EngineTracking, value: Array) -> Array:
        """[N, k, entries]."""
        batch, shape = tracking.batch, (*value.shape, parameter.value.size)

        def change(nudge: Nudge) -> Array:
            return self.difference(batch, self.compute(tracking.varied(nudge=nudge))[0], value)

        if parameter is self.measurement.bias:
            return np.broadcast_to(self.bias_pattern(), shape)
        if parameter in tracking.known:
            return faults.shaped(self.measurement, tracking.known[parameter], shape, "`by_parameter`")
        return by_parameter(change, float(np.abs(value).max()), parameter, tracking[parameter])

    def _by_parameter(self, parameter: Parameter, tracking: EngineTracking, value: Array) -> tuple[Array, Array]:
        """Columns and derivatives, each [N, k, free entries]."""
        batch, slots = tracking.batch, self._layout.slots[parameter]
        derivatives = self._derivatives(parameter, tracking, value)[:, :, slots.free]
        columns = slots.column + slots.size * slots.copies(batch.seconds, batch.numbers)
        return np.broadcast_to(columns[:, None, None] + np.arange(slots.size), derivatives.shape), derivatives

    def by_parameter(self, parameter: Parameter, numbers: Array, trajectory: EngineTrajectory) -> Array:
        """[N, k, entries] for some observations in increasing order, whether or not the parameter is estimated."""
        derivatives = np.empty((len(numbers), self.size, parameter.value.size))
        for batch in self.all_batches if len(numbers) == len(self.observations) else self.batches(numbers):
            tracking = self.track(batch, trajectory)
            derivatives[np.searchsorted(numbers, batch.numbers)] = self._derivatives(
                parameter, tracking, self.compute(tracking)[0]
            )
        return derivatives

    def breakdown(self, trajectory: EngineTrajectory) -> tuple[Array, Array]:
        """What each correction adds to the values, [corrections, N, k], and the elevations [N] (NaN off the ground)."""
        effects = np.zeros((len(self.corrections), *self.observations.values.shape))
        elevation = np.full(len(self.observations), np.nan)
        for batch in self.all_batches if "station" in self.observations.columns else ():
            tracking = self.track(batch, trajectory).varied(())
            before = self.compute(tracking)[0]
            if tracking.contacts and (signal := tracking.contacts[0].signal):
                leg = signal.legs[-1]
                if leg.stations.on_ground.any():
                    elevation[batch.numbers] = np.where(leg.stations.on_ground, leg.elevation, np.nan)
            for number in range(len(self.corrections)):
                after = self.compute(tracking.varied(self.corrections[: number + 1]))[0]
                effects[number, batch.numbers], before = self.difference(batch, after, before), after
        return effects, elevation
