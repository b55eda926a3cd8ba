"""The columns of a logger's table that hold dates, clock times, text or gaps.

Their cells are set aside and replaced by 0, so that the rest reads as any table of numbers. A fault
in such a column then matters only if the column is used.
"""

import re
from collections import Counter
from enum import Enum, auto
from typing import NamedTuple

from tbr_app.readers.formats.numbers import is_number
from tbr_app.readers.formats.table_cells import GROUPED_BY_DECIMAL_MARK
from tbr_app.readers.formats.table_lines import (
    cells_of,
    delimiter_of,
    lines_with_content,
    numbered_lines,
)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /]?(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}})(?!\d)"
)
_CLOCK = (
    r"(?P<clock>\d{1,6}:\d\d(?::\d\d)?)(?P<fraction>[.,]\d+)?(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?: ?(?P<zone>Z\b|(?:UTC|GMT)?[-+]\d\d:?\d\d\b|(?<! )[-+]\d\d\b|(?-i:UTC|[A-Z]{2,3}T)\b))?"
)
STAMP = re.compile(rf"(?=\w)(?:(?P<date>{_DATE})(?:(?:T|,? +|_)(?=\d+:))?)?(?:{_CLOCK})?", re.I)
_IN_A_LINE = re.compile(rf"(?<![\w.:])(?:{_DATE}(?:(?:T| +)(?=\d+:))|(?=\d+:)){_CLOCK}", re.I)
_ANY_DATE = re.compile(rf"(?<![\w.]){_DATE}", re.I)
_DATE_AND_TIME = re.compile(r"(?i)\b(?:date|datum)\s+(?=time|zeit|uhrzeit)")
_SAMPLE = 200  # rows, from all over the table, that tell what each column holds
_TAIL = 4000  # bytes


class Kind(Enum):
    NUMBER = auto()  # with faults, if the column was set aside
    DATE = auto()
    CLOCK = auto()  # with or without a date
    TEXT = auto()


class Texts(NamedTuple):
    kind: Kind
    cells: dict[int, str]  # by line


def has_stamps(text: bytes) -> bool:
    """Whether its last rows have a date or a clock time."""
    tail = text[-_TAIL:].decode(errors="replace")
    return bool(_IN_A_LINE.search(tail) or _ANY_DATE.search(tail))


def without_texts(text: bytes) -> tuple[bytes, dict[int, Texts]]:
    """The table with the same lines and columns, and what was set aside by column, from 0."""
    every = dict(numbered_lines(text))
    lines = lines_with_content([*every.items()])
    bare = [_ANY_DATE.sub("0", _IN_A_LINE.sub(r"0\g<fraction>", x)) for _, x in lines[-_SAMPLE:]]
    if not (bare := [line for line in bare if re.search(r"\d", line)]):
        return text, {}
    delimiter = delimiter_of(bare)
    rows = {n: _cells(line, delimiter) for n, line in lines}
    sample = [*rows.values()][:: 1 + len(rows) // _SAMPLE]
    kinds = [_kind_of_column(sample, k) for k in range(max(map(len, sample)))]
    typed = [k for k, kind in enumerate(kinds) if kind is not Kind.TEXT]

    def is_data(cells: list[str]) -> bool:
        return 2 * sum(k < len(cells) and _kind(cells[k]) is kinds[k] for k in typed) > len(typed)

    if (start := next((n for n, cells in rows.items() if is_data(cells)), None)) is None:
        return text, {}
    body, found = {n: cells for n, cells in rows.items() if n >= start}, {}
    for k, kind in enumerate(kinds):
        column = {n: cells[k] for n, cells in body.items() if k < len(cells)}
        is_sound = kind is Kind.NUMBER and all(map(is_any_number, column.values()))
        if any(column.values()) and not is_sound:
            found[k] = Texts(kind, column)
    for n, cells in body.items():
        cells = ["0" if k in found else cell for k, cell in enumerate(cells)]
        cells += ["0"] * (len(cells) in found and len(cells) == len(kinds) - 1 > typed[-1])
        every[n] = (delimiter or " ").join(
            f'"{cell}"' if " " in cell or (delimiter or " ") in cell else cell for cell in cells
        )
    are_joined = delimiter is None and any(_ANY_DATE.match(x) and ":" in x for x in body[start])
    for n in range(1, start) if are_joined else ():  # two headings then stand above one cell
        every[n] = _DATE_AND_TIME.sub("", every[n])
    return "\n".join(every.values()).encode(), found


def is_any_number(cell: str) -> bool:
    """With or without thousands separators."""
    return is_number(cell) or any(x.fullmatch(cell) for x in GROUPED_BY_DECIMAL_MARK.values())


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None and '"' not in line:
        line = _IN_A_LINE.sub(r'"\g<0>"', line)
    return cells_of(line, delimiter)


def _kind(cell: str) -> Kind:
    if is_any_number(cell):
        return Kind.NUMBER
    if not (match := STAMP.fullmatch(cell)):
        return Kind.TEXT
    return Kind.CLOCK if match["clock"] else Kind.DATE


def _kind_of_column(rows: list[list[str]], k: int) -> Kind:
    """One number among the later rows makes it a column of numbers with faults."""
    counts = Counter(_kind(cells[k]) for cells in rows[len(rows) // 3 :] if k < len(cells))
    del counts[Kind.TEXT]
    if counts[Kind.CLOCK] and counts[Kind.DATE]:  # some programs write midnight as a bare date
        return Kind.CLOCK
    return counts.most_common(1)[0][0] if counts else Kind.TEXT
