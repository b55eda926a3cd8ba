"""The statements of a netlist and of the files that it includes, each with its place."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tbr_app.errors import InputError
from tbr_app.readers.faults import FaultInFile
from tbr_app.readers.formats.text import read_text_or_refuse
from tbr_app.readers.netlist.dialects import NGSPICE, Dialect, only
from tbr_app.wording import short

# Far above real use. Files that include each other twice over grow exponentially.
MAX_INCLUDE_DEPTH, MAX_INCLUDES, MAX_REPEATED_BYTES = 20, 10_000, 50_000_000

_COMMENT = re.compile(r";|(?:^|\s)(?:\$(?![gG]_)|//)")  # N$1 and $G_VDD are names of nodes
_GROUND_NET = re.compile(r"\*\|ground_net[ \t]+(.*)")
_PUNCTUATION = re.compile(r"[=(),{'\"]")
_WORD = re.compile(r"\{[^{}]*\}|'[^']*'|\"[^\"]*\"|=|[^\s=(),]+")
# After .end, these would change the circuit. Anything else there is a remark or an analysis.
_IN_A_CIRCUIT = re.compile(
    r"\.(?:inc|lib|param|subckt|ends|macro|eom|global|ic|control|endc)"
    r"|x\S*\s+\S+\s|[a-z]\S*(?:\s+\S+){2}\s.*[\d{']",  # an instance, or an element with a value
    re.IGNORECASE,
)
_INCLUDE = re.compile(r"\.(?:inc|incl|include)(?![^\s'\"])\s*(.*)", re.IGNORECASE)


class Card(NamedTuple):
    """A line with its continuations, and without comments."""

    text: str
    file: Path
    line: int

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def name(self) -> str:
        return short(self.text.split(None, 1)[0])

    def fault(self, problem: str) -> InputError:
        return FaultInFile(f"{self.place}: {problem}")


def words_of(text: str) -> list[str]:
    """Brackets and commas only separate. `=` is a word, and so is all within braces or quotes."""
    return _WORD.findall(text) if _PUNCTUATION.search(text) else text.split()


class Deck:
    """Iterating gives the cards of the circuit. After that, the attributes are complete."""

    def __init__(self, path: Path, dialect: Dialect) -> None:
        self._path, self._dialect = path, dialect
        self._included: set[Path] = set()
        self._includes = self._repeated_bytes = 0
        self.title: Card | None = None
        self.has_an_end = False
        self.ground_nets: set[str] = set()  # as the comments of a DSPF file declare them

    def __iter__(self) -> Iterator[Card]:
        end = None
        for card in self._cards(self._path, read_text_or_refuse(self._path).decode()):
            if card.line == 1 and card.text[0] != ".":
                self.title = card
            elif card.text[0] == "." and _is_end(card):
                end, self.has_an_end = card, True
            elif end and not (_IN_A_CIRCUIT.match(card.text) and self._reads_on(card)):
                continue
            elif card.text[0] != ".":
                yield card
            else:
                yield from self._expanded(card, (self._path.resolve(),))

    def _reads_on(self, card: Card) -> bool:
        question = f"{card.name} stands after .end, where only ngspice reads on."
        return self._dialect.choose(card.place, question, only(NGSPICE, True, False))

    def _cards(self, file: Path, text: str) -> Iterator[Card]:
        self._dialect.look_for_marks(file, lower := text.lower())
        self.ground_nets.update(*map(words_of, _GROUND_NET.findall(lower)))
        return _cards(file, text, self._dialect)

    def _expanded(self, card: Card, within: tuple[Path, ...]) -> Iterator[Card]:
        if not (match := _INCLUDE.fullmatch(card.text)):
            yield card
            return
        path = _included_file(card, match[1].strip("'\""))
        if (real := path.resolve()) in within:
            raise card.fault(f"{path.name} includes itself. Remove this line.")
        if len(within) > MAX_INCLUDE_DEPTH:
            raise card.fault(f"Includes are nested deeper than the limit of {MAX_INCLUDE_DEPTH}.")
        try:
            text = read_text_or_refuse(path).decode()
        except InputError as error:
            raise card.fault(f"{path}: {error}") from None
        self._includes += 1
        self._repeated_bytes += len(text) * (real in self._included)
        self._included.add(real)
        if self._includes > MAX_INCLUDES or self._repeated_bytes > MAX_REPEATED_BYTES:
            raise card.fault(
                f"The includes exceed the limit of {MAX_INCLUDES:,}, or of "
                f"{MAX_REPEATED_BYTES // 10**6} MB read again. Include each file once."
            )
        for inner in self._cards(path, text):
            if inner.text[0] != ".":
                yield inner
            elif not _is_end(inner):
                yield from self._expanded(inner, (*within, real))


def _is_end(card: Card) -> bool:
    return card.name.lower() == ".end"


def _included_file(card: Card, name: str) -> Path:
    """Relative to the file that names it, also with the backslashes of Windows."""
    for spelling in (name, name.replace("\\", "/")):
        path = card.file.parent / os.path.expanduser(spelling)
        if os.path.isfile(path):
            return path
        if name and os.path.exists(path):  # opening a pipe would wait for ever
            raise card.fault(f"{path} is not a regular file. Name the file to include.")
    raise card.fault(
        f"There is no file {short(name)!r} to include. Its path counts from {card.file.parent}."
    )


def _cards(file: Path, text: str, dialect: Dialect) -> Iterator[Card]:
    parts: list[str] = []
    first = semicolon = 0  # the lines of the card, and of a comment by ; since then
    for number, line in enumerate(text.split("\n"), 1):
        if (";" in line or "$" in line or "//" in line) and (comment := _COMMENT.search(line)):
            semicolon = number if line.lstrip()[0] == ";" else semicolon
            line = line[: comment.start()]
        if not (line := line.strip()) or line[0] == "*":
            continue
        if line[0] == "+" and number > 1:
            if semicolon and dialect.choose(
                Card(line, file, number).place,
                f"In ngspice this + continues the comment in line {semicolon}, and in the others "
                "it continues the line before that.",
                only(NGSPICE, True, False),
            ):
                continue
            if not parts:
                raise Card(line, file, number).fault("There is no line for this + to continue.")
            parts.append(line[1:])
            continue
        if parts:
            yield Card(" ".join(parts), file, first)
        parts, first, semicolon = [line], number, 0
    if parts:
        yield Card(" ".join(parts), file, first)
