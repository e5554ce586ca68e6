"""A case for each value of a setting."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Literal

import odspec
from odspec import InputError, SpecText, Time

_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?: (.+))?")
_DATE = re.compile(r"\d{4}-\d")


@odspec.component("sweep")
class Sweep(odspec.Cases):
    """A case for each value of a setting or a `let`, from a list or a range.

    The setting is named as for `--set`, as in `gravity.degree` or `truth.drag.cd`. A quoted value is read as spec
    text, so a list can hold "estimate 2.2" or "[1, 2, 3] km". A range has `start` and `stop`, which are both included,
    and `step` or `count`. Its ends are numbers, quantities or times.
    """

    setting: tuple[str, ...] = odspec.option(help="what to vary; the settings of a list all get the same value")
    values: tuple[SpecText, ...] = odspec.option((), help="the values, in place of a range")
    start: SpecText | None = odspec.option(None, help="the first value of a range")
    stop: SpecText | None = odspec.option(None, help="its last value")
    step: SpecText | None = odspec.option(None, help="the distance between its values")
    count: int | None = odspec.option(None, minimum=2, help="the number of its values, in place of `step`")
    spacing: Literal["linear", "logarithmic"] = odspec.option("linear", help="of the `count` values")
    pool: bool = odspec.option(False, help="pool the statistics of these cases, or else keep a group for each")

    def variants(self, study: Sequence[odspec.BlockView], context: odspec.Context) -> Iterator[odspec.Variant]:
        if self.values:
            self.refuse("start", "stop", "step", "count", "spacing", because="beside `values`")
            if repeated := [value for value in self.values if self.values.count(value) > 1]:
                raise self.error(f"`{repeated[0]}` is listed twice", option="values", code="E107", help="remove one")
        column = self.setting[0]
        for value in self.values or self._range():
            quantity, number = _QUANTITY.fullmatch(value), _in_si(value)
            name = f"{column.rpartition('.')[2]}={value.replace(' ', '') if quantity else value}"
            units = {column: quantity[2]} if quantity and quantity[2] and not isinstance(number, str) else {}
            yield odspec.Variant(name, dict.fromkeys(self.setting, value), {column: number}, units)

    def _range(self) -> Iterator[str]:
        if self.start is None or self.stop is None or (self.step is None and self.count is None):
            help = "give `values`, or `start`, `stop` and one of `step` and `count`"
            raise self.error("the sweep has no values", code="E104", help=help)
        if _DATE.match(self.start):
            self.refuse("spacing", because="on times")
            first = self._time("start")
            yield from (str(first + seconds) for seconds in self._numbers(0.0, self._time("stop") - first, "s"))
            return
        unit = self._quantity("start")[1]
        for number in self._numbers(self._in("start", unit), self._in("stop", unit), unit):
            yield f"{number:z.14g} {unit}".strip()

    def _numbers(self, start: float, stop: float, unit: str) -> Iterator[float]:
        if start == stop:
            raise self.error("`start` and `stop` are the same", option="stop", code="E105", help="use `values`")
        if self.step is not None:
            self.refuse("count", "spacing", because="beside `step`")
            step = math.copysign(self._in("step", unit), stop - start)
            if not step or not math.isfinite((stop - start) / step):
                raise self.error("`step` is zero or too small", option="step", code="E105", help="give a larger one")
            count = math.floor((stop - start) / step + 1e-9) + 1
        else:
            count = self.count or 0
            step = (stop - start) / (count - 1)
        if self.spacing == "linear":
            # Rounding far below the step keeps 0.3 - 3 * 0.1 from being 5.6e-17.
            digits = 11 - math.floor(math.log10(abs(step)))
            return (round(start + index * step, digits) for index in range(count))
        if start == 0 or stop / start <= 0:
            help = "give `start` and `stop` the same sign"
            raise self.error("a logarithmic range cannot hold zero", option="spacing", code="E105", help=help)
        return (float(f"{start * (stop / start) ** (index / (count - 1)):.6g}") for index in range(count))

    def _quantity(self, option: str) -> tuple[float, str]:
        found = _QUANTITY.fullmatch(getattr(self, option))
        if not found or not math.isfinite(float(found[1])):
            help = "a range runs between numbers or between times; list anything else in `values`"
            raise self.error(f"`{option}` is no number", option=option, code="E103", help=help)
        return float(found[1]), found[2] or ""

    def _in(self, option: str, unit: str) -> float:
        number, own = self._quantity(option)
        with self.pointing_at(option):
            return number * odspec.unit_factor(own, unit)

    def _time(self, option: str) -> Time:
        with self.pointing_at(option):
            return Time.parse(getattr(self, option))


def _in_si(value: str) -> float | str:
    if not (found := _QUANTITY.fullmatch(value)):
        return value
    if not found[2]:
        return int(found[1]) if found[1].lstrip("+-").isdigit() else float(found[1])
    try:
        return float(found[1]) * odspec.unit_factor(found[2], odspec.si_unit(found[2]))
    except InputError:  # the case itself judges the unit
        return value
