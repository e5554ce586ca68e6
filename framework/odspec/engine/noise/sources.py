"""The noises of a study with their levels, and how each enters the orbit or the measurements."""

from __future__ import annotations

import copy
import heapq
import math
from collections.abc import Sequence

import attrs
import numpy as np

from odspec.astro.arrays import Array, norm
from odspec.engine import faults
from odspec.engine.blocks import Block
from odspec.engine.differences import by_parameter
from odspec.engine.dynamics import EngineNodes
from odspec.engine.noise.elimination import Eliminated
from odspec.engine.noise.markov import is_stationary
from odspec.engine.tangents import evaluate
from odspec.engine.trajectory import EngineTrajectory
from odspec.errors import Location
from odspec.model.component import parameters_of
from odspec.model.estimation import ValueTable
from odspec.model.inputs import Inputs
from odspec.model.noise import Levels, Markov, Noise
from odspec.model.noise_targets import Target, targets_of
from odspec.model.options import ANY_UNIT
from odspec.model.parameters import Parameter

_PANEL_ANGLE = 0.25  # rad of the orbit: the transition matrix is then a parabola to a part in 10,000
_MOST_PANELS = 1_000_000


@attrs.frozen(eq=False)
class Source:
    """One independent process. `level` is its index in the study's levels."""

    noise: Noise
    level: int
    targets: list[Target]
    markov: Markov | None

    @property
    def on_orbit(self) -> bool:
        return all(target.block is None for target in self.targets)

    def coupling(self, nodes: EngineNodes) -> Array:
        """[N, 3, k]."""
        if not self.targets:
            given = np.asarray(self.noise.coupling(nodes))
            return faults.shaped(self.noise, given, (len(nodes), 3, given.shape[-1]), "a coupling")
        parameter = self.targets[0].parameter
        assert parameter is not None
        (force,) = (own for own in nodes.dynamics.forces if any(parameter is found for _, found in parameters_of(own)))
        value, known = evaluate(force, "acceleration", nodes)
        if known and parameter in known.by_parameter:
            return known.by_parameter[parameter].reshape(len(nodes), 3, parameter.value.size)
        return by_parameter(
            lambda nudge: evaluate(force, "acceleration", nodes.nudged(nudge))[0] - value,
            float(np.abs(value).max()),
            parameter,
            nodes[parameter],
        )


def nodes_on(trajectory: EngineTrajectory, seconds: Array) -> EngineNodes:
    dynamics, states = trajectory.dynamics, trajectory.states(seconds)
    sky = dynamics.earth.sky(dynamics.epoch, seconds)
    return EngineNodes.at(dynamics, trajectory.values, seconds, sky, states[:, :3].copy(), states[:, 3:].copy())


