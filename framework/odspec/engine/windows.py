"""The pieces that a trajectory is made of: windows of segments that share their force calls, and impulses."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from odspec.astro.arrays import Array
from odspec.astro.earth import Sky
from odspec.engine.collocation import correct, vary
from odspec.engine.dynamics import Dynamics, EngineNodes
from odspec.engine.legendre import RULES
from odspec.engine.meshing import judge
from odspec.engine.tangents import Tangent, evaluate, linearize, sketch
from odspec.model.forces import Force

_MOST_PASSES = 8
_SLACK = 1e-6  # an orbit that has just moved far is an early iterate: it may be off by this share of the move


def _forcing(dynamics: Dynamics, seconds: Array, tangents: Sequence[Tangent]) -> Array:
    """[nodes, 3, dynamic]: the derivatives by the forces' parameters, each in the column of the copy that holds."""
    forcing = np.zeros((len(seconds), 3, dynamics.columns))
    for tangent in tangents:
        for parameter, partials in tangent.by_parameter.items():
            slots = dynamics.layout.slots[parameter]
            rows, columns = np.arange(len(seconds)), slots.column + slots.size * slots.copies(seconds)
            for number, entry in enumerate(slots.free):
                forcing[rows, :, columns + number] += partials[:, :, entry]
    return forcing


def _level(force: Force, nodes: EngineNodes) -> Tangent | None:
    """A force's value alone, as a sketch of it."""
    affine = np.zeros((len(nodes), 3, 7))
    affine[:, :, 0] = value = evaluate(force, "acceleration", nodes)[0]
    return Tangent(affine, np.zeros((len(nodes), 9)), {}, False, True) if np.isfinite(value).all() else None


@attrs.define(eq=False, slots=False)
class Window:
    """Consecutive segments. `edges` are their times and `ends` the states there; `first` is each one's first node;
    `motion` is [3, nodes, 3] for position, velocity and acceleration; `tangents` follow the study's forces.
    """

    dynamics: Dynamics
    values: Array
    edges: Array
    first: Array
    times: Array
    ends: Array
    motion: Array
    sky: Sky
    tangents: list[Tangent] = attrs.field(factory=list)

    def __attrs_post_init__(self) -> None:
        self.length = self.edges[1:] - self.edges[:-1]
        self.poles = self.sky.rotation[:, 2].copy() if self.dynamics.field.j2 else np.zeros((len(self.times), 3))

    @property
    def end(self) -> Array:
        return np.asarray(self.ends[-1])

    def _model(self) -> tuple[tuple[float, float], Array, Array, bool]:
        affines = [tangent.affine for tangent in self.tangents] or [np.zeros((len(self.times), 3, 7))]
        with_velocity = any(tangent.with_velocity for tangent in self.tangents)
        return self.dynamics.core, self.poles, functools.reduce(np.add, affines), with_velocity

    def settle(
        self, changed: Sequence[bool] = (), earlier: Window | None = None, density: float = 1.0
    ) -> tuple[int, float]:
        """Alternate between calling the stale forces and solving with their tangents, until none is stale.

        Returns how many segments came out sound, and by what factor they lack nodes; the window is of use only if all
        did and none does. A window that has the tangents of an `earlier` one starts with a solve, after which the
        forces with `changed` parameters count as stale. `density` is that of the prediction.
        """
        forces, count = self.dynamics.forces, len(self.length)
        if not self.tangents:
            nodes = self._nodes()
            sketches = [sketch(force, nodes) for force in forces]
            if any(sketches):  # a second round of calls is then certain, and the costliest differences wait for it
                for force in self.dynamics.differenced_by_velocity:
                    sketches[forces.index(force)] = sketches[forces.index(force)] or _level(force, nodes)
            self.tangents = [rough or linearize(force, nodes) for force, rough in zip(forces, sketches, strict=True)]
            changed = [rough is not None for rough in sketches]
        for _ in range(_MOST_PASSES):
            settled = correct(RULES, self.length, self.first, self.ends, *self._model(), self.motion)
            if settled < count:
                return settled, 0.0
            stale = [
                index
                for index, tangent in enumerate(self.tangents)
                if (changed and changed[index]) or tangent.is_stale(forces[index], self.first, self.motion)
            ]
            slack = _SLACK * float(np.abs(self.ends[:, :3] - earlier.ends[:, :3]).max()) if earlier else 0.0
            gm, degree = self.dynamics.core[0], self.dynamics.degree
            sound, lack = judge(RULES, self.length, self.first, self.ends, gm, degree, self.motion, density, slack)
            if sound < count or not stale:
                return sound, lack
            nodes, changed = self._nodes(), ()
            for index in stale:
                self.tangents[index] = linearize(forces[index], nodes)
        return 0, 0.0

    def _nodes(self) -> EngineNodes:
        position, velocity, _ = self.motion
        nodes = EngineNodes.at(self.dynamics, self.values, self.times, self.sky, position, velocity, self.first)
        nodes.mesh = self.edges, self.first
        return nodes

    def again(self, dynamics: Dynamics, state: Array, values: Array) -> Window | None:
        """The same segments from another state and with other values; None if they no longer suit the orbit."""
        window = attrs.evolve(
            self,
            dynamics=dynamics,
            values=values,
            ends=self.ends.copy(),
            motion=self.motion.copy(),
            tangents=list(self.tangents),
        )
        window.ends[0] = state
        differs, slots = values != self.values, self.dynamics.layout.slots
        changed = [
            any(differs[slots[used].columns].any() for used in tangent.by_parameter) for tangent in self.tangents
        ]
        if dynamics.drive is not self.dynamics.drive:
            changed[-1] = True
        sound, lack = window.settle(changed, self)
        return window if sound == len(self.length) and lack <= 1 else None

    def vary(self, start: Array) -> tuple[Array, Array]:
        """From the partials `start` [6, C]: those at every edge, flattened, and their second derivatives."""
        forcing = _forcing(self.dynamics, self.times, self.tangents)
        if self.dynamics.drive is not None:
            forcing[:, :, -1] = self.tangents[-1].affine[:, :, 0]
        return vary(
            RULES, self.length, self.first, start, *self._model(), self.motion[0], forcing.reshape(len(forcing), -1)
        )

    @classmethod
    def join(cls, parts: Sequence[Window]) -> Window:
        """One window from consecutive ones."""
        if len(parts) == 1:
            return parts[0]
        head, times = parts[0], np.concatenate([part.times for part in parts])
        return cls(
            head.dynamics,
            head.values,
            np.concatenate([head.edges[:1], *(part.edges[1:] for part in parts)]),
            np.cumsum(np.concatenate([[0], *(np.diff(part.first) for part in parts)])),
            times,
            np.concatenate([head.ends[:1], *(part.ends[1:] for part in parts)]),
            np.concatenate([part.motion for part in parts], axis=1),
            head.dynamics.earth.sky(head.dynamics.epoch, times),
            [Tangent.join(tangents) for tangents in zip(*(part.tangents for part in parts), strict=True)],
        )


