"""From the text of a table to its cells: delimiter, header, titles, and numbers as people write them."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

import odspec
from odspec import Array, Source
from odspec_plugins.formats import records
from odspec_plugins.formats.table_columns import IGNORE, REST, TIMES, Column

DELIMITERS = {"semicolon": ";", "tab": "\t", "bar": "|", "comma": ",", "space": " "}

_SEARCHED = 200  # rows in which to look for the header
_LONGEST_CELL = 100  # lines
_OPEN_CELL = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
_CELL_END = re.compile(r'(?:[^"]|"")*+"(?= *(?:[,;\t|]|$))')
_BLANKS = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
_DASHES = str.maketrans(dict.fromkeys("−–‐‑", "-"))
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_HEADER_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,: ]*([eEdD][-+−]?\d+)?")
_TIME = re.compile(r"\d+[-/.:,]\d|\d{5}|\d+[- ][A-Za-z]{3}\w*[- ]\d")
# A number with this decimal mark, and perhaps with marks between its thousands.
_WRITTEN_WITH = {
    mark: re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_SEXAGESIMAL = re.compile(r"([-+]?)(\d{1,3})[\s:hd°]+([0-5]?\d)[\s:m'′]+([0-5]?\d(?:[.,]\d*)?)[s\"″]?")

Row = tuple[int, Sequence[str]]


def _split(text: str, delimiter: str) -> Sequence[str]:
    """Tuples, which the garbage collector need not track, keep a million rows quick."""
    if delimiter == " ":
        text = re.sub(r"\s#\s.*", "", text) if "#" in text else text
        return tuple(map("".join, _WORD.findall(text)) if '"' in text else text.split())
    if '"' in text:
        try:
            return tuple(map(str.strip, next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))))
        except csv.Error:  # split as it stands, the row gets the message that fits its cells
            pass
    return tuple(map(str.strip, text.split(delimiter)))


def _joined(source: Source, width: int) -> list[str]:
    """The lines, with a quoted cell that spans several gathered on the first of them and the others left empty."""
    if '"' not in source.text:
        return source.lines
    lines = list(source.lines)
    for first in range(len(lines)):
        last = first
        while lines[first].count('"') % 2 and _OPEN_CELL.search(lines[first]):
            below = range(last + 1, len(lines))[:_LONGEST_CELL]
            end = next((at for at in below if '"' in lines[at].replace('""', "")), None)
            closing = _CELL_END.match(lines[end]) if end else None
            if not end or not closing:
                break
            # Two stray quotes must not swallow the rows between them.
            inside = [*lines[last + 1 : end], closing[0]]
            if any(_TIME.search(text) and max(map(text.count, ",;\t|")) >= width - 1 for text in inside):
                break
            lines[first : end + 1] = [" ".join(filter(None, lines[first : end + 1]))] + [""] * (end - first)
            last = end
    return lines


def _key(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


def _width(cells: Sequence[str]) -> int:
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


@attrs.frozen
class _Layout:
    """`places` gives each column's cell. Rows hold `width` cells, or more if `ragged`."""

    delimiter: str
    places: Sequence[int]
    width: int
    ragged: bool = False
    header_line: int = 0


