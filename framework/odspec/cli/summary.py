"""What `run` and `check` show: the study, the iterations as they happen, and the result."""

from __future__ import annotations

import math
from collections.abc import Sequence

from odspec.astro.time import Time
from odspec.cli.case_summary import CaseCounter, show_summary
from odspec.cli.terminal import Terminal, counted
from odspec.constants import DAY
from odspec.errors import Diagnostic
from odspec.model.estimation import Iteration
from odspec.model.inputs import Track
from odspec.model.result import Result, Statistics
from odspec.model.summary import CaseRow, Summary
from odspec.study.execution import Outcome, Progress
from odspec.study.loading import Study

_MOST_WARNINGS = 12
_LONG_ARC = 25.0  # days


class LiveProgress(Progress):
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._estimator: str | None = None
        self._told_of_compiling = False
        self.counter: CaseCounter | None = None

    def cases(self, total: int, missing: int, faults: Sequence[Diagnostic]) -> None:
        others = f"; {total - missing} up to date" + " or at fault" * bool(faults)
        self._terminal.line((counted(total, "case"), "strong"), f": {missing} to compute{others * (missing < total)}")
        for fault in faults:
            self._terminal.line("  ", (f"error[{fault.code}]", "error"), f": {fault}")
        self.counter = CaseCounter(self._terminal, missing)

    def case_ended(self, row: CaseRow) -> None:
        assert self.counter is not None
        self.counter.count(row)

    def loaded(self, study: Study) -> None:
        self._terminal.line((study.inputs.satellite.label, "strong"), f": {describe_study(study)}")

    def compiling(self) -> None:
        if self._told_of_compiling:
            return
        self._told_of_compiling = True
        self._terminal.line("Compiling the numerical kernels. This happens once: later runs find them in the cache.")

    def iteration(self, iteration: Iteration) -> None:
        if iteration.estimator != self._estimator:
            self._estimator = iteration.estimator
            self._terminal.heading(iteration.estimator)
            self._terminal.line(("  iteration    chi-square   RMS/sigma   step (m)  step (m/s)", "margin"))
        steps = (f"{step:.3g}" if step else "" for step in (iteration.position_step, iteration.velocity_step))
        numbers = f"  {iteration.number:9d}  {iteration.chi2:12.6g}  {iteration.rms:10.4g}"
        self._terminal.line(numbers, " {:>10}  {:>10}".format(*steps), f"  {iteration.note}")


def describe_study(study: Study) -> str:
    inputs = study.inputs
    read = [track for track in inputs.tracks if not track.measurement.schedule]
    tracks = ", ".join(f"{len(track.observations)} {track.measurement.label}" for track in read)
    count = sum(len(track.observations) for track in read)
    observations = counted(count, "observation") + f" ({tracks})" * (len(read) > 1)
    if simulated := [track.measurement.label for track in inputs.tracks if track.measurement.schedule]:
        observations = f"{observations}, " * bool(read) + "simulated " + " and ".join(simulated)
    start = "" if inputs.satellite.has_orbit else "; no first guess"
    if start and not study.estimators[0].needs_orbit:
        start += f", so `{study.estimators[0].name}` finds one"
    return f"{observations}, {counted(len(inputs.forces), 'force')}{start}{_reach(read, inputs.satellite.epoch)}"


def _reach(tracks: Sequence[Track], epoch: Time | None) -> str:
    """Said before a long arc is computed: a mistyped month or year would otherwise show only as a run without end."""
    days, place = _LONG_ARC, None
    for table in (track.observations for track in tracks):
        if epoch is not None and len(table) and (apart := abs(table.time - epoch) / DAY).max() > days:
            days, place = apart.max(), table.location(int(apart.argmax()))
    return f"; the observation at {place} lies {days:.0f} days from the epoch" if place else ""


def show_outcome(outcome: Outcome, terminal: Terminal, errors: Terminal) -> None:
    result = outcome.result
    if isinstance(result, Summary):
        show_summary(result, terminal)
        problems = list(outcome.warnings)
    else:
        _show_result(result, terminal)
        problems = [*outcome.warnings, *filter(None, [result.solution.failure])]
    terminal.line()
    if isinstance(result, Summary) and result.warnings:
        for line in result.warnings[:_MOST_WARNINGS]:
            code, _, message = line.partition(": ")
            errors.line((f"warning[{code}]", "warning"), f": {message}")
        errors.line("result.json has more warnings\n" * (len(result.warnings) > _MOST_WARNINGS))
    errors.diagnostics(problems)
    terminal.line(("Files written", "strong"))
    for path in outcome.files:
        terminal.line(f"  {path}")
    if isinstance(result, Summary):
        terminal.line("  and a folder for each case that has a result")
        if outcome.left_out:
            names = " and ".join(f"`{label}`" for label in outcome.left_out)
            terminal.line(
                f"  To save time, the cases of a `cases` block have no {names}; `--set all_outputs=true` adds it."
            )


