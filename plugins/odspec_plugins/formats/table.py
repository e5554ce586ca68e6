"""Tables of text whose columns the spec describes."""

from __future__ import annotations

import functools
import re
import time
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np

import odspec
from odspec import Array, Contents, Context, Ephemeris, InputError, Observations, Source, Time
from odspec_plugins.formats import records
from odspec_plugins.formats.orbits import TimeScale, in_time_order
from odspec_plugins.formats.table_cells import Cells, Splitter
from odspec_plugins.formats.table_columns import GROUPS, IGNORE, MEASURED, TIMES, Column, described
from odspec_plugins.formats.table_doubts import doubts, misspelt
from odspec_plugins.formats.table_times import read_times

_WORDS = {"path": ("two_way", "downlink", "uplink"), "tag": ("receive", "transmit", "bounce")}
_NOT_KEPT = (*TIMES, *MEASURED, IGNORE, "value", "sigma", "kind", "time_scale")
# The ranges outside which a number is taken for a wrong unit or column.
_LIMITS = {
    "azimuth": (-2 * np.pi, 3 * np.pi),
    "right_ascension": (-2 * np.pi, 2 * np.pi),
    "elevation": (-np.pi / 2, np.pi),
    "declination": (-np.pi / 2, np.pi / 2),
    "humidity": (0.0, 1.1),
    "pressure": (1e4, 1.2e5),
    "temperature": (150.0, 350.0),
    "interval_tag": (0.0, 1.0),
}


@odspec.component("table")
class Table(odspec.Format):
    """A table of text, such as CSV, whose columns the spec describes.

    A two-way range is half the round trip, a range rate is positive when the range grows, and azimuth runs from north
    through east. Each entry of `columns` is NAME, "NAME [UNIT]" or "NAME [UNIT] = HEADER". Columns are found by name
    if a header row holds them all, and otherwise by position.

        format table { columns = [time, kind, station, "range [km]"]; keep = RANGE; time_scale = UTC }

    Time: `time`; `date` and `time`; `mjd`; `jd`; `unix`; or "time [s]", counted from a `date`, an `mjd` or `since`.
    Values: `range`, `range_rate`, `azimuth`, `elevation`, `right_ascension`, `declination`; `x`, `y`, `z` and
    `vx`, `vy`, `vz` for an orbit; or one `value` for each quantity of any measurement, in its order.
    Further numbers: `sigma`, `pressure`, `temperature`, `humidity`, `wavelength`, `interval`, `interval_tag`,
    `modulus`. Words: `station`, `object`, `pass`, `path`, `tag`, `frame`, `applied`, `time_scale`, `segment`, and
    `kind`, by which `keep` picks rows. `ignore` skips a column, and "..." all that follow. Any other name is kept for
    measurements that ask for it: as a number if it has a unit (`[1]` for none), and otherwise as text.

    Angles may be in `hms` or `dms`, and temperatures in `degC`. A unit may start with a number: "range [0.5 km]" reads
    round trips in km. Titles, empty rows and comments are passed over. A row with an empty value is skipped and
    counted. A date or number that can be read in two ways is an error.
    """

    columns: tuple[str, ...] = odspec.option(help='the columns, such as [time, station, "range [km]"]')
    time_scale: TimeScale | None = odspec.option(None, help="required unless the table states it")
    time_pattern: str | None = odspec.option(None, help='how times are written, such as "%d/%m/%Y %H:%M:%S"')
    since: Time | None = odspec.option(None, help='the time from which a column like "time [s]" counts')
    keep: tuple[str, ...] = odspec.option((), help="read only the rows with one of these words in the `kind` column")
    frame: str | None = odspec.option(None, help="of positions, states or right ascensions")
    delimiter: Literal["space", "comma", "semicolon", "tab", "bar"] | None = odspec.option(
        None, help="between cells; default: the one that fits the columns"
    )
    decimal: Literal["point", "comma"] | None = odspec.option(None, help="default: the one that fits the numbers")
    comment: str = odspec.option("#", help="rows that start with this are passed over")

    def prepare(self, context: Context) -> Self:
        for name, known in misspelt(self._described):
            message = f"the column `{name}` has no effect unless a plugin reads it"
            help = f"did you mean `{known}`? If it is not needed, call it `ignore`"
            context.warn(self.warning(message, option="columns", help=help))
        return self

    @functools.cached_property
    def _described(self) -> tuple[Column, ...]:
        """The columns, checked against the other options."""
        option = "columns"
        try:
            columns = described(self.columns)
            option = "frame"
            odspec.frame_named(self.frame or "GCRF")
        except InputError as error:
            raise error.at(self.location(option)) from None
        names = {column.name for column in columns}
        if ("kind" in names) != bool(self.keep):
            help = "add `keep = WORD`, or call the column `ignore`" if "kind" in names else "name that column `kind`"
            raise self.error("`keep` and a `kind` column go together", option="keep", code="E104", help=help)
        if "frame" in names:
            self.refuse("frame", because="beside a `frame` column")
        elif "x" in names and not self.frame:
            raise self.error("the positions have no frame", code="E104", help="add `frame = GCRF`, or another")
        self._check_times(columns)
        return columns

    def _check_times(self, columns: tuple[Column, ...]) -> None:
        names = {column.name for column in columns}
        written = any(column.name in ("date", "time") and column.unit is None for column in columns)
        counts_days = bool(names & {"mjd", "jd", "unix"})
        if (written or counts_days) == bool(self.since):
            help = "give `since` for a `time` column with a unit and no date beside it, and only then"
            raise self.error("the table's times need exactly one origin", option="since", code="E104", help=help)
        if counts_days or self.since:
            self.refuse("time_pattern", because="on times that are numbers")
        if self.since or "time_scale" in names:
            self.refuse("time_scale", because="beside `since` or a `time_scale` column")
        if self.time_pattern:
            pattern = self.time_pattern
            try:
                if not re.search("%[Yy]", pattern) or not re.search("%[dj]", pattern):
                    raise ValueError(pattern)
                sample = re.sub(r"[.,]%f|%z", "", pattern)
                time.strptime(time.strftime(sample, time.gmtime(0)), sample)
            except (ValueError, re.error):
                help = "use each of %Y %m %d %H %M %S once; %b is a month's name and %j the day of the year"
                message = f"`{pattern}` is no pattern of a whole date"
                raise self.error(message, option="time_pattern", code="E105", help=help) from None

    def read(self, source: Source) -> Contents:
        skipped = records.Skipped()
        decimal = {"point": ".", "comma": ",", None: None}[self.decimal]
        cells = Splitter(source, self._described, self.keep, skipped).cells(self.delimiter, decimal, self.comment)
        scale = self._scale(cells)
        times = read_times(cells, scale, self.time_pattern, self.since)
        kept = {
            column.name: _values(cells, index)
            for index, column in enumerate(cells.columns)
            if column.name not in _NOT_KEPT
        }
        if self.frame:
            kept["frame"] = np.full(len(times), odspec.frame_named(self.frame))
        items: list[Observations | Ephemeris] = []
        for name, group in {"": {"value": ""}, **GROUPS}.items():
            indices = [index for part in group for index in cells.named(part)]
            if not indices or name == "velocity":
                continue
            values = np.column_stack([_values(cells, index) for index in indices])
            units = [cells.columns[index].si_unit for index in indices]
            own = [cells.numbers(at) for at in cells.named("sigma") if cells.columns[at].si_unit == units[0]]
            sigmas = {"sigma": own[0]} if own else {}
            table = Observations(name, times, values, kept | sigmas, str(source.path), cells.lines, units)
            filled = np.isfinite(values).all(axis=1)
            skipped.add_all(f"rows with an empty `{'` or `'.join(group)}`", cells.lines[~filled])
            if name == "position":
                items += _orbits(cells, table, filled, scale, skipped)
            elif filled.any():
                items.append(table if filled.all() else table.take(filled))
        return Contents(items, skipped.counts, list(doubts(cells)))

    def _scale(self, cells: Cells) -> str | None:
        for index in cells.named("time_scale"):
            scales = np.char.upper(cells.texts[index])
            message, help = "the time scale is missing or changes within the table", "use one scale in a file"
            records.require(cells.source, cells.lines, (scales == scales[0]) & (scales != ""), message, help, "E106")
            return str(scales[0])
        stated = [cells.texts[index][0] for index in cells.named("time") if cells.columns[index].unit is None]
        if self.time_scale or self.since or cells.named("unix"):
            return self.time_scale or "UTC"  # Unix time counts the days of UTC by definition
        if (
            cells.named("mjd")
            or cells.named("jd")
            or not re.search(r"[A-Za-z]1?$|:\d\d[.\d]*[-+]\d+:?\d+$", "".join(stated))
        ):
            raise self.error("the table's times have no scale", code="E106", help="add `time_scale = UTC`, or another")
        return None


