"""Explaining a syntax error, and blanking out its statement so that the parser can find the next one."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable

from odspec.errors import Diagnostic, Location

_OPAQUE = re.compile(r"""#[^\n]*|"[^"\n]*"|'[^'\n]*'|[“„][^“”"\n]*[“”]|\$\{\w*\}""")
_LIST = re.compile(r"\[[^\[\]{}=]*\]")
_STATEMENT = re.compile(r"[^\s;{}](?:[^\n;{}]*[^\s;{}])?")
_TOKEN = re.compile(r"[\w.]+|\S")
_NO_OPENING = "open the block with `{` before its settings; a key is one word"
# Common slips, as patterns on a statement whose strings are blanked out.
_ADVICE = (
    (
        r"\d *° *\d|^(lat|long)itude *= *[-+]?\d+[ :]+\d",
        "write an angle as one number: 40.43 deg for 40° 25.8′, negative to the south and west",
    ),
    (r"""["'“”„]""", "close the string with the quote that opened it, on the same line"),
    (r"^(//|%|--|!)", "comments start with `#`"),
    (r"^let\b", "write `let name = value`"),
    (r"^include\b", 'write `include "other.od"`'),
    (r"^remove\b", "write `remove KIND LABEL`, or `remove` and one setting, kind or label"),
    (r"^\w+( +[\w.-]+)+ *=", _NO_OPENING),
    (r"^[\w.]+\s*(:|==)", "write `key = value`"),
    (r"^[^\[]*=[^\[]*\d,\d+(?![\d,])", "write decimals with a point, and lists in brackets as in [1, 2, 3] m"),
    (r"=.*=", "end each setting with a line break or `;`"),
    (r"=\s*$", "give a value, or remove the setting"),
    (r"=\s*\(|^[^\[]*=[^\[]*,.", "write lists in brackets, as in [1, 2, 3] m"),
    (r",$", "end each setting with a line break or `;`, not with a comma"),
    (r"\[.*[^\W\d]\s*\[", 'put an entry that has a unit in quotes, as in [time, "range [km]"]'),
    (r"\[.*\[", "a list holds single values, not other lists"),
    (r"\[", "separate the entries of a list with commas, as in [1, 2, 3] m"),
    (r"=\s*\d+[./]\d+[./]\d+|\d:\d", "write times like 2016-02-13T16:00:00 UTC"),
    (r"=\s*[^\d\s+-]\S*[/\\*]|=\s*[/*]", "put a path in quotes"),
    (r"\b(per|every)\b|\+-|±", "the order is `estimate VALUE +- PRIOR per station`, or `... every 6 h`"),
    (r"=", "a value is a number with its unit, a time, a word, a quoted string or a list; there is no arithmetic"),
    (r"", "a block is `KIND TYPE [as NAME] { ... }` and a setting is `key = value`; put a name with spaces in quotes"),
)


class Recovery:
    """`text` is the spec with the statements at fault blanked out; every character keeps its offset."""

    def __init__(self, text: str, locate: Callable[[int, int], Location]) -> None:
        self.text = self._original = text
        self._locate = locate
        self.errors: list[Diagnostic] = []
        self._strays = 0
        self._opening_missed = False

    @property
    def paired(self) -> bool:
        return not self._strays

    @functools.cached_property
    def _skeleton(self) -> str:
        """The text without comments, the insides of strings, and the line breaks of lists."""
        bare = _OPAQUE.sub(lambda found: (" " if found[0][0] == "#" else "_") * len(found[0]), self._original)
        return _LIST.sub(lambda found: found[0].replace("\n", " ").replace(";", ","), bare)

    def mend(self, position: int | None) -> bool:
        """Report the error at this offset, or None for the end of the text. Return whether parsing can go on."""
        limit = len(self.text) if position is None else position
        culprit = None
        for statement in _STATEMENT.finditer(self._skeleton):
            if statement.start() > limit:
                break
            if self.text[statement.start()] == "\0" and self._original[statement.start()] != "\0":
                continue
            if statement[0].count("[") > statement[0].count("]"):
                return self._open_list(statement)
            if position is not None and not self._skeleton[statement.end() : position].strip(" \t"):
                culprit = statement
        if position is None:
            self._open_brace()
            return False
        depth = self._skeleton.count("{", 0, position) - self._skeleton.count("}", 0, position) + self._strays
        if culprit is None or (self.text[position] == "}" and not depth):
            return self._stray(position)
        self._unexpected(culprit, position)
        self._replace(culprit.start(), culprit.end(), "\0")
        return True

    def _report(self, start: int, end: int, message: str, help: str) -> None:
        self.errors.append(Diagnostic("E001", message, self._locate(start, end), help))

    def _replace(self, start: int, end: int, mark: str) -> None:
        self.text = self.text[:start] + mark.ljust(end - start) + self.text[end:]

    def _unexpected(self, statement: re.Match[str], position: int) -> None:
        help = next(advice for pattern, advice in _ADVICE if re.search(pattern, statement[0][:300].lower()))
        self._opening_missed |= help == _NO_OPENING
        token = _TOKEN.match(self._original, position) if position < statement.end() else None
        if token is None:
            self._report(statement.end() - 1, statement.end(), "this statement ends too early", help)
        elif token[0] in "\"'“„" and self._skeleton[position] != "_":
            self._report(position, statement.end(), "this string is not closed", help)
        else:
            shown = f"`{token[0][:40]}`" if token[0].isprintable() else f"character U+{ord(token[0][0]):04X}"
            self._report(position, token.end(), f"unexpected {shown}", help)

    def _open_list(self, statement: re.Match[str]) -> bool:
        start = statement.start() + statement[0].index("[")
        self._report(start, start + 1, "this `[` is not closed", "end the list with `]`")
        # The lines after a comma still belong to the list, unless they hold a setting.
        rest = re.compile(r"(?:(?<=[,\[])\s*\n[^\n;{}=]*[^\s;{}=](?=[ \t]*\n))*").match(self._skeleton, statement.end())
        self._replace(statement.start(), rest.end() if rest else statement.end(), "\0")
        return True

    def _stray(self, position: int) -> bool:
        self._strays += 1
        position = len(self.text) - len(self.text[position:].lstrip()) if self.text[position:].strip() else position
        if self.text[position] != "}":
            self._report(position, position + 1, "this belongs to no block", "start a block with `KIND TYPE {`")
            return False
        if not self._opening_missed:
            help = "remove it, or add the `{` that it pairs with"
            self._report(position, position + 1, "this `}` closes no block", help)
        self._opening_missed = False
        self._replace(position, position + 1, ";")
        return True

    def _open_brace(self) -> None:
        """Blame the innermost open block that is followed by another no further indented, or else the last one."""
        opened: list[tuple[int, int]] = []
        suspect, offset = None, 0
        for line in self._skeleton.split("\n"):
            indent = len(line) - len(line.lstrip())
            if suspect is None and opened and indent <= opened[-1][1] and re.match(r"\s*\w[^=]*(\{|$)", line):
                suspect = opened[-1][0]
            for brace in re.finditer("[{}]", line):
                if brace[0] == "{":
                    opened.append((offset + brace.start(), indent))
                elif opened and opened.pop()[0] == suspect and indent == 0 and not opened:
                    suspect = None
            offset += len(line) + 1
        start = suspect if suspect is not None else opened[-1][0] if opened else len(self.text) - 1
        self._report(start, start + 1, "this `{` is not closed", "end the block with `}`")
