"""The columns of a table, as a spec describes them: `"NAME [UNIT] = HEADER"`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import attrs

import odspec
from odspec import InputError

# Columns that together are one type of observation, in the order of its values.
GROUPS = {
    "range": {"range": "m"},
    "range_rate": {"range_rate": "m/s"},
    "doppler": {"doppler": "Hz"},
    "azimuth_elevation": {"azimuth": "rad", "elevation": "rad"},
    "right_ascension_declination": {"right_ascension": "rad", "declination": "rad"},
    "position": dict.fromkeys(("x", "y", "z"), "m"),
    "velocity": dict.fromkeys(("vx", "vy", "vz"), "m/s"),
}
MEASURED = {name: unit for group in GROUPS.values() for name, unit in group.items()}
TIMES = ("date", "mjd", "jd", "unix", "time")
LABELS = ("kind", "station", "aliases", "object", "pass", "path", "tag", "frame", "applied", "time_scale", "segment")
IGNORE, REST = "ignore", "..."

UNITS = MEASURED | {
    "pressure": "Pa",
    "temperature": "K",
    "humidity": "",
    "wavelength": "m",
    "interval": "s",
    "interval_tag": "",
    "modulus": "m",
    "frequency": "Hz",
    "frequency_rate": "Hz/s",
    "time": "s",
}
# Factor, offset and SI unit of the units that only tables have. `hms` and `dms` cells hold three numbers.
_SPECIAL = {
    "hms": (math.pi / 12, 0.0, "rad"),
    "hourangle": (math.pi / 12, 0.0, "rad"),
    "dms": (math.pi / 180, 0.0, "rad"),
    "degC": (1.0, 273.15, "K"),
    "°C": (1.0, 273.15, "K"),
}
_MULTIPLE = re.compile(r"(-?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?)\s+([^\s/].*)")
_DESCRIPTION = re.compile(r"\s*(\w+|\.\.\.)\s*(?:\[([^\]]*)\]|([^=\[\]]*))\s*(?:=(.+))?")


@attrs.frozen
class Column:
    """`unit` is None for text. A number is `factor` times the cell plus `offset`, in `si_unit`."""

    name: str
    header: str = ""
    unit: str | None = None
    si_unit: str = ""
    factor: float = 1.0
    offset: float = 0.0
    multiple: float = 1.0  # of the named unit, as in `[0.5 km]`; it is part of `factor`

    @property
    def sexagesimal(self) -> bool:
        return self.unit in ("hms", "dms")

    def contradicts(self, unit: str) -> bool:
        """Whether `unit`, taken from the file's header, is a unit that differs from this column's."""
        try:
            factor, offset, si_unit = _conversion(unit)
        except InputError:
            return False
        same = si_unit == self.si_unit and offset == self.offset and math.isclose(factor * self.multiple, self.factor)
        return self.unit is not None and not same


def _conversion(unit: str) -> tuple[float, float, str]:
    if unit in _SPECIAL:
        return _SPECIAL[unit]
    unit = "" if unit == "1" else unit
    return odspec.unit_factor(unit, odspec.si_unit(unit)), 0.0, odspec.si_unit(unit)


def _column(description: str) -> Column:
    match = _DESCRIPTION.fullmatch(description)
    if not match:
        help = 'write NAME, "NAME [UNIT]" or "NAME [UNIT] = HEADER", as in "range [km] = Distance"'
        raise InputError(f"`{description}` does not describe a column", code="E105", help=help)
    name, unit, header = match[1].lower(), (match[2] or match[3] or "").strip(), (match[4] or "").strip()
    if name in (IGNORE, REST) or (not unit and name not in ("value", "sigma", *UNITS.keys() - {"time"})):
        return Column(name, header)
    if name in LABELS or name in TIMES[:-1]:
        raise InputError(f"the column `{name}` takes no unit", code="E105", help=f"remove `[{unit}]`")
    if not unit and name != "interval_tag":
        help = f'write it like "{name} [{UNITS.get(name, "km") or "%"}]"; `[1]` is a plain number'
        raise InputError(f"the column `{name}` has no unit", code="E105", help=help)
    scaled = _MULTIPLE.fullmatch(unit)
    multiple, unit = (float(scaled[1]), scaled[2]) if scaled else (1.0, unit)
    if not 1e-30 < abs(multiple) < 1e30:
        raise InputError(f"the unit of `{name}` is zero or too large", code="E105", help="check its number")
    factor, offset, si_unit = _conversion(unit)
    if name in UNITS:
        try:
            odspec.unit_factor(si_unit if unit in (*_SPECIAL, "1") else unit, UNITS[name])
        except InputError as error:
            fault = error.diagnostics[0]
            raise InputError(f"column `{name}`: {fault.message}", code=fault.code, help=fault.help) from None
    return Column(name, header, unit, UNITS.get(name, si_unit), factor * multiple, offset, multiple)


def described(descriptions: Sequence[str]) -> tuple[Column, ...]:
    """The columns, checked against each other."""
    columns = tuple(map(_column, descriptions))
    names = [column.name for column in columns]
    for column in columns:
        if column.header.lower() in TIMES and not any(name in TIMES for name in names):
            help = f'the file\'s header comes last: "{column.header.lower()} = {column.name}"'
            raise InputError("the table has no time", code="E104", help=help)
    keys = [(column.name, column.si_unit) for column in columns if column.name not in ("value", "date", "time", IGNORE)]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"the column `{key[0]}` is named twice", code="E105", help="call one of them `ignore`")
    if REST in names[:-1]:
        raise InputError("`...` is not the last column", code="E105", help="use `ignore` for a single column")
    for group in GROUPS.values():
        if (lacking := [name for name in group if name not in names]) and len(lacking) < len(group):
            raise InputError(f"the table lacks the column `{lacking[0]}`", code="E104", help="add it to `columns`")
    if "vx" in names and "x" not in names:
        raise InputError("the table has velocities but no positions", code="E104", help="add `x`, `y` and `z`")
    if "value" not in names and not MEASURED.keys() & names:
        help = 'add "value [UNIT]" for each measured value, or name them: ' + ", ".join(MEASURED)
        raise InputError("no column holds a measured value", code="E104", help=help)
    clocks = [name for name in TIMES if name in names]
    if not clocks or clocks[1:] not in ([], ["time"]) or clocks == ["unix", "time"]:
        help = "use `time`, `mjd`, `jd` or `unix` alone, or `time` beside `date` or `mjd`"
        raise InputError(f"the table has {'conflicting times' if clocks else 'no time'}", code="E104", help=help)
    measured = {column.si_unit for column in columns if column.name == "value" or column.name in MEASURED}
    for column in columns:
        if column.name == "sigma" and column.si_unit not in measured:
            raise InputError(f"no value has a unit like the sigma's `{column.unit}`", code="E105", help="check both")
    return columns
