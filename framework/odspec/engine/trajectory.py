"""An orbit that is integrated as far as it is asked for, in both directions, with dense output and partials."""

from __future__ import annotations

import itertools
import math

import numpy as np

from odspec.astro.arrays import Array
from odspec.engine.dynamics import Dynamics
from odspec.engine.legendre import RULES, coefficients, dense_output
from odspec.engine.meshing import FLOOR, SHORTEST, height, predict
from odspec.engine.windows import Jump, Window
from odspec.errors import PropagationError

_MOST_SEGMENTS = 8  # in one window
_MOST_DENSITY = 1e9
_FARTHEST, _FASTEST = 1e10, 1e5  # m and m/s: the light time from a diverging fit's orbit would run to years


class Branch:
    """The part of a trajectory that runs one way from its start: `sense` is 1 forward and -1 backward."""

    def __init__(self, dynamics: Dynamics, values: Array, time: float, sense: int) -> None:
        self._dynamics, self._values, self._sense = dynamics, values, sense
        self.time, self._state = time, values[:6]
        self._pieces: list[Window | Jump] = []
        self._partials: list[tuple[Array, Array]] = []  # of the windows that have been varied so far
        self._varied, self._sensitivity = 0, np.eye(6, dynamics.columns)
        self._tables: dict[bool, tuple[Array, ...]] = {}
        # A state at the time of an impulse is the one before it, so a backward branch crosses on arrival.
        ahead = [pair for pair in dynamics.impulses if (pair[0] >= time) == (sense > 0)]
        self._impulses = ahead[::sense]

    def _append(self, piece: Window | Jump) -> None:
        self._pieces.append(piece)
        self._state = piece.end
        self._tables.clear()
        if isinstance(piece, Window):
            self.time = float(piece.edges[-1])
        else:
            self._impulses.pop(0)

    def follow(self, earlier: Branch) -> None:
        """Take over the segments and tangents of a nearby branch, as far as they suit this one."""
        for is_window, group in itertools.groupby(earlier._pieces, key=lambda piece: isinstance(piece, Window)):
            pieces = list(group)
            for piece in [Window.join([part for part in pieces if isinstance(part, Window)])] if is_window else pieces:
                if (again := piece.again(self._dynamics, self._state, self._values)) is None:
                    return
                self._append(again)

    def extend(self, stop: float) -> None:
        if self._sense < 0 and any(time == stop for time, _ in self._impulses):
            stop -= SHORTEST
        if (stop - self.time) * self._sense <= 0:
            return
        for cut in self._dynamics.cuts(self.time, stop):
            while self._impulses and self._impulses[0][0] == self.time:
                force = self._impulses[0][1]
                self._append(Jump(self._dynamics, self._values, force, self.time, self._state, self._sense > 0))
            self._integrate(cut)

    def _integrate(self, stop: float) -> None:
        """Window after window. One that lacks nodes is tried again with more, and an unsound one with fewer, and then
        shorter, segments.
        """
        dynamics, density, longest, segments = self._dynamics, 1.0, math.inf, _MOST_SEGMENTS
        while self.time != stop:
            edges, first, times, ends, motion = predict(
                RULES,
                self.time,
                self._state,
                stop,
                dynamics.core,
                dynamics.pole,
                dynamics.degree,
                density,
                longest,
                segments,
            )
            if len(edges) == 1 or density > _MOST_DENSITY:
                raise self._stuck()
            sky = dynamics.earth.sky(dynamics.epoch, times)
            window = Window(dynamics, self._values, edges, first, times, ends, motion, sky)
            sound, lack = window.settle(density=density)
            if sound < len(window.length):
                if len(window.length) == 1 and (longest := abs(float(window.length[0])) / 2) <= SHORTEST:
                    raise self._stuck()
                segments = max(sound, 1)
            elif lack > 1:
                density *= min(max(1.1 * lack, 1.3), 1.4 if density == 1 else 4.0)
            else:
                self._append(window)
                density = density if lack > 0.5 else max(density / 2, 1.0)
                longest, segments = 2 * longest, min(2 * segments, _MOST_SEGMENTS)

    def _stuck(self) -> PropagationError:
        when = f"{(self._dynamics.epoch + self.time).isoformat('UTC', 0)} UTC ({self.time / 3600:.4g} h from the epoch)"
        if height(self._state[0], self._state[1], self._state[2]) < FLOOR + 1e3:
            what = "decays" if self._sense > 0 else "leads back into the atmosphere"
            return PropagationError(f"the orbit {what}: it is down to {FLOOR / 1e3:.0f} km at {when}")
        return PropagationError(f"the forces change too abruptly to integrate at {when}")

    def _table(self, partials: bool) -> tuple[Array, ...]:
        """The whole branch in the form that `dense_output` takes."""
        windows = [piece for piece in self._pieces if isinstance(piece, Window)]
        if partials:
            for piece in self._pieces[self._varied :]:
                if isinstance(piece, Window):
                    self._partials.append(piece.vary(self._sensitivity))
                    self._sensitivity = self._partials[-1][0][-1].reshape(6, -1)
                else:
                    self._sensitivity = piece.vary(self._sensitivity)
                self._varied += 1
        parts = self._partials if partials else [(window.ends, window.motion[2]) for window in windows]
        offsets = itertools.accumulate((len(window.times) for window in windows), initial=0)
        first = np.concatenate(
            [[0], *(window.first[1:] + offset for window, offset in zip(windows, offsets, strict=False))]
        )
        initial = np.concatenate([ends[:-1] for ends, _ in parts])
        return (
            np.concatenate([window.edges[:-1] for window in windows]),
            np.concatenate([window.length for window in windows]),
            first,
            initial.reshape(len(initial), 2, -1),
            coefficients(RULES, first, np.concatenate([second for _, second in parts])),
        )

    def evaluate(self, seconds: Array, partials: bool) -> Array:
        """[N, 2, K]. At an edge, the earlier of the two segments is used."""
        if partials not in self._tables:
            self._tables[partials] = self._table(partials)
        start, length, first, initial, series = self._tables[partials]
        if self._sense > 0:
            segments = start.searchsorted(seconds, side="left") - 1
        else:
            segments = (-start).searchsorted(-seconds, side="right") - 1
        return dense_output(start, length, first, initial, series, segments, seconds)


