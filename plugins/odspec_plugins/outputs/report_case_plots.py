"""Cases against what tells them apart: their name, a swept value, a window. There is a panel for each quantity."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from odspec import Array, Group, si_unit, unit_factor
from odspec_plugins.outputs.report_cases import Digest, Quantity
from odspec_plugins.outputs.report_figures import COLOURS, WIDTH, colour, key, label, place, spaced
from odspec_plugins.outputs.report_parts import Part, with_unit

_MOST_NAMES, _MOST_POINTS, _MOST_FIGURES = 40, 2000, 4
_ROW = 2.1  # inches


@attrs.frozen(eq=False)
class _Series:
    """`values` and `sigmas` are [cases, quantities]."""

    x: Sequence[float | str]
    values: Array
    sigmas: Array

    @classmethod
    def of_groups(cls, x: Sequence[float | str], chosen: Sequence[Group], digest: Digest) -> _Series:
        cells = np.array([[own.of_group(group) for own in digest.plotted] for group in chosen], dtype=float)
        return cls(x, *cells.reshape(len(chosen), len(digest.plotted), 2).transpose(2, 0, 1))


def groups(digest: Digest) -> Iterator[Part]:
    """Named cases, unless they are all swept."""
    chosen = [group for group in digest.groups if not group.values]
    if len(chosen) > 1:
        series = _Series.of_groups([group.name for group in chosen], chosen, digest)
        yield from _part("", "", "Case", {"": series}, digest.plotted)


def sweeps(digest: Digest) -> Iterator[Part]:
    """A figure for each swept setting, with a line for each combination of the others."""
    swept = list(dict.fromkeys(name for group in digest.groups for name in group.values))
    units = digest.summary.display_units
    for setting in swept[:_MOST_FIGURES]:
        lines: dict[str, list[Group]] = {}
        for group in digest.groups:
            if setting in group.values:
                others = (
                    _stated(name, value, units.get(name, "")) for name, value in group.values.items() if name != setting
                )
                lines.setdefault(", ".join(filter(None, (group.case, *others))), []).append(group)
        unit = units.get(setting, "")
        series = {
            name: _Series.of_groups([_shown(group.values[setting], unit) for group in chosen], chosen, digest)
            for name, chosen in list(lines.items())[: len(COLOURS)]
        }
        note = f"The plot shows {len(series)} of {len(lines):,} lines." * (len(series) < len(lines))
        yield from _part(f"Against {setting}", note, with_unit(setting, unit), series, digest.plotted)


def members(digest: Digest) -> Iterator[Part]:
    """The cases within groups, by the first value that tells them apart."""
    figures: dict[str, dict[str, _Series]] = {}
    units = digest.summary.display_units
    for name, sample in digest.samples.items():
        if by := next(iter(sample.labels[0]), ""):
            x = [_shown(labels.get(by, ""), units.get(by, "")) for labels in sample.labels]
            figures.setdefault(by, {})[name * (len(digest.groups) > 1)] = _Series(x, sample.values, sample.sigmas)
    for by, series in list(figures.items())[:_MOST_FIGURES]:
        shown = dict(list(series.items())[: len(COLOURS)])
        note = f"The plot shows {len(shown)} of {len(series):,} groups." * (len(shown) < len(series))
        # Repeats are independent draws: a line between them would suggest a trend.
        yield from _part(
            f"By {by}", note, with_unit(by, units.get(by, "")), shown, digest.plotted, joined=by != "repeat"
        )


def _shown(value: float | str, unit: str) -> float | str:
    """Rounded, so that 30 deg is a whole number again after its way through radians."""
    return value if isinstance(value, str) or not unit else float(f"{value * unit_factor(si_unit(unit), unit):.14g}")


def _stated(name: str, value: float | str, unit: str) -> str:
    return f"{name} = {value if isinstance(value, str) else f'{_text(_shown(value, unit))} {unit}'}".rstrip()


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _part(
    heading: str, note: str, title: str, series: Mapping[str, _Series], plotted: Sequence[Quantity], joined: bool = True
) -> Iterator[Part]:
    values = np.concatenate([own.values for own in series.values()])
    present = [column for column in range(len(plotted)) if np.isfinite(values[:, column]).any()]
    varying = [column for column in present if plotted[column].is_parameter or not _is_flat(values[:, column])]
    panels = {column: plotted[column].title for column in varying or present}
    if not panels:
        return
    x = [value for own in series.values() for value in own.x]
    names = list(dict.fromkeys(map(_text, x))) if any(isinstance(value, str) for value in x) else []
    if any(
        "." in own.name and own.name == own.title and not own.is_parameter for own in (plotted[at] for at in panels)
    ):
        note += " Metrics are in SI units."
    if any(plotted[column].is_parameter for column in panels) and len(x) <= 100:
        note += " Bars are one sigma."
    if 0 < len(names) <= _MOST_NAMES:
        pitch = 0.75 + 0.2 * len(names)
        note += f" The numbers are {title}." * (title.endswith(")") and not all(isinstance(value, str) for value in x))
        draw = functools.partial(_by_name, series=series, panels=panels, names=names, pitch=pitch)
    else:
        pitch, title = _ROW, title + ", numbered as in summary.csv" * bool(names)
        draw = functools.partial(_by_value, series=series, panels=panels, names=names, title=title, joined=joined)
    yield Part(heading, note.strip(), draw=draw, height=0.25 + pitch * math.ceil(len(panels) / 3))


def _is_flat(values: Array) -> bool:
    """Whether a panel would only magnify the last digits."""
    values = values[np.isfinite(values)]
    return bool(np.ptp(values) <= 1e-3 * np.abs(values).max())


def _is_wide(values: Array) -> bool:
    """Whether they need a logarithmic scale."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 30 * values.min())


