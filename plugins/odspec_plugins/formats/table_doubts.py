"""Warnings about a table that can be read, but perhaps not as it was meant."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from odspec import Diagnostic
from odspec_plugins.formats.table_cells import Cells
from odspec_plugins.formats.table_columns import IGNORE, LABELS, REST, TIMES, UNITS, Column

_KNOWN = (*UNITS, *LABELS, *TIMES, "value", "sigma", IGNORE, REST)
_COMPARED = 50  # cells above the last one
_MANY = 8  # numbers, after which it is no chance that all have a decimal mark


def doubts(cells: Cells) -> Iterator[Diagnostic]:
    source = cells.source
    if _looks_cut(cells):
        message = "the last number is shorter than those above it and no line break follows, so the file may be cut"
        yield source.warning(int(cells.lines[-1]), message, help="check the row, and end it with a break")
    for index in cells.named("elevation"):
        highest = np.degrees(np.nanmax(cells.numbers(index), initial=0.0))
        if cells.columns[index].unit == "deg" and 0 < highest < math.pi / 2:
            message = "no elevation is above 1.6 deg, so the angles may be in radians"
            place, help = source.location(int(cells.lines[0])), "check their unit in `columns`"
            yield Diagnostic("W503", message, place, help, severity="warning")


def misspelt(columns: Sequence[Column]) -> Iterator[tuple[str, str]]:
    """The names that only a plugin would read, each with the known and absent name that it resembles."""
    names = [column.name for column in columns]
    absent = [known for known in _KNOWN if known not in names and len(known) > 3]
    for name in (name for name in names if name not in _KNOWN):
        near = difflib.get_close_matches(name, absent, n=1, cutoff=0.82)
        near += [known for known in absent if len(name) > 2 and known.startswith(name)]
        near += ["sigma"] * ("sigma" in absent and "sigma" in name.split("_"))
        if near:
            yield name, near[0]


def _looks_cut(cells: Cells) -> bool:
    """Whether the file stops in a number or a time that is too short for its column."""
    text = cells.source.text
    ending = [index for index, texts in enumerate(cells.texts) if texts[-1] and text.endswith(texts[-1])]
    if not ending or cells.lines[-1] != len(cells.source.lines):
        return False
    index = max(ending, key=lambda index: len(cells.texts[index][-1]))
    column, (*above, last) = cells.columns[index], cells.texts[index][-_COMPARED - 1 :]
    above = [cell for cell in above if re.search(r"\d", cell)]
    if len(above) < 2 or last[-1] not in "0123456789.,:" or (column.unit is None and column.name not in TIMES):
        return False
    if all(":" in cell for cell in above):
        minutes_on = [len(re.split("[.,]", cell.partition(":")[2])[0]) for cell in (*above, last)]
        if minutes_on[-1] < min(minutes_on[:-1]):
            return True
    return _is_short(last, above, cells.decimal)


def _is_short(last: str, above: Sequence[str], mark: str) -> bool:
    """People and spreadsheets drop the zeros at the end of a number, so one decimal less is seldom a sign."""
    if last.endswith(mark):
        return not any(cell.endswith(mark) for cell in above)
    *exponents, exponent = (len("".join(re.findall(r"(?<=[\d.,])[eEdD][-+]?(\d+)$", cell))) for cell in (*above, last))
    if exponent < min(exponents):
        return True
    if exponent:
        return False
    *decimals, own = (len("".join(re.findall(rf"[{mark}](\d*)", cell)[-1:])) for cell in (*above, last))
    lost = min(decimals) - own
    if lost > 1 or (lost == 1 and (len(set(decimals)) == 1 if own else len(above) >= _MANY)):
        return True
    *wholes, whole = (float(re.sub(r"\D", "", cell.partition(mark)[0]) or 0) for cell in (*above, last))
    return not own and min(wholes) >= max(100, 3 * whole)