def _values(cells: Cells, index: int) -> Array:
    source, column, texts = cells.source, cells.columns[index], cells.texts[index]
    if column.unit is not None:
        values = cells.numbers(index)
        lowest, highest = _LIMITS.get(column.name, (-np.inf, np.inf))
        inside = ~((values < lowest - 1e-9) | (values > highest + 1e-9))
        message = f"no `{column.name}` has this size in {column.unit}: {texts[int(np.argmin(inside))]}"
        records.require(source, cells.lines, inside, message, "check the row, and the order and units of `columns`")
        return values
    if column.name not in ("frame", *_WORDS):
        return np.array(texts)
    spellings = {}
    for text in dict.fromkeys(texts):
        try:
            spellings[text] = text and (
                odspec.frame_named(text) if column.name == "frame" else _word(text, column.name)
            )
        except InputError as error:
            raise error.at(source.location(int(cells.lines[texts.index(text)]))) from None
    return np.array([spellings[text] for text in texts])


def _word(text: str, name: str) -> str:
    word = re.sub("[- ]", "_", text.lower())
    if word not in _WORDS[name]:
        raise InputError(f"unknown {name} `{text}`", code="E105", help=odspec.suggest(text, _WORDS[name]))
    return word


def _orbits(
    cells: Cells, table: Observations, filled: Array, scale: str | None, skipped: records.Skipped
) -> Iterator[Ephemeris]:
    """An ephemeris for each object in the table."""
    velocities = [cells.numbers(index) for name in GROUPS["velocity"] for index in cells.named(name)]
    objects, frames = table.column("object", ""), table.column("frame", "")
    for name in dict.fromkeys(objects[filled].tolist()):
        rows = np.flatnonzero(filled & (objects == name))
        own = table.take(rows)
        same = (frames[rows] == frames[rows[0]]) & (frames[rows] != "")
        records.require(cells.source, own.line, same, "the frame is missing or changes", "use one frame for an orbit")
        segments = own.column("segment", "")
        orbit = Ephemeris(
            name or "satellite",
            str(frames[rows[0]]),
            own.time,
            own.values,
            np.column_stack(velocities)[rows] if velocities else None,
            breaks=tuple((np.flatnonzero(segments[1:] != segments[:-1]) + 1).tolist()),
            properties={"time_scale": scale} if scale else {},
            columns={key: values for key, values in own.columns.items() if key not in ("object", "frame", "segment")},
            file=str(cells.source.path),
            line=own.line,
        )
        yield in_time_order(cells.source, orbit, skipped)
