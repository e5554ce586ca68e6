"""Writing to a terminal or a pipe. Text is never markup, and never reaches the terminal as control codes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from odspec.errors import Diagnostic
from odspec.language.diagnostics import Line, display_width, lay_out

_STYLES = {"error": "bold red", "warning": "bold yellow", "good": "bold green", "strong": "bold", "margin": "blue"}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_IN_ASCII = str.maketrans({"²": "^2", "³": "^3", "±": "+-", "µ": "u", "−": "-", "–": "-", "×": "x", "°": " deg"})


class Terminal:
    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._console: Any = None
        if stream is not None and stream.isatty():
            from rich.console import Console  # a pipe gets no colour, and need not wait for this import

            self._console = Console(file=stream, highlight=False, soft_wrap=True)

    @property
    def width(self) -> int:
        """In columns; a pipe has room for any line."""
        return int(self._console.width) if self._console else 10_000

    def line(self, *pieces: str | tuple[str, str]) -> None:
        """Each piece is a text, or a text and its role."""
        if self._stream is None:
            return
        line = [(piece, "") if isinstance(piece, str) else piece for piece in pieces]
        line = [(self._printable(text), _STYLES.get(role, "")) for text, role in line]
        if self._console:
            from rich.text import Text

            self._console.print(Text.assemble(*line))
        else:
            print("".join(text for text, _ in line).rstrip(), file=self._stream, flush=True)

    def _printable(self, text: str) -> str:
        text, encoding = _CONTROL.sub("?", text), getattr(self._stream, "encoding", None) or "utf-8"
        try:
            text.encode(encoding)
        except UnicodeEncodeError:
            return text.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
        return text

    def heading(self, text: str) -> None:
        self.line()
        self.line((text, "strong"))

    def table(self, rows: Sequence[Sequence[str]], align: str, header: Sequence[str] = ()) -> None:
        """`align` has `<` or `>` for each column."""
        rows = [[self._printable(cell) for cell in row] for row in ([header, *rows] if header else rows)]
        widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
        for number, row in enumerate(rows):
            line: Line = []
            for cell, width, side in zip(row, widths, align, strict=True):
                padding = " " * (width - display_width(cell))
                text = "  " + (cell + padding if side == "<" else padding + cell) if width else ""
                line.append((text, "margin" if header and not number else ""))
            self.line(*line[:-1], (line[-1][0].rstrip(), line[-1][1]))

    def diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            for line in lay_out(diagnostic, self._printable):
                self.line(*line)
            self.line()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
