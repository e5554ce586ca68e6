"""The `cases` kind, which turns one study into many, and the settings that stand outside any block."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs

from odspec import limits
from odspec.model.component import Component, Context, component
from odspec.model.options import option


@component("study")
class StudySettings(Component):
    """The settings that stand outside any block: at the top level of a spec, or directly in a `case`."""

    kind = "study"

    seed: int = option(0, minimum=0, maximum=2**53, help="with `repeat`, it decides every random number")
    repeat: int = option(0, minimum=0, maximum=2**53, help="the number of a Monte Carlo repeat, to run it alone")
    expect: Literal["convergence", "failure", "either"] = option(
        "convergence", help="how a case has to end for the exit status to be 0"
    )
    all_outputs: bool = option(False, help="write costly outputs, such as the report, for each case of a `cases` block")
    max_cases: int = option(limits.CASES, minimum=1, maximum=10**7, help="refuse a study that expands into more cases")


@attrs.frozen(eq=False)
class BlockView:
    """A block of the study before it is expanded. `address + "." + option` names one of its settings.

    `values` are the options that the spec sets, in SI units. A time that is given as a duration is in seconds.
    """

    address: str
    component: type[Component]
    values: Mapping[str, Any]


@attrs.frozen(eq=False)
class Variant:
    """One way to vary a study. `name` becomes part of the case's name and folder.

    `settings` are as for `--set`: a `let` or a dotted setting, with spec text or a Python value. `values` are the
    columns that describe the variant in `summary.csv`, with numbers in SI units. `display_units` gives for any of
    them the unit in which plots show it, such as "deg".
    """

    name: str
    settings: Mapping[str, object]
    values: Mapping[str, float | str] = attrs.field(factory=dict)
    display_units: Mapping[str, str] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Cases(Component):
    """Expands a study, or the `case` that it stands in, into a case for each variant. Several blocks are crossed."""

    kind = "cases"

    pool: bool = option(True, help="pool the statistics of these cases, or else keep a group for each")
    rank: str | None = option(None, help="a column of summary.csv by which to rank the cases, smallest first")

    def variants(self, study: Sequence[BlockView], context: Context) -> Iterable[Variant]:
        raise NotImplementedError
