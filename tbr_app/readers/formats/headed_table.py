"""A table whose headings and line numbers matter, as those of an input profile do."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.numbers import require_whole_last_number, try_rows
from tbr_app.readers.formats.stored import StoredMatrix
from tbr_app.readers.formats.table import by_cells, cells_of
from tbr_app.readers.formats.text import read_text_or_refuse

# So many lines are read cell by cell. Bare numbers that go on like them are read at once.
_HEAD = 2000
_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+ *")
_BLANK_BEFORE_A_UNIT = re.compile(r"(?<=\S) +(?=[\[(])")
_TOLD_BY_THE_CALLER = re.compile(r"The numbers start on line|.* is empty and is left out")


class HeadedTable(NamedTuple):
    values: np.ndarray
    lines: np.ndarray  # of each row
    headings: dict[int, list[str]]  # by line: the cells above the columns, where all have one
    notes: list[str]


def read_headed_table(path: Path, decimal: str | None) -> HeadedTable:
    with suppress(OSError), path.open("rb") as file:
        if file.read(2) in (b"PK", b"\xd0\xcf"):
            raise InputError("It is a spreadsheet or an archive. Save it as CSV.")
    data = read_text_or_refuse(path)
    if not re.search(rb"(?m)(^|[,;|\t])[ \"]*[-+.]*\d", data):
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
    rows = {
        n: _above_the_columns(line, place.delimiter, place.columns)
        for n, line in enumerate(above, 1)
    }
    notes = [note for note in stored.notes if not _TOLD_BY_THE_CALLER.match(note)]
    headings = {n: row for n, row in rows.items() if row}
    return HeadedTable(values, np.array(place.lines), headings, notes)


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
    rest = rest.rstrip()
    values = None if stored.doubt else try_rows(rest, delimiter)
    if values is None or values.shape != (rest.count(b"\n") + 1, columns[-1] + 1):
        return None
    stored.values = np.vstack([stored.values, values[:, columns]])
    lines += range(_HEAD + 1, _HEAD + 1 + len(values))
    return stored


def _above_the_columns(line: str, delimiter: str | None, columns: list[int]) -> list[str]:
    line = _COMMENT_MARK.sub("", line)
    cells = cells_of(line if delimiter else _BLANK_BEFORE_A_UNIT.sub("", line), delimiter)
    if columns[0] and len(cells) == columns[-1]:  # R writes no heading above its index
        cells = ["", *cells]
    found = [cells[k] for k in columns if k < len(cells)]
    return found if len(found) == len(columns) and any(found[1:]) else []