class Jump:
    """An impulse, crossed forward or backward from `state`."""

    def __init__(
        self, dynamics: Dynamics, values: Array, force: Force, time: float, state: Array, forward: bool
    ) -> None:
        self._dynamics, self._force, self._time, self._forward = dynamics, force, time, forward
        seconds, before = np.array([time]), state.copy()
        sky = dynamics.earth.sky(dynamics.epoch, seconds)
        for _ in range(1 if forward else 100):  # the step is defined by the state before it, which is here unknown
            self._nodes = EngineNodes.at(dynamics, values, seconds, sky, before[None, :3], before[None, 3:].copy())
            step = evaluate(force, "impulse", self._nodes)[0][0]
            if forward or np.abs(before[3:] + step - state[3:]).max() < 1e-11:
                break
            before[3:] += np.linalg.solve(np.eye(3) + self._tangent().affine[0, :, 4:], state[3:] - step - before[3:])
        self.end = np.concatenate([state[:3], state[3:] + (step if forward else -step)])

    def _tangent(self) -> Tangent:
        return linearize(self._force, self._nodes, "impulse")

    def again(self, dynamics: Dynamics, state: Array, values: Array) -> Jump:
        return Jump(dynamics, values, self._force, self._time, state, self._forward)

    def vary(self, start: Array) -> Array:
        """The partials [6, C] on the other side."""
        tangent, matrix, direct = self._tangent(), np.eye(6), np.zeros_like(start)
        matrix[3:] += tangent.affine[0, :, 1:]
        direct[3:] = _forcing(self._dynamics, self._nodes.seconds, [tangent])[0]
        return np.asarray(matrix @ start + direct if self._forward else np.linalg.solve(matrix, start - direct))