@attrs.frozen(eq=False)
class Cells:
    """The data rows of a table: `texts` has a sequence of cells for each of the `columns`."""

    source: Source
    columns: Sequence[Column]
    lines: Array
    texts: Sequence[Sequence[str]]
    decimal: str = "."

    def named(self, name: str) -> list[int]:
        return [index for index, column in enumerate(self.columns) if column.name == name]

    def numbers(self, index: int) -> Array:
        """A column in SI units, with NaN for its empty cells."""
        column, texts = self.columns[index], self.texts[index]
        if column.sexagesimal:
            values = np.array([self._sexagesimal(row, text, column) for row, text in enumerate(texts)])
        elif self.decimal != "," and _is_plain(texts):
            values = records.numbers(self.source, self.lines, texts, f"`{column.name}`")
        else:
            rows = [row for row, text in enumerate(texts) if text.lower() not in _BLANKS]
            values, plain = np.full(len(texts), np.nan), self.plain(index, rows)
            values[rows] = records.numbers(self.source, self.lines[rows], plain, f"`{column.name}`")
        return np.asarray(values * column.factor + column.offset)

    def plain(self, index: int, rows: Iterable[int]) -> list[str]:
        """These cells of a column, with their numbers as Python writes them."""
        grouping, plain = re.compile(rf"[^-+\d{self.decimal}eEdD]"), []
        for row in rows:
            text = _tidy(self.texts[index][row])
            if not _WRITTEN_WITH[self.decimal].fullmatch(text):
                kind = "a number with a decimal comma" if self.decimal == "," else "a number"
                message = f"expected {kind} for `{self.columns[index].name}`, found `{text}`"
                raise self.source.error(int(self.lines[row]), message, help=f"{records.MEND}, or correct `columns`")
            plain.append(grouping.sub("", text).replace(",", "."))
        return plain

    def _sexagesimal(self, row: int, text: str, column: Column) -> float:
        if text.lower() in _BLANKS:
            return np.nan
        match = _SEXAGESIMAL.fullmatch(text.translate(_DASHES))
        if not match:
            message = f"expected an angle like 12:34:56.7 for `{column.name}`, found `{text}`"
            raise self.source.error(int(self.lines[row]), message, help=f"{records.MEND}, or change the unit")
        size = int(match[2]) + int(match[3]) / 60 + float(match[4].replace(",", ".")) / 3600
        return -size if match[1] == "-" else size


def _tidy(number: str) -> str:
    return number.translate(_DASHES).removesuffix("°")


def _is_plain(texts: Sequence[str]) -> bool:
    return all(texts) and "-" not in texts and re.fullmatch(r"[-+.\deE]*", "".join(texts), re.ASCII) is not None


