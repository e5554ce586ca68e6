"""The times of a table's rows, from the many ways to write them."""

from __future__ import annotations

import datetime
import re
import time
from collections.abc import Sequence

import numpy as np

from odspec import Array, InputError, Time
from odspec.constants import DAY
from odspec_plugins.formats import records
from odspec_plugins.formats.table_cells import Cells

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = r"(?P<month>(?:" + "|".join(_MONTHS) + r")[a-z]*)\.?"
_CLOCK = (
    r"(?:[T\s_,/:]+(?P<hour>\d\d?)[:\s]+(?P<minute>\d\d?)(?:[:\s]+(?P<second>\d\d?)(?P<fraction>[.,]\d*)?)?)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|[-+]\d\d:?\d\d)?\s*(?P<scale>[A-Z]{2,7}1?)?"
)
# The spellings that leave no doubt about day and month.
_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})[-/.\s]+(?P<month>\d\d?)[-/.\s]+(?P<day>\d\d?)" + _CLOCK,
        r"(?P<year>\d{4})[-/:\s](?P<day_of_year>\d{3})" + _CLOCK,
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})" + _CLOCK,
        rf"(?P<day>\d\d?)[-/.\s]*{_MONTH}[-/,\s]*(?P<year>\d{{4}})" + _CLOCK,
        rf"{_MONTH}\s+(?P<day>\d\d?),?\s+(?P<year>\d{{4}})" + _CLOCK,
        rf"(?P<year>\d{{4}})[-/\s]{_MONTH}[-/\s](?P<day>\d\d?)" + _CLOCK,
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _CLOCK.replace(r"\d\d?", r"\d\d").replace(r"[:\s]+", ":?"),
    )
]
_FRACTION = re.compile(r"(?:(?<=:\d\d)|(?<=\d{6}))[.,]\d+")
# The modified Julian day, and the second of that day, from which each count runs, and the seconds in its unit.
_COUNTS = {"mjd": (0, 0.0, 86_400), "jd": (-2_400_001, DAY / 2, 86_400), "unix": (40_587, 0.0, 1)}


def read_times(cells: Cells, scale: str | None, pattern: str | None, since: Time | None) -> Time:
    """`scale` is None if the cells state it, or if they count from `since`."""
    parts = cells.named("date") + cells.named("time")
    counted = [index for index in parts if cells.columns[index].unit is not None]
    written = [cells.texts[index] for index in parts if index not in counted]
    seconds = sum((cells.numbers(index) for index in counted), np.zeros(len(cells.lines)))
    records.require(cells.source, cells.lines, np.abs(seconds) < 1e10, "the time is missing or out of range")
    if since:
        return since + seconds
    for name, (first_day, first_second, unit) in _COUNTS.items():
        for index in cells.named(name):
            assert scale
            whole, fraction = _two_parts(cells, index)
            days, part = np.divmod(whole * unit, 86_400)
            clock = _seconds_of_day(cells, written[0]) if written else 0.0
            carry, part = np.divmod(part + first_second + fraction * unit, DAY)
            days = days + carry + first_day
            return records.times(cells.source, cells.lines, days, part + seconds + clock, scale)
    texts = written[0] if len(written) == 1 else [" ".join(row) for row in zip(*written, strict=True)]
    if not (counted or pattern):
        return _parse(cells, texts, scale)
    return _parse(cells, _spelt_out(cells, texts, scale, pattern, whole_days=bool(counted)), scale) + seconds


def _parse(cells: Cells, texts: Sequence[str], scale: str | None) -> Time:
    if all(":" in text for text in texts) and (scale in (None, "UTC") or "Z" not in "".join(texts).upper()):
        try:
            return Time.parse(texts, scale)
        except InputError:
            pass
    return cells.source.times(cells.lines.tolist(), _spelt_out(cells, texts, scale, None), scale)


def _spelt_out(
    cells: Cells, texts: Sequence[str], scale: str | None, pattern: str | None, whole_days: bool = False
) -> list[str]:
    """The texts in ISO 8601."""
    found = []
    for line, text in zip(cells.lines.tolist(), texts, strict=True):
        try:
            found.append(_by_pattern(text, pattern, scale) if pattern else _by_spelling(text, scale, whole_days))
        except InputError as error:
            raise error.at(cells.source.location(line)) from None
        except (ValueError, OverflowError):
            fault = f"does not match the pattern `{pattern}`" if pattern else "is not a date of the calendar"
            raise cells.source.error(line, f"`{text}` {fault}", help=records.MEND, code="E106") from None
    return found


