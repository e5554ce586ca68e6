"""From the results of single cases to a `Summary`, and the text of `summary.csv` and of its `result.json`."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from odspec.errors import Diagnostic, InputError, suggest
from odspec.language.units import si_unit
from odspec.model.result import Estimate, Statistics
from odspec.model.summary import CaseRow, Summary
from odspec.study.cases import ONLY_GROUP, Case
from odspec.study.pooling import Pool
from odspec.study.result_files import FORMAT, csv_cell, json_text
from odspec.study.results import one_line
from odspec.study.spool import Spool
from odspec.study.stored import load_result

_MOST_WARNINGS = 50
_TEXT_COLUMNS = ("name", "case", "group")


def row_of(case: Case, outcome: Mapping[str, Any] | Sequence[Diagnostic]) -> CaseRow:
    """From the case's `result.json`, or from its faults."""
    row = CaseRow(
        name=case.name, case=case.case, group=case.group, values=case.values, expect=case.plan.settings.expect
    )
    if not isinstance(outcome, Mapping):
        return attrs.evolve(row, status="fault", reason=one_line(outcome[0]))
    return attrs.evolve(
        row,
        status="converged" if outcome["converged"] else "failed",
        **{key: outcome[key] for key in ("reason", "iterations", "chi2", "dof")},
        metrics={name: math.nan if value is None else value for name, value in outcome["metrics"].items()},
        parameters={
            name: Estimate(math.nan if own["value"] is None else own["value"], own["sigma"], own["unit"], own["mode"])
            for name, own in outcome["parameters"].items()
        },
        residuals={
            name: Statistics(own["used"], own["rejected"], own["mean"], own["rms"], own["unit"])
            for name, own in outcome["residuals"].items()
        },
        warnings=tuple(outcome["warnings"]),
    )


def rank(rows: Spool[CaseRow], cases: Iterable[Case]) -> list[Diagnostic]:
    """Number the converged rows within each `case` block that asks for it. Returns warnings."""
    scores: dict[str, list[tuple[float, int]]] = {}
    doubts: dict[str, Diagnostic] = {}
    for index, case in enumerate(cases):
        if case.rank and (row := rows[index]).converged:
            (column, place), numbers = case.rank, row.numbers()
            if (score := numbers.get(column)) is not None and math.isfinite(score):
                scores.setdefault(case.case, []).append((score, index))
            else:
                message = f"cases without a value for `{column}` have no rank"
                doubts.setdefault(
                    column, Diagnostic("W111", message, place, suggest(column, numbers), severity="warning")
                )
    for ranked in scores.values():
        for number, (_, index) in enumerate(sorted(ranked), 1):
            rows[index] = attrs.evolve(rows[index], rank=number)
    return list(doubts.values())


def display_units(cases: Iterable[Case]) -> dict[str, str]:
    """The first unit that each value is given in. One that is now a length and now an angle has none."""
    given: dict[str, dict[str, str]] = {}
    for name, unit in dict.fromkeys(pair for case in cases for pair in case.display_units.items()):
        with contextlib.suppress(InputError):
            given.setdefault(name, {}).setdefault(si_unit(unit), unit)
    return {name: unit for name, units in given.items() if len(units) == 1 for unit in units.values()}


def summarize(
    rows: Sequence[CaseRow],
    group_values: Mapping[str, Mapping[str, float | str]],
    warnings: Iterable[Diagnostic],
    provenance: Mapping[str, Any],
    folder: Path,
    units: Mapping[str, str] | None = None,
) -> Summary:
    pools: dict[str, Pool] = {}
    told: dict[str, tuple[str, str, int]] = {}
    failures = surprises = 0
    first = None
    for row in rows:
        if row.group not in pools:
            pools[row.group] = Pool(row.group, row.case, group_values.get(row.group, {}))
        pools[row.group].add(row)
        failures, surprises = failures + (not row.converged), surprises + (not row.as_expected)
        if not row.converged and (first is None or (first.as_expected and not row.as_expected)):
            first = row
        for key, line in {re.sub(r"(?<![:\w])[-+]?\d[\d.e+-]*", "", line): line for line in row.warnings}.items():
            if key in told or len(told) < _MOST_WARNINGS:
                text, name, count = told.get(key, (line, row.name, 0))
                told[key] = (text, name, count + 1)
    groups = {name: pool.group() for name, pool in pools.items()}
    lines = []
    for name, group in groups.items():
        where = f"in `{name}`, " * (name != ONLY_GROUP)
        if 0 < group.failed < group.count:
            lines.append(f"W702: {where}the statistics leave out the {group.failed} of {group.count} cases that failed")
        if pools[name].identical:
            lines.append(f"W702: {where}all cases give the very same fit; nothing that is varied or random acts on it")
        lines += [f"W701: {where}{test.text}" for test in group.tests if test.verdict != "honest" and test.count > 1]
    lines += map(one_line, warnings)
    lines += [f"{text} (in `{name}`{f' and {count - 1} more' * (count > 1)})" for text, name, count in told.values()]
    reason = None
    if first:
        reason = f"{failures} of {len(rows)} cases did not converge, such as `{first.name}`: {first.reason}"
    return Summary(
        converged=not failures,
        as_expected=not surprises,
        reason=reason,
        rows=rows,
        groups=groups,
        metrics={
            f"{name}." * (len(groups) > 1) + key: value
            for name, group in groups.items()
            for key, value in group.metrics.items()
        },
        warnings=tuple(lines),
        provenance=provenance,
        folder=folder,
        load=load_result,
        display_units=units or {},
    )


def summary_json(summary: Summary, files: Iterable[str]) -> str:
    """The `residuals`, `chi2` and `dof` of a study that is one group stand where a single result has them."""
    groups = list(summary.groups.values())
    only = groups[0] if len(groups) == 1 else None
    document = {
        "format": FORMAT,
        "converged": summary.converged,
        "as_expected": summary.as_expected,
        "reason": summary.reason,
        "cases": len(summary.rows),
        "failed": sum(group.failed for group in groups),
        "chi2": only and only.chi2,
        "dof": only and only.dof,
        "residuals": only.residuals if only else {},
        "metrics": summary.metrics,
        "groups": summary.groups,
        "display_units": summary.display_units,
        "warnings": summary.warnings,
        "files": list(files),
        "provenance": summary.provenance,
    }
    return json_text(document) + "\n"


def summary_csv(rows: Sequence[CaseRow]) -> Iterator[str]:
    values: dict[str, None] = {}
    numbers: dict[str, None] = {}
    for row in rows:
        values |= dict.fromkeys([*row.values, *["rank"] * (row.rank is not None)])
        numbers |= dict.fromkeys(row.numbers())
    fixed = ["converged", "status", "as_expected", *numbers, "warnings", "reason"]
    # A swept setting may have the name of the parameter whose start it gives.
    headings = [f"{name}.given" if name in (*_TEXT_COLUMNS, *fixed) else name for name in values]
    yield ",".join(map(csv_cell, (*_TEXT_COLUMNS, *headings, *fixed))) + "\n"
    for row in rows:
        given, found = {"rank": row.rank, **row.values}, row.numbers()
        cells = [row.name, row.case, row.group, *map(given.get, values), row.converged, row.status, row.as_expected]
        cells += [*map(found.get, numbers), len(row.warnings), row.reason]
        yield ",".join(map(_cell, cells)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, str):
        return csv_cell(value)
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    return str(value).lower()