class Splitter:
    """Finds the described columns in a file. `keep` are the words of the `kind` column that pick rows."""

    def __init__(self, source: Source, columns: Sequence[Column], keep: Sequence[str], skipped: records.Skipped):
        self.source, self.skipped = source, skipped
        self.ragged = columns[-1].name == REST
        self.columns = [column for column in columns if column.name != REST]
        self.lines = _joined(source, len(self.columns))
        self.keep = {word.casefold(): word for word in keep}

    def cells(self, delimiter: str | None, decimal: str | None, comment: str) -> Cells:
        marks = (comment, f'"{comment}') if comment else ()
        texts = [
            (line, text)
            for line, text in enumerate(self.lines, 1)
            if text.strip(' \t,;|"\xa0') and not text.lstrip().startswith(marks)
        ]
        if not texts:
            raise self.source.error(0, "the table has no rows", help=records.FETCH)
        delimiters = [DELIMITERS[delimiter]] if delimiter else list(DELIMITERS.values())
        layout = self._by_header(delimiters, comment) or self._by_position(delimiters, texts)
        rows = [(line, _split(text, layout.delimiter)) for line, text in texts if line > layout.header_line]
        rows = self._of_wanted_kind(self._below_titles(rows, layout), layout)
        for row, (line, cells) in enumerate(rows):
            if len(cells) != layout.width:
                rows[row] = line, self._fitted(line, cells, layout)
        table = [[cells[at] for _, cells in rows] for at in layout.places]
        found = Cells(self.source, self.columns, np.array([line for line, _ in rows]), table)
        return attrs.evolve(found, decimal=decimal or _decimal_mark(found))

    def _by_header(self, delimiters: list[str], comment: str) -> _Layout | None:
        """The layout of a header row that names every column, if there is one."""
        wanted = [column for column in self.columns if column.name != IGNORE]
        keys = [_key(column.header or column.name) for column in wanted]
        named = any(column.header for column in wanted)
        nearest: tuple[int, int, Sequence[str]] = (0, 0, [])
        for line, text in enumerate(self.lines[:_SEARCHED], 1):
            folded = _key(text)
            if sum(key in folded for key in keys) < (1 if named else len(keys)):
                continue
            for delimiter in delimiters:
                cells = _split(text.lstrip(" ").removeprefix(comment), delimiter)
                bare = [match[1] if (match := _HEADER_UNIT.fullmatch(cell)) else cell for cell in cells]
                found = [
                    [at for at, pair in enumerate(zip(cells, bare, strict=True)) if key in map(_key, pair)]
                    for key in keys
                ]
                # A sentence can hold all the names too.
                prose = delimiter == " " and not named and len(cells) != len(self.columns)
                if not prose and list(map(len, found)) == list(map(keys.count, keys)):
                    places = [found[index][keys[:index].count(key)] for index, key in enumerate(keys)]
                    self.columns = wanted
                    self._check_header(line, cells, places)
                    return _Layout(delimiter, places, len(cells), header_line=line)
                nearest = max(nearest, (sum(map(bool, found)), -line, cells), key=lambda entry: entry[:2])
        if named:
            names = [_key(cell) for cell in nearest[2]]
            lacking = next(
                (column for column, key in zip(wanted, keys, strict=True) if names.count(key) != 1), wanted[0]
            )
            name = lacking.header or lacking.name
            message = f"no header row has exactly one column `{name}`"
            help = odspec.suggest(name, nearest[2]) or "check the names after `=` in `columns`"
            raise self.source.error(-nearest[1], message, help=help, code="E205")
        return None

    def _check_header(self, line: int, cells: Sequence[str], places: Sequence[int]) -> None:
        """Refuse a header that contradicts the spec about a column's place or unit."""
        names = {_key(column.name) for column in self.columns} - {"time", "date", IGNORE}
        for column, place in zip(self.columns, places, strict=True):
            cell = cells[place] if place < len(cells) and column.name != IGNORE else ""
            match = _HEADER_UNIT.fullmatch(cell)
            name = _key(match[1] if match else cell)
            if match and match[2] and column.contradicts(match[2]):
                message = f"the header says `{cell}`, but the spec gives `{column.name}` in {column.unit}"
                raise self.source.error(line, message, help="correct the unit in `columns`, or the header")
            if not column.header and name in names and name != _key(column.name):
                message = f"column {place + 1} is headed `{cell}`, but the spec calls it `{column.name}`"
                raise self.source.error(line, message, help="list `columns` in the file's order")

    def _by_position(self, delimiters: list[str], texts: list[tuple[int, str]]) -> _Layout:
        """The delimiter is the one that gives most rows the number of columns described."""
        width = len(self.columns)
        if self.keep:
            texts = [row for row in texts[:2000] if any(word in row[1].casefold() for word in self.keep)] or texts
        sample = [text for _, text in texts[:: 1 + len(texts) // 16]]

        def score(delimiter: str) -> tuple[int, int]:
            rows = [_split(text, delimiter) for text in sample]
            fitting = sum(len(cells) >= width and (self.ragged or _width(cells) <= width) for cells in rows)
            return fitting, sum(len(cells) > 1 for cells in rows)

        return _Layout(max(delimiters, key=score), range(width), width, self.ragged)

    def _below_titles(self, rows: list[Row], layout: _Layout) -> list[Row]:
        """Data start at the first row with a time or a number in its place, so that a damaged row is no title."""
        clock = [at for at, column in zip(layout.places, self.columns, strict=True) if column.name in TIMES]
        numeric = [at for at, column in zip(layout.places, self.columns, strict=True) if column.unit is not None]

        def is_data(cells: Sequence[str]) -> bool:
            if any(_TIME.match(cells[at]) for at in clock if at < len(cells)):
                return True
            return len(cells) >= layout.width and all(_NUMBER.fullmatch(cells[at]) for at in numeric)

        first = next((row for row, (_, cells) in enumerate(rows) if is_data(cells)), None)
        if first is None and not any(re.search(r"\d\d", cell) for _, cells in rows for cell in cells):
            line = rows[-1][0] if rows else layout.header_line
            raise self.source.error(line, "the table has no row of data", help=records.FETCH)
        if first is None:
            raise self.source.error(
                rows[-1][0],
                "no row of the table has the columns that the spec describes",
                help="list in `columns` all that a row holds, in order; set `delimiter` if it is unusual",
            )
        titles = rows[:first]
        if titles and not layout.header_line and _width(titles[-1][1]) == layout.width:
            self._check_header(*titles[-1], layout.places)
        for line, cells in titles:
            if any(map(_NUMBER.fullmatch, cells)):
                self.skipped.add("rows above the table", line)
        # Files that were joined repeat their header.
        headers = [cells for _, cells in titles[-2:]]
        if layout.header_line:
            headers.append(_split(self.lines[layout.header_line - 1], layout.delimiter))
        return [row for row in rows[first:] if row[1] not in headers] if headers else rows[first:]

    def _of_wanted_kind(self, rows: list[Row], layout: _Layout) -> list[Row]:
        if not self.keep:
            return rows
        at = layout.places[[column.name for column in self.columns].index("kind")]
        kinds = [cells[at] if at < len(cells) else "" for _, cells in rows]
        records.require(self.source, [line for line, _ in rows], np.array(kinds) != "", "the row has no `kind`")
        others = {kind for kind in set(kinds) if kind.casefold() not in self.keep}
        kept = [row for row, kind in zip(rows, kinds, strict=True) if kind not in others]
        if not kept:
            word = next(iter(self.keep.values()))
            raise self.source.error(
                0, f"no row is of the kind `{word}`", help=odspec.suggest(word, others), code="E205"
            )
        for kind in sorted(others):
            if near := difflib.get_close_matches(kind.casefold(), self.keep, n=1, cutoff=0.75):
                what = f"rows of the kind `{kind}`, which may be a misspelt `{self.keep[near[0]]}`"
                self.skipped.add(what, rows[kinds.index(kind)][0], kinds.count(kind))
        return kept

    def _fitted(self, line: int, cells: Sequence[str], layout: _Layout) -> Sequence[str]:
        """A row whose number of cells differs only by empty or unwanted cells at its end."""
        short = len(cells) <= max(layout.places) or (len(cells) < layout.width and layout.delimiter == " ")
        if short or (_width(cells) > layout.width and not layout.ragged):
            if layout.header_line:
                help = "mend the row to match the header; a cell that holds the delimiter needs quotes"
            else:
                help = 'mend the row, or describe every column; "..." at the end of `columns` ignores the rest'
            raise self.source.error(
                line, f"the row has {len(cells)} cell(s) where {layout.width} are expected", help=help
            )
        return cells[: layout.width]


def _decimal_mark(cells: Cells) -> str:
    """A point, unless commas occur and the numbers of the whole table can be read in only one way."""
    numeric = [
        texts
        for column, texts in zip(cells.columns, cells.texts, strict=True)
        if (column.unit is not None and not column.sexagesimal) or column.name in ("mjd", "jd", "unix")
    ]
    if not any("," in "".join(texts) for texts in numeric):
        return "."
    needs: dict[str, tuple[int, str]] = {}
    for texts in numeric:
        for row, text in enumerate(texts):
            marks = "".join(mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(_tidy(text)))
            if len(marks) == 1 or "," in text:
                needs.setdefault(marks, (int(cells.lines[row]), text))
    if "." in needs and "," in needs:
        (_, first), (line, second) = sorted([needs["."], needs[","]])
        message = f"`{second}` has another decimal mark than `{first}` has"
        raise cells.source.error(line, message, help="use the same decimal mark in the whole table")
    if needs.keys().isdisjoint(".,") and ".," in needs:
        line, text = needs[".,"]
        message = f"the comma in `{text}` may mark decimals or thousands"
        raise cells.source.error(line, message, help="set `decimal = comma` or `decimal = point`")
    return "," if "," in needs else "."