def _by_name(
    figure: Any, series: Mapping[str, _Series], panels: Mapping[int, str], names: Sequence[str], pitch: float
) -> None:
    """Names run down the side, where there is room for them."""
    margin = 0.3 + 0.072 * max(len(label(name, 24)) for name in names)
    width = (WIDTH - margin) / 3
    for at, (column, title) in enumerate(panels.items()):
        axes = place(figure, margin + width * (at % 3), 0.5 + pitch * (at // 3), width - 0.4, pitch - 0.65)
        for number, own in enumerate(series.values()):
            rows = np.array([names.index(_text(value)) for value in own.x])
            shades = [colour(row if len(series) == 1 and len(names) <= len(COLOURS) else number) for row in rows]
            y, values = rows + 0.5 * (number + 0.5) / len(series) - 0.25, own.values[:, column]
            axes.hlines(y, values - own.sigmas[:, column], values + own.sigmas[:, column], colors=shades)
            axes.scatter(values, y, c=shades, s=28, linewidths=0, zorder=3, clip_on=False)
        axes.locator_params(axis="x", nbins=4)
        if _is_wide(np.concatenate([own.values[:, column] for own in series.values()])):
            axes.set_xscale("log")
        axes.set_yticks(range(len(names)), [label(name, 24) * (at % 3 == 0) for name in names])
        axes.set(title=label(title, 34), ylim=(len(names) - 0.5, -0.5))
        axes.grid(axis="y", color="#e9ecef")
        axes.tick_params(axis="y", length=0)
    key(figure, list(series), [colour(number) for number in range(len(series))])


def _by_value(
    figure: Any,
    series: Mapping[str, _Series],
    panels: Mapping[int, str],
    names: Sequence[str],
    title: str,
    joined: bool,
) -> None:
    numbers = {name: number for number, name in enumerate(names, 1)}
    places = [np.array([numbers[_text(x)] if names else x for x in own.x], dtype=float) for own in series.values()]
    distinct = np.unique(np.concatenate(places))
    for at, (column, heading) in enumerate(panels.items()):
        axes = place(figure, 0.7 + 3.0 * (at % 3), 0.5 + _ROW * (at // 3), 2.35, _ROW - 0.8, title=label(heading, 34))
        for number, (x, own) in enumerate(zip(places, series.values(), strict=True)):
            rows = np.argsort(x, kind="stable")[spaced(len(x), _MOST_POINTS)]
            x, values, sigmas = x[rows], own.values[rows, column], own.sigmas[rows, column]
            few, shade = len(distinct) <= 100, colour(number)
            if few:
                axes.vlines(x, values - sigmas, values + sigmas, colors=shade, linewidth=0.8)
            style = "o-" if joined and few and not names else "o"
            axes.plot(x, values, style, color=shade, markersize=4 if few else 2, markeredgewidth=0, linewidth=1.1)
        axes.locator_params(axis="x", nbins=4, integer=bool(np.all(distinct % 1 == 0)))
        # An even sweep stays linear however far it runs.
        if _is_wide(distinct) and np.median(distinct) < 0.25 * distinct[-1]:
            axes.set_xscale("log")
        if joined and _is_wide(np.concatenate([own.values[:, column] for own in series.values()])):
            axes.set_yscale("log")
        axes.set_xlabel(label(title, 40))
    key(figure, list(series), [colour(number) for number in range(len(series))])
