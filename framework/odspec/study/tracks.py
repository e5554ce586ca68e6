"""From a `measurements` block and its files to its track: the observations that it keeps, in order and checked."""

from __future__ import annotations

import collections
import contextlib
import typing
from collections.abc import Iterator, Sequence

import numpy as np

from odspec.astro.arrays import Array, distinct, groups
from odspec.errors import Diagnostic, InputError, suggest
from odspec.model.ephemeris import Ephemeris
from odspec.model.files import Contents
from odspec.model.inputs import Track
from odspec.model.measurements import Measurement, SignalMeasurement
from odspec.model.observations import Observations, SignalPath, TimeTag, rows_in_window
from odspec.model.stations import IntermittentSite
from odspec.study.columns import canonical_order, labels, spread
from odspec.study.context import StudyContext
from odspec.study.sites import Directory


def load_track(measurement: Measurement, directory: Directory, context: StudyContext) -> Track:
    """Faults that leave the other checks possible go to `context.findings`; any other is raised."""
    if not measurement.file:
        help = "add `file` with the files to read, or a block such as `schedule passes` to simulate"
        message = f"`measurements {measurement.name}` has no observations"
        raise measurement.error(message, option="file", code="E104", help=help)
    files = []
    for path in measurement.file:
        with context.findings.collecting(measurement.location("file")):
            files.append(context.read(path, measurement.format))
    if len(files) < len(measurement.file):
        raise InputError.of(())
    context.sites = directory.sites
    tables = [table for table in measurement.select(files, context) if len(table)]
    if not tables:
        message = f"the file holds no observations for `measurements {measurement.name}`"
        help = "use a type of `measurements` that the file holds, or another file"
        raise measurement.error(message, option="file", code="E205", help=help, note=_inventory(files))
    for table in tables:
        if table.values.shape[1] != len(measurement.quantities):
            wanted = ", ".join(quantity.label for quantity in measurement.quantities)
            message = f"each observation has {table.values.shape[1]} value(s), but `{measurement.name}` takes {wanted}"
            raise measurement.error(message, option="file", code="E205", help="check the type and the file's format")
    return make_track(measurement, Observations.concatenate(tables), directory, context)


def make_track(measurement: Measurement, table: Observations, directory: Directory, context: StudyContext) -> Track:
    """From observations that were read or simulated."""
    return _TrackBuilder(measurement, table, directory, context).build()


def _inventory(files: Sequence[Contents]) -> str:
    counts: collections.Counter[str] = collections.Counter()
    for contents in files:
        for item in contents.items:
            if isinstance(item, Observations):
                counts[f"observation(s) of `{item.type}`"] += len(item)
            elif isinstance(item, Ephemeris):
                counts["state(s) of an orbit"] += len(item)
            else:
                counts[f"item(s) of the type {type(item).__name__}"] += 1
        counts["record(s) that were skipped"] += sum(contents.skipped.values())
    return "it holds " + (", ".join(f"{count} {what}" for what, count in counts.items() if count) or "no data")


