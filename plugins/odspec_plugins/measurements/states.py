"""Positions and states, as orbit files or a receiver's navigation solutions give them."""

from collections.abc import Sequence
from typing import Literal, Self

import attrs
import numpy as np

import odspec
from odspec import Array, Ephemeris, Observations, Parameter, Quantity
from odspec_plugins.forces.axes import ORBITAL_AXES, ORBITAL_STATE
from odspec_plugins.measurements.frames import frame_matrices
from odspec_plugins.measurements.observed_axes import axes_matrices, in_orbital_axes

_POSITION = tuple(Quantity("position", "m", axis) for axis in "xyz")
_NEAREST, _FARTHEST = 6.3e6, 3e9  # m: inside the Earth, and twice the radius of its Hill sphere


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _FromOrbit(odspec.Measurement):
    axes: Literal["file", "orbital", "rotating"] = odspec.option(
        "file", help="of sigmas, biases and residuals: the file's, or the observed radial, along-track and cross-track"
    )

    def __attrs_post_init__(self) -> None:
        if self.axes != "file":
            pairs = zip(self.quantities, ORBITAL_STATE, strict=False)
            object.__setattr__(self, "quantities", tuple(attrs.evolve(own, axis=name) for own, name in pairs))

    def prepare(self, context: odspec.Context) -> Self:
        if self.axes == "file":
            return self
        vectors = {
            name: getattr(self, name)
            for name in ("bias", "sigma", "velocity_bias", "velocity_sigma")
            if hasattr(self, name)
        }
        return attrs.evolve(
            self, **{name: attrs.evolve(own, entries=ORBITAL_AXES) for name, own in vectors.items() if own}
        )

    def select(self, files: Sequence[odspec.Contents], context: odspec.Context) -> list[Observations]:
        tables = super().select(files, context)
        if ephemerides := [table for contents in files for table in contents.of(Ephemeris)]:
            orbit = Ephemeris.choose(ephemerides, self.object, context.earth)
            tables.append(self._observations(self._sampled(orbit), context))
        if self.axes == "file":
            return tables
        return [in_orbital_axes(self, table, context.earth, self.axes == "rotating") for table in tables if len(table)]

    def _sampled(self, orbit: Ephemeris) -> Ephemeris:
        if orbit.theories is None or self.step is None:
            return orbit
        if self.stop:  # a fit must not know of later sets, or a prediction from it would be none
            orbit = orbit.take(np.arange(max(1, int(np.sum(orbit.time - self.stop <= 1e-3)))))
        with self.pointing_at("step"):
            return orbit.sampled(self.start, self.stop, self.step)

    def _observations(self, orbit: Ephemeris, context: odspec.Context) -> Observations:
        size = len(self.quantities)
        if not (known := np.isfinite(orbit.states[:, :size]).all(axis=1)).any():
            help = "use `measurements position`"
            raise self.error("the file has no velocities", option="file", code="E205", help=help)
        if not known.all():
            context.warn(self.warning(f"{np.sum(~known)} record(s) without a velocity are left out", code="W201"))
        orbit = orbit.take(np.flatnonzero(known))
        if not _NEAREST < (distance := float(np.median(odspec.norm(orbit.position)))) < _FARTHEST:
            message = f"the positions lie {distance / 1e3:,.0f} km from the Earth's centre, where no satellite flies"
            context.warn(self.warning(message, option="file", code="W503", help="check their unit"))
        columns: dict[str, Array | str] = {"frame": orbit.frame}
        if "sigma" in orbit.columns:
            columns["sigma"] = orbit.columns["sigma"]
        if self.axes != "file" and size == 3:
            columns |= dict(zip(("vx", "vy", "vz"), orbit.states[:, 3:].T, strict=True))
        line = 0 if orbit.line is None else np.nan_to_num(orbit.line).astype(int)
        return Observations(self.name, orbit.time, orbit.states[:, :size], columns, orbit.file, line)

    def compute(self, tracking: odspec.Tracking) -> odspec.Computed:
        if self.axes == "file":
            matrices = frame_matrices(tracking, tracking[self.time_bias], "GCRF")
        else:
            matrices = axes_matrices(self, tracking, self.axes == "rotating")
        matrices = matrices[:, : len(self.quantities)]
        return odspec.Computed(odspec.rotate(matrices, tracking.state()), matrices)


@odspec.component("position")
class Position(_FromOrbit):
    """The position of the centre of mass, in the file's own frame. `sigma` is one value, or one for each axis.

    With `axes = orbital`, sigmas, biases and residuals lie along the radial, along-track and cross-track axes of the
    observed orbit. Element sets give a position at each epoch; with `step`, one in each step from the nearest set
    whose epoch is not after `stop`.
    """

    quantities = _POSITION


@odspec.component("state")
class State(_FromOrbit):
    """Position and velocity of the centre of mass, in the file's own frame. `sigma` and `bias` are the position's.

    With `axes = orbital`, sigmas, biases and residuals lie along the radial, along-track and cross-track axes of the
    observed orbit. With `rotating`, velocities are also relative to those turning axes, so that a shift along the
    track is no error in radial velocity. Element sets are taken as by `measurements position`.
    """

    quantities = (*_POSITION, *(Quantity("velocity", "m/s", f"v{axis}") for axis in "xyz"))

    velocity_sigma: Parameter = odspec.parameter(
        unit="m/s", positive=True, level=True, elements=("vx", "vy", "vz"), help="one value, or one for each axis"
    )
    velocity_bias: Parameter = odspec.parameter(
        0.0, unit="m/s", elements=("vx", "vy", "vz"), help="added to the velocity"
    )

    def sigmas(self, observations: Observations) -> Array:
        sigmas = np.empty((len(observations), 6))
        sigmas[:, :3], sigmas[:, 3:] = super().sigmas(observations), self.velocity_sigma.value
        return sigmas

    def compute(self, tracking: odspec.Tracking) -> odspec.Computed:
        computed = super().compute(tracking)
        computed.value[:, 3:] += tracking[self.velocity_bias]
        return computed
