"""The engine's `Editor`: it asks the policies in order, lets values return, and stops cycles."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from odspec.astro.arrays import Array, distinct, dot, norm
from odspec.engine import faults
from odspec.errors import Diagnostic
from odspec.model.estimation import Linearization, Problem, Solution
from odspec.model.outliers import OutlierPolicy, Residuals, Verdict

_AT_REST = 0.01  # a relative change of every weight below this is none
_MOST_ROUNDS = 40
_FEW = 1e-3  # of the values: far from the fit, so few new verdicts are not worth another round
_CORNER = 1.5  # scales: the robust start gives larger residuals the pull of one this size
_SUSPECT = 3.0  # scales: with no residual beyond this, there is no need for a robust start
_UNTESTED = 1e4  # sigmas: the fit knows nothing of a value whose spread is larger
_LONG_RUN = 10  # epochs


def _moved(before: Array, after: Array) -> Array:
    return np.asarray(np.abs(after - before) > _AT_REST * np.minimum(after, before))


def _codes(*columns: Array) -> Array:
    """Integers that tell apart the rows of these columns. Fast for long runs of one value."""
    combined = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        names, which = distinct(column)
        combined = combined * len(names) + which
    return combined


class StudyEditor:
    def __init__(self, problem: Problem, policies: Sequence[OutlierPolicy], rows: Array | None = None) -> None:
        self._problem, self._table, self._policies = problem, problem.table, policies
        self._rows = np.arange(len(self._table)) if rows is None else np.asarray(rows)
        count, self.is_active = len(self._rows), bool(policies)
        self.weights, self._gated = np.ones(count), np.zeros(count, dtype=bool)
        self._reasons = np.full(count, "", dtype=object)
        self._robust = self.weights
        self.restart()

    def restart(self) -> None:
        self._seen: list[tuple[bytes, Array, Array]] = []  # each set, with its rows and their reasons
        self._fitted: set[int] = set()  # hashes of the weights that `settle` has tried on its one linear model
        self._frozen = ""

    @functools.cached_property
    def _scopes(self) -> list[Array]:
        blocks = self._table.block[self._rows]
        return [np.isin(blocks, policy.on) if policy.on else np.ones(len(blocks), bool) for policy in self._policies]

    @functools.cached_property
    def gates(self) -> Array:
        gates = np.full(len(self._rows), np.inf)
        for policy, scope in zip(self._policies, self._scopes, strict=True):
            gates[scope] = np.minimum(gates[scope], policy.gate())
        return gates

    @functools.cached_property
    def _labels(self) -> dict[str, Array]:
        table, rows = self._table, self._rows
        return {
            "seconds": table.seconds[rows],
            "quantity": _codes(table.block[rows], table.type[rows], table.axis[rows]),
            "station": _codes(table.station[rows]),
            "pass_number": _codes(table.pass_name[rows]),
        }

    @functools.cached_property
    def _first_guess(self) -> Linearization:
        return self._problem.linearize(self._problem.parameters.start, rows=self._rows)

    def _residuals(self, values: Array, spread: Array, chosen: Array, about: Linearization | None) -> Residuals:
        @functools.cache
        def rates() -> Array:
            point = about or self._first_guess
            position, velocity = np.hsplit(point.trajectory.states(self._labels["seconds"][chosen]), 2)
            gravity = -self._problem.central_field.gm * position / norm(position)[:, None] ** 3
            return dot(point.by_state[chosen], np.hstack([velocity, gravity]))

        labels = {name: column[chosen] for name, column in self._labels.items()}
        return Residuals(values=values[chosen], spread=spread[chosen], rates=rates, **labels)

    def _judge(self, values: Array, spread: Array, about: Linearization | None, gated: bool) -> tuple[Array, Array]:
        weights, reasons = np.ones(len(values)), np.full(len(values), "", dtype=object)
        known = np.isfinite(values) & (spread > 0) & np.isfinite(spread)
        for policy, scope in zip(self._policies, self._scopes, strict=True):
            chosen = np.flatnonzero(scope & known & (weights > 0))
            if not len(chosen) or (gated and np.isfinite(policy.gate())):
                continue
            own, why = _checked(policy, policy.judge(self._residuals(values, spread, chosen, about)), len(chosen))
            weights[chosen] *= own
            reasons[chosen[own == 0]] = f"{policy.label}: " + why
            if policy.reject == "observation":
                numbers = self._table.observation[self._rows]
                others = np.isin(numbers, numbers[chosen[own == 0]]) & (weights > 0)
                weights[others], reasons[others] = 0.0, f"{policy.label}: another value of the observation is bad"
        return weights, reasons

    def _hold_back(self, weights: Array, reasons: Array, values: Array, spread: Array) -> None:
        """Values that were all left out with their own clock or bias cannot be tested. One returns to test the rest."""
        sigma = self._table.sigma[self._rows]
        blind = np.flatnonzero((self.weights == 0) & (weights > 0) & ~(spread < _UNTESTED * sigma))
        if len(blind) < 2:
            return
        blind = blind[np.argsort(np.abs(values[blind]), kind="stable")]
        seconds, quantity, passes = (self._labels[name][blind] for name in ("seconds", "quantity", "pass_number"))
        epochs = _codes(seconds, quantity)
        _, inverse, counts = np.unique(epochs, return_inverse=True, return_counts=True)
        groups = np.where(counts[inverse] > 1, -1 - epochs, _codes(passes, quantity))
        waiting = np.delete(blind, np.unique(groups, return_index=True)[1])
        weights[waiting], reasons[waiting] = 0.0, self._reasons[waiting]

    def review(
        self, residuals: Array, spread: Array, *, about: Linearization | None = None, gated: Array | None = None
    ) -> bool:
        if gated is not None:
            self._gated = np.array(gated, dtype=bool)
        if self._frozen or not self.is_active:
            return False
        weights, reasons = self._judge(residuals, spread, about, gated is not None)
        self._hold_back(weights, reasons, residuals, spread)
        if not _moved(self.weights, weights).any():
            self._reasons = reasons
            return False
        rejected = np.flatnonzero(weights == 0)
        if not np.array_equal(rejected, np.flatnonzero(self.weights == 0)):
            self._seen.append((rejected.tobytes(), rejected, reasons[rejected]))
            # A set may come back once because the orbit has moved; a third time is a cycle.
            allowed = 1 if hash(weights.tobytes()) in self._fitted else 2
            visits = [number for number, (key, *_) in enumerate(self._seen) if key == self._seen[-1][0]]
            if len(visits) > allowed or len(self._seen) > 3 * _MOST_ROUNDS:
                self._freeze(weights, reasons, self._seen[visits[-2] if len(visits) > allowed else -2 :])
        self.weights, self._reasons = weights, reasons
        return True

    def _freeze(self, weights: Array, reasons: Array, cycle: Sequence[tuple[bytes, Array, Array]]) -> None:
        times = np.bincount(np.concatenate([rows for _, rows, _ in cycle]), minlength=len(weights))
        for _, rows, texts in cycle:
            weights[rows], reasons[rows] = 0.0, texts
        wavering = (times > 0) & (times < len(cycle))
        reasons[wavering] += "; in and out by turns"
        self._frozen = f"{wavering.sum()} of the values went in and out by turns"

    def settle(
        self,
        fit: Callable[[Array], Array],
        variance: Callable[[], Array] | None = None,
        *,
        sigma: Array | None = None,
        about: Linearization | None = None,
        rough: bool = False,
    ) -> bool:
        if not self.is_active:
            return False
        before, sigma = self.weights, self._table.sigma[self._rows] if sigma is None else sigma
        if rough:
            self.restart()
        weights, residuals = self._robust_start(fit, sigma) if rough else (before, fit(before))
        self.weights, judged = weights, np.flatnonzero(np.any(self._scopes, axis=0))
        for _ in range(_MOST_ROUNDS):
            # The residual of a value against the fit without it, and its sigma, are both these over `free`.
            share = np.maximum(variance(), 0.0) / sigma**2 if variance else np.zeros(len(sigma))
            free = np.maximum(1 - self.weights * share, 1e-6)
            spread = sigma * np.sqrt(free * (free + share))
            if rough:
                spread[judged] *= self._residuals(residuals, spread, judged, about).scales()
            self._fitted.add(hash((earlier := self.weights).tobytes()))
            if not self.review(residuals, spread, about=about):
                break
            residuals = fit(self.weights)
            if rough and _moved(earlier, self.weights).sum() < _FEW * len(judged):
                break
        self._fitted.clear()
        if rough:
            self.restart()
        return not np.array_equal(before, self.weights)

    def _robust_start(self, fit: Callable[[Array], Array], sigma: Array) -> tuple[Array, Array]:
        """Huber's fit has one minimum whatever was rejected before, and no gross error drags its neighbours far."""
        judged = np.flatnonzero(np.any(self._scopes, axis=0))
        residuals, last = fit(self._robust), np.full(len(judged), np.inf)
        for _ in range(_MOST_ROUNDS):
            own = self._residuals(residuals, sigma, judged, None)
            scales = own.scales()
            sizes = np.abs(own.scores) / scales
            clean = self._robust.min(initial=1.0) == 1 and sizes.max(initial=0.0) < _SUSPECT
            if clean or np.max(np.abs(own.scores - last) / scales, initial=0.0) < 0.2:
                break
            self._robust, last = np.ones(len(sigma)), own.scores
            self._robust[judged] = _CORNER / np.maximum(sizes, _CORNER)
            residuals = fit(self._robust)
        return self._robust, residuals

    def edited(self, solution: Solution) -> Solution:
        """The solution of all rows with the reasons, the sigmas as weighted, and what the user should know."""
        if not self.is_active:
            return solution
        reasons, table = self._reasons.copy(), solution.table
        for policy, scope in zip(self._policies, self._scopes, strict=True):
            stopped = self._gated & scope & (self.gates == policy.gate()) & (reasons == "")
            reasons[stopped] = f"{policy.label}: the innovation is beyond {policy.gate():.3g} sigmas"
        out = reasons != ""
        table = attrs.evolve(table, sigma=table.sigma / np.sqrt(np.where(self.weights > 0, self.weights, 1.0)))
        solution = attrs.evolve(
            solution, rejected=reasons, table=table, metrics={**solution.metrics, **self._metrics(out)}
        )
        if failure := self._too_few(solution, out):
            warnings = tuple(found for found in solution.warnings if found.code != "W502")
            return attrs.evolve(solution, failure=failure, covariance=None, warnings=warnings)
        doubts = () if solution.failure else self._doubts(out)
        return attrs.evolve(solution, warnings=(*solution.warnings, *doubts))

    def _metrics(self, out: Array) -> dict[str, float]:
        """A simulation spoils whole observations, so one is found if any of its values is rejected."""
        metrics, table = {"outliers.rejected": float(out.mean())}, self._table
        if table.outlier is not None:
            if table.outlier.any():
                found = np.bincount(table.observation, out)[np.unique(table.observation[table.outlier])] > 0
                metrics["outliers.found"] = float(found.mean())
            if not table.outlier.all():
                metrics["outliers.good_lost"] = float(out[~table.outlier].mean())
        return metrics

    def _too_few(self, solution: Solution, out: Array) -> Diagnostic | None:
        kept, unknowns = int((~out).sum()), int(solution.parameters.estimated.sum())
        unchecked = solution.dof is not None and solution.dof <= 0 < solution.dof + out.sum()
        if not out.any() or (2 * kept >= len(out) and not unchecked):
            return None
        return Diagnostic(
            "E506",
            f"too few values survive the outlier policies: {kept} of {len(out)}, for {unknowns} unknowns",
            self._policies[0].location(),
            "check the sigmas, the models and the first guess, or raise the threshold",
            "a fit to so few says nothing about which values are the bad ones; residuals.csv has the reasons",
        )

    def _doubts(self, out: Array) -> Iterator[Diagnostic]:
        first, table = self._policies[0], self._table
        if self._frozen:
            message = f"the set of rejected values ran in a cycle and was frozen: {self._frozen}, and stay out"
            yield first.warning(message, code="W505", help="they lie at the threshold; residuals.csv marks them")
        _, firsts, passes = np.unique(_codes(table.block, table.pass_name), return_index=True, return_inverse=True)
        counts = np.bincount(passes)
        lost = firsts[(np.bincount(passes, out) > 0.75 * counts) & (counts >= 3)]
        if len(lost):
            named = " of ".join(f"`{name}`" for name in (table.pass_name[lost[0]], table.block[lost[0]]) if name)
            message = f"all or nearly all values are rejected in {named}"
            message += f" and {len(lost) - 1} more of the passes" * (len(lost) > 1)
            help = "look for a bias, a wrong station or a manoeuvre: such errors are not outliers"
            yield first.warning(message, code="W506", help=help)
        _, firsts, epochs = np.unique(table.seconds, return_index=True, return_inverse=True)
        edges = np.flatnonzero(np.diff(np.bincount(epochs, ~self._gated) == 0, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        if lengths.max(initial=0) >= _LONG_RUN:
            start = table.time[firsts[edges[2 * lengths.argmax()]]]
            message = f"the gate stopped every value of {lengths.max()} epochs in a row, from {start}"
            help = "the filter may have lost the orbit, as after a manoeuvre: add process noise, or model the burn"
            yield first.warning(message, code="W506", help=help)


def _checked(policy: OutlierPolicy, verdict: Verdict, count: int) -> tuple[Array, Array]:
    """The weights, and the reasons of those that are 0."""
    if not isinstance(verdict, Verdict):
        raise faults.broken(policy, f"must return an `odspec.Verdict` from `judge`, not a {type(verdict).__name__}")
    weights, reasons = np.asarray(verdict.weights, dtype=float), np.asarray(verdict.reason, dtype=object)
    if weights.shape != (count,) or reasons.shape not in ((), (count,)):
        raise faults.broken(policy, f"must give {count} weights, and one reason or as many")
    if not np.all((weights >= 0) & np.isfinite(weights)):
        raise faults.broken(policy, "gives a weight that is negative or not finite")
    reasons = np.broadcast_to(reasons, count)[weights == 0]
    return weights, np.where(reasons == "", "rejected", reasons)