def _show_result(result: Result, terminal: Terminal) -> None:
    terminal.line()
    _verdict(result, terminal)
    _orbit(result, terminal)
    if result.parameters:
        rows = []
        for name, estimate in result.parameters.items():
            factor, unit = _for_people(estimate.unit)
            value, sigma = _with_sigma(estimate.value * factor, estimate.sigma and estimate.sigma * factor)
            rows.append((name, value, sigma, unit, "considered" * (estimate.mode == "consider")))
        terminal.heading("Parameters")
        terminal.table(rows, "<><<<")
    if result.residuals:
        terminal.heading("Residuals")
        lines = [
            _residual_row(label, statistics, pooled.rms)
            for name, pooled in result.residuals.items()
            for label, statistics in [(name, pooled), *((f"  {key}", own) for key, own in pooled.stations.items())]
        ]
        terminal.table(lines, "<>>>><", ("", "used", "rejected", "mean", "RMS", ""))
    if result.metrics:
        terminal.heading("Metrics (SI units)")
        terminal.table([(name, f"{value:.6g}") for name, value in result.metrics.items()], "<>")


def _verdict(result: Result, terminal: Terminal) -> None:
    failure = result.solution.failure
    if failure:
        terminal.line(("Failed" if failure.code == "E401" else "Not converged", "error"), f": {failure.message}")
    elif result.solution.is_analysis:
        terminal.line(
            ("Covariance analysis", "good"), ": nothing was fitted; the sigmas are those that a fit would have"
        )
    elif result.solution.is_initial:
        terminal.line(("Initial orbit", "good"), ": it has no covariance; add an estimator to fit from it")
    elif result.chi2 is None:
        terminal.line(("Propagated", "good"), ": the study has no estimator, so the orbit is the one given")
    else:
        fit = f"chi-square {result.chi2:.6g} for {result.dof} degrees of freedom"
        terminal.line(("Converged", "good"), f" in {counted(result.iterations, 'iteration')}: {fit}")


def _orbit(result: Result, terminal: Terminal) -> None:
    state, covariance = result.state, result.covariance
    rows = []
    for index, name in enumerate(("x", "y", "z", "vx", "vy", "vz")):
        value = f"{state.position[index]:.4f}" if index < 3 else f"{state.velocity[index - 3]:.7f}"
        variance = 0.0 if covariance is None else covariance.matrix[index, index]
        sigma = f"+- {_significant(math.sqrt(variance), 3)}" if variance > 0 else ""
        rows.append((name, value + "   " * (index < 3), sigma, "m" if index < 3 else "m/s"))
    terminal.heading(f"State at {state.epoch}, {state.frame}")
    terminal.table(rows, "<><<")
    if result.elements:
        formats = {"semi_major_axis": (1e-3, 6, "km"), "eccentricity": (1.0, 8, "")}
        elements = []
        for name, number in result.elements.items():
            factor, decimals, unit = formats.get(name, (180 / math.pi, 6, "deg"))
            elements.append((name.replace("_", " "), f"{number * factor:.{decimals}f}" + " " * (8 - decimals), unit))
        terminal.heading("Osculating elements")
        terminal.table(elements, "<><")


def _residual_row(label: str, statistics: Statistics, pooled_rms: float | None) -> tuple[str, ...]:
    """All rows of a type have the decimals that suit its pooled RMS, so that they line up."""
    factor, unit = _for_people(statistics.unit)
    mean = rms = ""
    if statistics.mean is not None and statistics.rms is not None:
        size = (pooled_rms or 0.0) * factor
        mean, rms = (_significant(number * factor, 4, size) for number in (statistics.mean, statistics.rms))
    return label, str(statistics.used), str(statistics.rejected), mean, rms, unit


def _for_people(unit: str) -> tuple[float, str]:
    return (180 / math.pi, "deg" + unit[3:]) if unit.partition("/")[0] == "rad" else (1.0, unit)


def _with_sigma(value: float, sigma: float | None) -> tuple[str, str]:
    if not sigma:
        return f"{value:.6g}", ""
    return _significant(value, 3, sigma), f"+- {_significant(sigma, 3)}"


def _significant(number: float, digits: int, scale: float | None = None) -> str:
    """To the decimal place that gives `scale`, or else the number itself, this many digits."""
    scale = abs(number if scale is None else scale)
    if not (0 < scale < math.inf and math.isfinite(number)):
        return f"{number:.{digits}g}"
    last = math.floor(math.log10(scale)) + 1 - digits
    if last >= -7 and scale < 1e9:
        return f"{number:z.{max(-last, 0)}f}"
    first = math.floor(math.log10(abs(number))) if number else last
    return f"{number:.{min(max(first - last, 0), 15)}e}"
