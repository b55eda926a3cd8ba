"""A table whose headings and line numbers matter, as those of an input profile do."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.numbers import is_number, require_whole_last_number, try_rows
from tbr_app.readers.formats.stored import Placement, StoredMatrix
from tbr_app.readers.formats.table import by_cells, cells_of
from tbr_app.readers.formats.table_columns import REMARK_HEADINGS
from tbr_app.readers.formats.text import read_text_or_refuse

# So many lines are read cell by cell. Bare numbers that go on like them are read at once.
_HEAD = 2000
_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+ *")
_BLANK_BEFORE_A_UNIT = re.compile(r" (?=[\[(])")
_TWO_BLANKS = "  "
_TOLD_BY_THE_CALLER = re.compile(r"The numbers start on line|.* is empty and is left out")


class HeadedTable(NamedTuple):
    values: np.ndarray
    lines: np.ndarray  # of each row
    headings: dict[int, list[str]]  # by line: the cells above the columns, where all have one
    other_lines: dict[int, str]  # above the numbers, such as titles
    notes: list[str]


def read_headed_table(path: Path, decimal: str | None) -> HeadedTable:
    with suppress(OSError), path.open("rb") as file:
        if file.read(2) in (b"PK", b"\xd0\xcf"):
            raise InputError("It is a spreadsheet or an archive. Save it as CSV.")
    data = read_text_or_refuse(path)
    if not re.search(rb"(?m)(^|[,;|\t])[ \"]*+[-+.]*+\d", data):
        raise InputError("It has no row of numbers.")
    require_whole_last_number(data)
    *head, rest = data.split(b"\n", _HEAD)
    stored = _continued(_text(b"\n".join(head)), rest) if len(head) == _HEAD else None
    stored = stored or by_cells(_text(data))
    if stored.doubt and decimal is None:
        raise InputError(
            f"{stored.doubt} Say which mark is decimal: model.decimal in a config, or --decimal, "
            "takes point or comma."
        )
    assert stored.placement is not None
    values, place = stored.values, stored.placement
    if decimal == "comma" and stored.decimal_comma_values is not None:
        values = stored.decimal_comma_values
    above = _text(b"\n".join(head[: place.lines[0] - 1])).split("\n")
    width = len(cells_of(_text([*head, rest][place.lines[0] - 1]), place.delimiter))
    lines, first = place.lines, _counting_row(above[-1], place)
    if first is not None and values[0, 0] > 0:  # below such a header, the time would start at 0
        values, lines = np.vstack([first, values]), [len(above), *lines]
    notes = [note for note in stored.notes if not _TOLD_BY_THE_CALLER.match(note)]
    return HeadedTable(values, np.array(lines), *_sorted_lines(above, place, width), notes)


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:  # as Excel saves it in the West
        return data.decode("cp1252", errors="replace")


def _continued(head: str, rest: bytes) -> StoredMatrix | None:
    stored = by_cells(head)
    assert stored.placement is not None
    delimiter, lines, columns = stored.placement
    if any("decimal commas" in note for note in stored.notes) and b"." not in rest:
        rest = rest.replace(b",", b".")
    elif delimiter == ";" and b"." in rest and (stored.values % 1 == 0).all():
        return None  # the first points come late, and may group thousands
    rest = rest.rstrip()
    values = None if stored.doubt else try_rows(rest, delimiter)
    if values is None or values.shape != (rest.count(b"\n") + 1, columns[-1] + 1):
        return None
    stored.values = np.vstack([stored.values, values[:, columns]])
    lines += range(_HEAD + 1, _HEAD + 1 + len(values))
    return stored


def _sorted_lines(
    above: list[str], place: Placement, width: int
) -> tuple[dict[int, list[str]], dict[int, str]]:
    """The lines above the numbers: rows with a heading for each column, and all others.

    `width` is the number of cells in the first row of numbers.
    """
    # NumPy's savetxt, for one, puts any header above numbers that blanks separate.
    delimiters = [place.delimiter] if place.delimiter else [",", ";", "\t", _TWO_BLANKS, None]
    headings, others = {}, {}
    for n, line in enumerate(above, 1):
        line = _COMMENT_MARK.sub("", line).rstrip(" ")
        rows = (_above_the_columns(line, delimiter, place, width) for delimiter in delimiters)
        if not (row := next(filter(None, rows), None)):
            others[n] = line
        elif not all(map(is_number, row)):
            headings[n] = row
    return headings, others


def _above_the_columns(line: str, delimiter: str | None, place: Placement, width: int) -> list[str]:
    if delimiter == _TWO_BLANKS:
        cells = [cell.strip(' "') for cell in line.split(delimiter) if cell.strip()]
    elif delimiter is None:
        cells = cells_of(_BLANK_BEFORE_A_UNIT.sub("", " ".join(line.split())), None)
    else:
        cells = cells_of(line, delimiter)
    columns = place.columns
    if columns[0] and len(cells) == columns[-1]:  # R writes no heading above its index
        cells = ["", *cells]
    # Between blanks, a word too many may belong to any heading, unless it heads the remarks.
    if place.delimiter is None and not all(map(REMARK_HEADINGS.fullmatch, cells[width:])):
        return []
    found = [cells[k] for k in columns if k < len(cells)]
    return found if len(found) == len(columns) and any(found[1:]) else []


def _counting_row(line: str, place: Placement) -> np.ndarray | None:
    """The numbers of a first row such as 0, 1, 2, which in a matrix is pandas' header."""
    cells = cells_of(line, place.delimiter)
    is_counting = cells == [str(k) for k in place.columns]
    return np.array(place.columns, float) if is_counting else None