class StudyNoise:
    """`starts` are the first rows of the `blocks` in `table`."""

    def __init__(self, inputs: Inputs, blocks: Sequence[Block], starts: Array, table: ValueTable) -> None:
        self.blocks, self.starts, self.table = blocks, starts, table
        self.sources: list[Source] = []
        self._slots: dict[Source, tuple[Array, Array, int]] = {}
        self._sigma_rows: list[Array] = []
        self._entries: list[tuple[str, str, Location | None, float, float, bool]] = []
        for noise in inputs.noises:
            for part in noise.parts():
                level = part.level()
                name = next((name for name, own in parameters_of(part) if own is level), "")
                targets = targets_of(part, inputs.forces, [block.measurement for block in blocks])
                self.sources.append(Source(part, len(self._entries), targets, part.markov()))
                declared = part.options()[name].unit if name else ""
                self._add(f"{noise.label}.{name}", level.unit if declared == ANY_UNIT else declared, level, 0)
        for block, start in zip(blocks, starts, strict=False):
            for name, level in parameters_of(block.measurement):
                if block.measurement.options()[name].level and level.mode == "estimate":
                    self._add_sigma(block, int(start), name, level)
        names, units, places, *numbers = list(zip(*self._entries, strict=True)) or [()] * 6
        values, priors, estimated = np.array(numbers[0], float), np.array(numbers[1], float), np.array(numbers[2], bool)
        numbered = np.arange(len(names))
        stand_ins = np.isin(numbered, [own.level for own in self.sources if isinstance(own.noise, Eliminated)])
        self.levels = Levels(names, units, places, values, priors, estimated, numbered < len(self.sources), stand_ins)
        self.on_orbit = [source for source in self.sources if source.on_orbit]
        self.on_values = [source for source in self.sources if not source.on_orbit]

    def only(self, *, eliminated: bool) -> StudyNoise:
        """With the sources that stand for eliminated parameters, or with the others."""
        part = copy.copy(self)
        part.sources, part.on_orbit, part.on_values = (
            [source for source in sources if isinstance(source.noise, Eliminated) == eliminated]
            for sources in (self.sources, self.on_orbit, self.on_values)
        )
        return part

    def eliminated(self, rows: Array) -> int:
        """How many eliminated values these rows depend on, without those that a prior holds."""
        count = 0
        for source in self.sources:
            if isinstance(noise := source.noise, Eliminated):
                own = rows[np.isin(self.table.block[rows], [name.partition(".")[0] for name in noise.on])]
                if len(own) and noise.sigma.value > 10 * np.median(self.table.sigma[own]):
                    count += len(set((self.table.seconds if noise.per_epoch else self.table.pass_name)[own].tolist()))
        return count

    def _add(self, name: str, unit: str, level: Parameter, entry: int) -> None:
        value, prior = float(level.value.flat[entry]), float(level.sigma.flat[entry])
        self._entries.append((name, unit, level.location, value, prior, level.mode == "estimate"))

    def _add_sigma(self, block: Block, start: int, name: str, level: Parameter) -> None:
        """A sigma holds for the quantities in its unit: for all at once if the spec gives one number."""
        declared, measurement = block.measurement.options()[name], block.measurement
        own = [number for number, quantity in enumerate(measurement.quantities) if quantity.unit == declared.unit]
        rows = start + block.size * np.arange(len(block.observations))[:, None] + own
        members = block.observations.column(level.scope.kind, "") if level.scope else np.full(len(rows), "")
        for member in np.unique(members).tolist():
            for entry, element in [(0, "")] if level.shared else enumerate(level.entries or declared.elements):
                label = f"{measurement.label}.{name}.{element}".removesuffix(".") + (f"[{member}]" if member else "")
                self._add(label, declared.unit, level, entry)
                self._sigma_rows.append(rows[members == member][:, slice(None) if level.shared else entry].ravel())

    def sigma(self, levels: Array) -> Array:
        """The white sigma of every row of the table."""
        sigma = self.table.sigma.copy()
        for index, rows in enumerate(self._sigma_rows, int(self.levels.of_noise.sum())):
            sigma[rows] *= levels[index] / self.levels.start[index]
        return sigma

    def loadings(self, source: Source, trajectory: EngineTrajectory, rows: Array) -> dict[int, Array]:
        """For each order of time derivative: [M, k], what a unit of each component adds to these rows."""
        found = []
        for target in source.targets:
            index = next(index for index, block in enumerate(self.blocks) if block.measurement is target.block)
            block, local = self.blocks[index], rows - self.starts[index]
            inside = np.flatnonzero((local >= 0) & (rows < self.starts[index + 1]))
            numbers, quantities = np.divmod(local[inside], block.size)
            if target.parameter is None:
                partials = block.bias_pattern()[quantities]
            else:
                needed, where = np.unique(numbers, return_inverse=True)
                partials = block.by_parameter(target.parameter, needed, trajectory)[where, quantities]
            found.append((target.order, inside, partials))
        width = max(partials.shape[1] for _, _, partials in found)
        loadings = {order: np.zeros((len(rows), width)) for order, _, _ in found}
        for order, inside, partials in found:
            loadings[order][inside, : partials.shape[1]] += partials
        return loadings

    def groups(self, source: Source) -> Array:
        """A number for each row of the table: rows with the same number share the source's process."""
        grouping = source.noise.grouping()
        if grouping == "all":
            return np.zeros(len(self.table), dtype=int)
        return np.unique(self.table.station if grouping == "station" else self.table.pass_name, return_inverse=True)[1]

    def slots(self, source: Source) -> tuple[Array, Array, int]:
        """The slot of each row's process in a chain; the first time, last time and slot of each group that starts
        afresh, [3, groups]; and the number of slots.

        Stationary groups that are never in view together share a slot, so a day of passes needs few states.
        """
        if source not in self._slots:
            touched = np.zeros(len(self.table), dtype=bool)
            for block, start, stop in zip(self.blocks, self.starts, self.starts[1:], strict=False):
                touched[start:stop] = any(target.block is block.measurement for target in source.targets)
            numbers, groups = np.unique(self.groups(source)[touched], return_inverse=True)
            spans = np.array([np.full(len(numbers), np.inf), np.full(len(numbers), -np.inf), np.arange(len(numbers))])
            if shared := len(numbers) > 1 and source.markov is not None and is_stationary(source.markov):
                np.minimum.at(spans[0], groups, self.table.seconds[touched])
                np.maximum.at(spans[1], groups, self.table.seconds[touched])
                busy: list[tuple[float, float]] = []
                for group in np.argsort(spans[0], kind="stable"):
                    spans[2, group] = heapq.heappop(busy)[1] if busy and busy[0][0] < spans[0, group] else len(busy)
                    heapq.heappush(busy, (spans[1, group], spans[2, group]))
            of_rows = np.zeros(len(touched), dtype=int)
            of_rows[touched] = spans[2, groups]
            self._slots[source] = of_rows, spans if shared else spans[:, :0], int(of_rows.max(initial=0)) + 1
        return self._slots[source]

    def panel_edges(self, trajectory: EngineTrajectory, marks: Array) -> Array:
        """Increasing `marks`, with enough times between them for every noise that acts on the orbit."""
        if not self.on_orbit or len(marks) < 2:
            return marks
        times = np.linspace(marks[0], marks[-1], min(2 + math.ceil((marks[-1] - marks[0]) / 120), 20_000))
        nodes = nodes_on(trajectory, times)
        density = np.sqrt(nodes.central_field.gm / norm(nodes.position) ** 3) / _PANEL_ANGLE
        for source in self.on_orbit:
            density = np.maximum(density, 1 / np.asarray(source.noise.spacing(nodes)))
            if density.mean() * (marks[-1] - marks[0]) > _MOST_PANELS:
                message = (
                    f"`{source.noise.label}` changes too fast to follow over {(marks[-1] - marks[0]) / 3600:.3g} h"
                )
                raise source.noise.error(message, code="E504", help="use `noise white`, or a shorter span")
        panels = np.append(0.0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(times)))
        at_marks = np.interp(marks, times, panels)
        counts = np.maximum(np.ceil(np.diff(at_marks) - 1e-6).astype(int), 1)
        firsts = np.append(0, np.cumsum(counts))
        edges = np.interp(np.interp(np.arange(firsts[-1] + 1), firsts, at_marks), panels, times)
        edges[firsts] = marks
        return np.asarray(edges)