def _by_pattern(text: str, pattern: str, scale: str | None) -> str:
    fraction = _FRACTION.search(text)
    parts = time.strptime(_FRACTION.sub("", text), re.sub(r"[.,]%f", "", pattern))
    minute = datetime.datetime(*parts[:5])
    return _iso(minute, parts.tm_sec, fraction[0] if fraction else "", parts.tm_gmtoff, scale)


def _by_spelling(text: str, scale: str | None, whole_days: bool) -> str:
    match = next(filter(None, (spelling.fullmatch(" ".join(text.split())) for spelling in _SPELLINGS)), None)
    if not match:
        doubt = re.match(r"\d\d?[-/]\d\d?[-/]\d", text)
        fault = "does not show which number is the day and which the month" if doubt else "is not a time"
        help = 'write 2016-02-13T16:00:00, or set a pattern such as `time_pattern = "%d/%m/%Y %H:%M:%S"`'
        if re.fullmatch(r"\d{5}([.,]\d*)?|\d{7}([.,]\d*)?|\d{10}([.,]\d*)?", text):
            help = "call a count of days or seconds `mjd`, `jd` or `unix`; save a spreadsheet's dates as text"
        elif not re.search(r"\d[-/.:\s]+\w|\d{5}", text):
            help = "list `columns` in the file's order, or remove the row if it holds no data"
        raise InputError(f"`{text}` {fault}", code="E106", help=help)
    part = match.groupdict("")
    if not part["hour"] and not whole_days:
        help = "if that is in a column of its own, call the two `date` and `time`"
        raise InputError(f"`{text}` has no time of day", code="E106", help=help)
    hour = int(part["hour"] or 0)
    if part["half"]:
        hour = hour % 12 + 12 * (part["half"].upper() == "PM")
    month = part.get("month", "1")
    month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    minute = datetime.datetime(int(part["year"]), month_number, int(part.get("day", 1)), hour, int(part["minute"] or 0))
    minute += datetime.timedelta(days=int(part.get("day_of_year", 1)) - 1)
    if minute.year != int(part["year"]):
        raise ValueError(text)
    zone = time.strptime(part["zone"].upper(), "%z").tm_gmtoff if part["zone"] else None
    return _iso(minute, int(part["second"] or 0), part["fraction"], zone, scale) + f" {part['scale']}"


def _iso(minute: datetime.datetime, second: int, fraction: str, zone: int | None, scale: str | None) -> str:
    """`zone` is the number of seconds that a local time is ahead of UTC."""
    if zone is not None and scale not in (None, "UTC"):
        help = "set `time_scale = UTC`, or remove the zone"
        raise InputError(f"a time zone or `Z` marks UTC, but the table's scale is {scale}", code="E106", help=help)
    head = (minute - datetime.timedelta(seconds=zone or 0)).isoformat(timespec="minutes")
    return f"{head}:{second:02d}{fraction.replace(',', '.')}" + ("" if zone is None else "Z")


def _two_parts(cells: Cells, index: int) -> tuple[Array, Array]:
    """Whole part and fraction, since one float holds a Julian date only to 40 microseconds."""
    texts, what = cells.plain(index, range(len(cells.lines))), f"`{cells.columns[index].name}`"
    values = records.numbers(cells.source, cells.lines, texts, what)
    records.require(cells.source, cells.lines, (values >= 0) & (values < 1e10), f"{what} is out of range")
    whole, fraction = np.divmod(values, 1.0)
    for row, text in enumerate(texts):
        head, _, tail = text.partition(".")
        if head.isdecimal() and tail.isdecimal():
            whole[row], fraction[row] = float(head), float("0." + tail)
    return whole, fraction


def _seconds_of_day(cells: Cells, texts: Sequence[str]) -> Array:
    seconds = []
    for line, text in zip(cells.lines.tolist(), texts, strict=True):
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::((?:[0-5]\d|60)(?:[.,]\d*)?))?", text)
        if not match:
            help = 'write it as 16:00:00, or call the column "time [s]" if it counts seconds'
            raise cells.source.error(line, f"`{text}` is not a time of day", help=help, code="E106")
        seconds.append(int(match[1]) * 3600 + int(match[2]) * 60 + float((match[3] or "0").replace(",", ".")))
    return np.array(seconds)