class _TrackBuilder:
    """Narrows down `_rows`, which index the whole table, and copies the table once at the end."""

    def __init__(self, block: Measurement, table: Observations, directory: Directory, context: StudyContext) -> None:
        self._block, self._table, self._directory, self._context = block, table, directory, context
        self._rows, self._source = np.arange(len(table)), "the schedule" if block.schedule else "the file"
        days, seconds = table.time.mjd("TAI")
        self._seconds = (days - days.min()) * 86400.0 + seconds
        self._names, self._station = [""], np.zeros(len(table), dtype=np.intp)

    def build(self) -> Track:
        block = self._block
        self._keep_object()
        if isinstance(block, SignalMeasurement):
            self._name_stations(block)
        self._order()
        self._keep_window()
        passes = self._passes(block) if isinstance(block, SignalMeasurement) else None
        self._keep_steps()
        if isinstance(block, SignalMeasurement):
            self._keep_usable(block)
        rows = self._rows
        table = self._table if np.array_equal(rows, np.arange(len(self._table))) else self._table.take(rows)
        if isinstance(block, SignalMeasurement) and passes is not None:
            station = self._station[rows]
            table = table.with_columns(
                station=spread(self._names, station),
                path=self._settled(table, "path", block.path, block.default_path, typing.get_args(SignalPath)),
                tag=self._settled(table, "tag", block.tag, "receive", typing.get_args(TimeTag)),
                **{"pass": self._pass_names(table, passes[rows], station)},
            )
            self._check_sites(table, station)
            for correction in block.corrections:
                with self._context.findings.collecting(correction.location()), self._rows_of(table):
                    correction.check(table)
        for check in (self._check_values, self._check_sigmas, lambda table: self._context.earth.require(table.time)):
            with self._checking(table):
                check(table)
        return Track(block, table)

    @contextlib.contextmanager
    def _rows_of(self, table: Observations, rows: Array | None = None) -> Iterator[None]:
        """Turn the `row` of an error, counted among `rows` or in the whole table, into its file and line."""
        try:
            yield
        except InputError as error:
            if error.row is not None:
                error.at(table.location(error.row if rows is None else rows[error.row]))
            raise

    @contextlib.contextmanager
    def _checking(self, table: Observations, option: str = "file") -> Iterator[None]:
        with self._context.findings.collecting(self._block.location(option)), self._rows_of(table):
            yield

    def _keep_object(self) -> None:
        block = self._block
        names, codes = labels(self._table, "object")
        named = [name for name in names if name]
        if block.object is None:
            if len({name.casefold() for name in named}) > 1:
                message = f"the file holds observations of {len(named)} objects"
                raise block.error(message, option="file", code="E205", help="set `object`; " + suggest("", named))
        elif named:
            if block.object.casefold() not in map(str.casefold, named):
                message = f"the file holds no observations of `{block.object}`"
                raise block.error(message, option="object", code="E205", help=suggest(block.object, named))
            self._rows = np.flatnonzero(
                np.array([name.casefold() in ("", block.object.casefold()) for name in names])[codes]
            )

    def _name_stations(self, block: SignalMeasurement) -> None:
        """Give each row the key of its site, or the file's name for it if there is none; apply `only` and `exclude`."""
        rows = self._rows
        (names, name_codes), (aliases, alias_codes) = labels(self._table, "station"), labels(self._table, "aliases")
        pairs, pair_codes = distinct(name_codes[rows] * len(aliases) + alias_codes[rows])
        known_as = [
            [name for name in (names[pair // len(aliases)], *aliases[pair % len(aliases)].split("|")) if name]
            for pair in pairs
        ]
        if block.station is not None:
            known_as = self._with_station_option(block, block.station, known_as)
        keys = [self._directory.find(found) or "".join(found[:1]) for found in known_as]
        self._names = sorted(set(keys))
        self._station[rows] = np.array([self._names.index(key) for key in keys])[pair_codes]
        spellings = [{name.casefold() for name in (key, *found)} for key, found in zip(keys, known_as, strict=True)]
        kept = np.ones(len(pairs), dtype=bool)
        for option, listed in (("only", block.only), ("exclude", block.exclude)):
            if listed:
                matches = np.array([[name.casefold() in known for known in spellings] for name in listed])
                kept &= matches.any(axis=0) == (option == "only")
                if not kept.any():
                    note = f"{self._source} has the stations " + ", ".join(f"`{name}`" for name in self._names)
                    message, help = f"`{option}` leaves no observations", "change the list"
                    raise block.error(message, option=option, code="E205", help=help, note=note)
                for name in np.array(listed)[~matches.any(axis=1)].tolist():
                    message = f"{self._source} has no observations from `{name}`"
                    help = suggest(name, self._names)
                    self._context.warn(block.warning(message, option=option, help=help, code="W111"))
        self._rows = rows[kept[pair_codes]]

    def _with_station_option(self, block: Measurement, station: str, known_as: list[list[str]]) -> list[list[str]]:
        """The option names the rows that have no station, or else renames the file's only one."""
        if not all(known_as):
            return [found or [station] for found in known_as]
        own = {self._directory.find(found) or found[0] for found in known_as}
        defined = own & self._directory.sites.keys()
        if len(own) > 1 or (defined and defined != {self._directory.find([station])}):
            listed = ", ".join(f"`{name}`" for name in sorted(own))
            message = f"`station` is `{station}`, but {self._source} says {listed}"
            raise block.error(message, option="station", help="remove it; `only` chooses among a file's stations")
        return [[station] for _ in known_as]

    def _order(self) -> None:
        self._rows, repeats = canonical_order(self._table, self._rows, self._seconds, self._station)
        if self._block.duplicates == "keep":
            rows = np.concatenate([self._rows, repeats])
            self._rows = rows[np.lexsort((self._station[rows], self._seconds[rows]))]
        elif len(repeats):
            message = f"{len(repeats)} observation(s) repeat another exactly and are left out, this one among them"
            place, named_at = self._table.location(int(repeats[0])), self._block.location("file")
            help = "check for files that overlap"
            self._context.warn(Diagnostic("W201", message, place or named_at, help, "", place and named_at, "warning"))

    def _keep_window(self) -> None:
        block = self._block
        if block.start is None and block.stop is None:
            return
        if block.start and block.stop and block.stop - block.start < 0:
            raise block.error("`stop` is before `start`", option="stop", code="E105", help="swap them")
        time = self._table.time[self._rows]
        self._rows = self._rows[rows_in_window(time, block.start, block.stop)]
        if not len(self._rows):
            raise block.error(
                f"no observation lies between {block.start or 'the start'} and {block.stop or 'the end'}",
                option="start" if block.start else "stop",
                code="E205",
                note=f"{self._source} holds {len(time)} from {time[0]} to {time[-1]}",
                help="change `start` and `stop`; a duration counts from the satellite's epoch",
            )

    def _keep_steps(self) -> None:
        block, rows = self._block, self._rows
        if block.step and getattr(block, "simultaneous", False):
            seconds = self._seconds[rows]
            lead = float(self._table.time[rows[0]] - block.start) if block.start else self._gps_second(rows[0])
            # Tags may follow a receiver's clock, some milliseconds before or after the round times.
            steps = np.floor((seconds - seconds[0] + lead + min(0.04, block.step / 4)) / block.step)
            _, first, which = np.unique(steps, return_index=True, return_inverse=True)
            self._rows = rows[seconds == seconds[first][which]]
        elif block.step:
            kept = [
                group[rows_in_window(self._table.time[rows[group]], block.start, block.stop, block.step)]
                for group in groups(self._station[rows])
            ]
            self._rows = rows[np.sort(np.concatenate(kept))]

    def _gps_second(self, row: int) -> float:
        return float(self._table.time[row].mjd("GPS")[1])

    def _keep_usable(self, block: SignalMeasurement) -> None:
        """Drop what the block cannot use or its site does not cover. A row counts under its first reason."""
        rows, sites = self._rows, self._directory.sites
        station, reasons = self._station[rows], dict[str, Array]()
        for own in groups(station):
            if isinstance(site := sites.get(self._names[station[own[0]]]), IntermittentSite):
                for reason, missing in site.gaps(self._table.time[rows[own]]).items():
                    reasons.setdefault(reason, np.zeros(len(rows), dtype=bool))[own] = missing
        found = list(reasons.items())
        if type(block).unusable is not SignalMeasurement.unusable:
            table = self._table.take(rows).with_columns(station=spread(self._names, station))
            found += block.unusable(table, sites).items()
        dropped, counted = np.zeros(len(rows), dtype=bool), dict[str, Array]()
        for reason, unusable in found:
            if (new := unusable & ~dropped).any():
                counted[reason], dropped = new | counted.get(reason, False), dropped | new
        if not counted:
            return
        parts = []
        for reason, own in counted.items():
            names = [self._names[code] for code in np.unique(station[own])]
            parts.append(f"{reason}: {own.sum()} ({', '.join(names) if len(names) < 7 else f'{len(names)} stations'})")
        if dropped.all():
            message = f"none of the {len(rows)} observations of `{block.label}` can be used"
            help = "check that the files of `stations` cover the time of the observations"
            raise block.error(message, option="file", code="E205", note="; ".join(parts), help=help)
        message = f"{dropped.sum()} of {len(rows)} observations of `{block.label}` are dropped; {'; '.join(parts)}"
        self._context.warn(block.warning(message, option="file", code="W201"))
        self._rows = rows[~dropped]

    def _passes(self, block: SignalMeasurement) -> Array:
        """A number for each row of the whole table, shared by the rows of a pass. `step` does not break passes up."""
        marks, mark = labels(self._table, "pass")
        marked = np.array([bool(name) for name in marks])[mark]
        file = distinct(self._table.file)[1] if marked.any() else 0
        passes = (file * len(marks) + mark) * len(self._names) + self._station
        rows = self._rows[~marked[self._rows]]
        rows = rows[np.argsort(self._station[rows], kind="stable")]
        ends = (np.diff(self._seconds[rows]) > block.pass_gap) | (np.diff(self._station[rows]) != 0)
        passes[rows] = -np.cumsum(np.append(True, ends))[: len(rows)]
        return np.asarray(passes)

    def _pass_names(self, table: Observations, passes: Array, station: Array) -> Array:
        _, first, codes = np.unique(passes, return_index=True, return_inverse=True)
        with self._rows_of(table, first):
            starts = table.time[first].isoformat("UTC", 6)
        names = [f"{self._names[own]} {start[:19]}" for own, start in zip(station[first], starts, strict=True)]
        return np.asarray(np.array(names, dtype=object)[codes])  # the rows of a pass share one string

    def _settled(self, table: Observations, name: str, chosen: str | None, default: str, valid: Sequence[str]) -> Array:
        """The column `name`, with the option of that name, or its default, where the file does not say."""
        said, codes = labels(table, name)
        for code, word in enumerate(said):
            if word and (word not in valid or (chosen and word != chosen)):
                with self._checking(table, name if chosen else "file"):
                    row = int(np.argmax(codes == code))
                    if word not in valid:
                        raise InputError(f"`{word}` is no {name}", code="E203", help=suggest(word, valid), row=row)
                    message = f"the file says that the {name} is `{word}`, but the spec says `{chosen}`"
                    raise InputError(message, help=f"remove `{name}` from the spec, or correct the file", row=row)
        return spread([word or chosen or default for word in said], codes)

    def _check_sites(self, table: Observations, station: Array) -> None:
        sites = self._directory.sites
        for rows in groups(station):
            name = self._names[station[rows[0]]]
            if isinstance(sites.get(name), IntermittentSite):
                continue
            if name in sites:
                with self._context.findings.collecting(self._block.location("file")), self._rows_of(table, rows):
                    sites[name].itrf(table.time[rows])
            elif not name or self._directory.is_news(name):
                self._context.findings.add(self._unknown_station(name, table, rows))

    def _unknown_station(self, name: str, table: Observations, rows: Array) -> Diagnostic:
        block, sites = self._block, self._directory.sites
        place, named_at = table.location(int(rows[0])), block.location("file")
        if not name:
            message = "this observation names no station"
            help = "set `station` in the block; if a table has a column of stations, call it `station` in `columns`"
            return Diagnostic("E206", message, place or named_at, help, related=place and named_at)
        nearest = suggest(name, sites)
        help = "define it in a `station` block, read a catalogue with `stations`, or list it in `exclude`"
        note = f"{len(rows)} observation(s) name it; " + (
            f"the spec's stations are {nearest.removeprefix('choose from ')}" if sites else "the spec has no stations"
        )
        if nearest.startswith("did you mean"):
            help, note = f"{nearest} If not, {help}", f"{len(rows)} observation(s) name it"
        if name == getattr(block, "station", None):
            return Diagnostic("E206", f"unknown station `{name}`", block.location("station"), help, note)
        return Diagnostic("E206", f"unknown station `{name}`", place or named_at, help, note, place and named_at)

    def _check_values(self, table: Observations) -> None:
        if not (finite := np.isfinite(table.values).all(axis=1)).all():
            row = int(np.argmin(finite))
            raise InputError("this observation lacks a finite value", code="E203", help="mend or remove it", row=row)

    def _check_sigmas(self, table: Observations) -> None:
        block = self._block
        sigmas = np.broadcast_to(block.sigmas(table), table.values.shape)
        if np.isnan(sigmas).all():
            help = f"set `sigma` in the block, in {block.quantities[0].unit or 'plain numbers'} or the like"
            raise block.error(f"the observations of `{block.label}` have no sigma", code="E207", help=help)
        if (bad := ~((sigmas > 0) & np.isfinite(sigmas))).any():
            row, column = np.argwhere(bad)[0]
            sigma = sigmas[row, column]
            raise InputError(
                f"this observation of `{block.label}` has "
                + ("no sigma" if np.isnan(sigma) else f"a sigma of {sigma:g}"),
                code="E207",
                note=f"{bad.any(axis=1).sum()} of {len(table)} observations lack a positive sigma",
                help="mend the file, or set `sigma` in the block",
                row=int(row),
            )