class EngineTrajectory:
    """The `Trajectory` whose state `at` seconds after the epoch is `values[:6]`."""

    def __init__(
        self, dynamics: Dynamics, values: Array, at: float = 0.0, earlier: EngineTrajectory | None = None
    ) -> None:
        self.dynamics, self.values, self.at = dynamics, np.array(values, dtype=float), float(at)
        if not np.isfinite(self.values).all():
            raise PropagationError("the state or a parameter is not a finite number")
        if math.hypot(*self.values[:3]) > _FARTHEST or math.hypot(*self.values[3:6]) > _FASTEST:
            raise PropagationError("the state is no orbit about the Earth: it is too fast or too far")
        self._forward, self._backward = (Branch(dynamics, self.values, self.at, sense) for sense in (1, -1))
        if earlier and earlier.at == self.at and earlier.dynamics.columns == dynamics.columns:
            self._forward.follow(earlier._forward)
            self._backward.follow(earlier._backward)

    def cover(self, start: float, stop: float, margin: float = 0.0) -> None:
        """Integrate from `start` to `stop`. An end that has to move goes on by `margin`."""
        if not math.isfinite(start + stop):
            raise PropagationError("the orbit is needed at a time that is not a finite number")
        if stop > self._forward.time:
            self._forward.extend(float(stop + margin))
        if start <= self._backward.time and start < self.at:
            self._backward.extend(float(start - margin * (start < self._backward.time)))

    def _evaluate(self, seconds: Array, own: Array, partials: bool) -> Array:
        seconds = np.ascontiguousarray(seconds, dtype=float)
        if not len(seconds):
            return np.empty((0, *own.shape))
        if (
            len(seconds) > 64
            and np.count_nonzero(new := np.append(True, seconds[1:] != seconds[:-1])) < len(seconds) / 2
        ):
            distinct: Array = self._evaluate(seconds[new], own, partials)  # many values share their epochs
            return np.asarray(distinct[np.cumsum(new) - 1])
        start, stop = float(seconds.min()), float(seconds.max())
        self.cover(start, stop)
        if start > self.at or stop < self.at:
            branch = self._forward if start > self.at else self._backward
            return branch.evaluate(seconds, partials).reshape(-1, *own.shape)
        found = np.empty((len(seconds), *own.shape))
        found[...] = own
        for branch, rows in ((self._forward, seconds > self.at), (self._backward, seconds < self.at)):
            if rows.any():
                found[rows] = branch.evaluate(seconds[rows], partials).reshape(-1, *own.shape)
        return found

    def states(self, seconds: Array) -> Array:
        return self._evaluate(seconds, self.values[:6], partials=False)

    def partials(self, seconds: Array) -> Array:
        return self.all_partials(seconds)[:, :, : self.dynamics.layout.parameters.dynamic]

    def driven(self, seconds: Array) -> Array:
        return np.zeros((len(seconds), 6)) if self.dynamics.drive is None else self.all_partials(seconds)[:, :, -1]

    def all_partials(self, seconds: Array) -> Array:
        """With a drive, a last column holds what it moves the state by."""
        return self._evaluate(seconds, np.eye(6, self.dynamics.columns), partials=True)
