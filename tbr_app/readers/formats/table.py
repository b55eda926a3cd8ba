"""CSV and plain text: rows of numbers, as programs, spreadsheets and people write them."""

import csv
import re
from pathlib import Path

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.entry_lists import is_entry_list, read_entries
from tbr_app.readers.formats.numbers import (
    is_number,
    looks_numeric,
    not_a_number,
    read_rows,
    require_whole_last_number,
    try_rows,
)
from tbr_app.readers.formats.stored import UNNAMED, Placement, StoredMatrix, Variables, held
from tbr_app.readers.formats.table_margins import Row, without_margins

_LARGE = 100_000  # bytes, from which a bare rectangle of numbers skips the cell-by-cell reading
_SAMPLE = 1000  # characters of a line, or lines of a file: enough to tell what they hold
# Excel's #N/A and #DIV/0! are cells, not comments.
_SKIPPED = re.compile(r"""\s*+(#(?!N/A|NV|[A-Z/0]+[!?]|##)|%|//|\*\*|"?sep=.?"?$|[\s,;|"]*$)""")
_LEADING_COMMENTS = re.compile(rb"\A(?:\s*(?:%|# |\*\*).*\n)*\s*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([ed][-+]?\d+)?", re.IGNORECASE)
_EMPTY_CELLS = re.compile(r'[\s"]*[,;|][\s,;|"]*')
# Words in the cell after a number. They may hold any mark but the one that set them off.
_REMARK = re.compile(r"(?<=\d)([,;|\t])\1* *\"?[^\W\d_]{2}(?:(?!\1).)*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")


def recognises(_text: bytes) -> bool:
    return True  # any text may be a table, so this format is asked last


def read(text: bytes, path: Path) -> Variables:
    require_whole_last_number(text)
    values = _bare_rectangle(text) if len(text) > _LARGE else None
    stored = by_cells(text.decode(errors="replace")) if values is None else StoredMatrix(values)
    if ".mtx" not in path.name.lower():
        stored.is_table = True
    elif is_entry_list(stored.values):
        stored = read_entries(stored.values)
    else:
        raise InputError(
            "It has neither Matrix Market's first line, %%MatrixMarket matrix ..., nor the three "
            "or five columns of Abaqus' matrix output. Export it again."
        )
    return {UNNAMED: held(stored)}


def _bare_rectangle(text: bytes) -> np.ndarray | None:
    """The numbers, if nothing about them needs a closer look."""
    body = _LEADING_COMMENTS.sub(b"", text, count=1)
    first_line = body[: body.find(b"\n")]
    delimiter = "," if b"," in first_line else None
    separates = first_line.count(b",") > 1 or (delimiter and b"." in first_line)
    commas_may_be_decimal = b"," in body and not separates
    first = try_rows(first_line, delimiter)
    if first is None or commas_may_be_decimal or any(mark in body for mark in b'";#'):
        return None
    line = 1 + text.count(b"\n", 0, len(text) - len(body))
    try:
        values = read_rows(body.replace(b",", b" "), first.size, line)
    except InputError:
        if re.search(rb"[A-Za-z]{2}", body):
            return None  # some lines may have remarks
        raise
    if any(len(edge) > 1 and (np.diff(edge) == 1).all() for edge in (values[0], values[:, 0])):
        return None  # a row or column that counts may be a margin
    return values


def by_cells(text: str) -> StoredMatrix:
    all_lines = list(enumerate(text.split("\n"), 1))
    lines = [(n, line) for n, line in all_lines if not _SKIPPED.match(line)]
    numeric = [line for _, line in lines if _is_mostly_numbers(line)]
    is_prose = 2 * len(numeric) < len(lines) and not _is_mostly_numbers(lines[-1][1])
    if not numeric or is_prose:
        raise InputError(
            "It is neither a table of numbers nor in a known format. Use MAT, Matrix Market, "
            "NumPy, Harwell-Boeing, Abaqus' matrix output or CSV."
        )
    delimiter = _delimiter(numeric)
    if delimiter == "," and all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in numeric):
        return _one_column_or_two(lines, numeric)
    stored = _matrix(lines, delimiter)
    between = all_lines[lines[0][0] : lines[-1][0]]
    if empty := next((n for n, line in between if _EMPTY_CELLS.fullmatch(line)), None):
        stored.notes.append(f"Line {empty} has only empty cells. Such lines are left out.")
    return stored


def _without_remarks(line: str) -> str:
    return _REMARK.sub(r"\1x", line)


def _is_mostly_numbers(line: str) -> bool:
    words = re.findall(r'[^\s,;|"]+', _without_remarks(line[:_SAMPLE]))
    numbers = sum(map(looks_numeric, words))
    return numbers > 0 and (
        2 * numbers >= len(words) or (looks_numeric(words[-1]) and len(words) < 4)
    )


def _delimiter(lines: list[str]) -> str | None:
    """None stands for white space."""
    last = _without_remarks(re.sub(r'"[^"]*"', "0", lines[-1])).strip(" ")
    for mark in ";|":
        if mark in last:
            return mark
    comma_then_blank = re.search(r",\s|\s,", last)
    if "\t" in last and not comma_then_blank and not re.search(r"\S +\S+ +\S", last):
        return "\t"
    if re.search(r"\d\s+[-+]?\d", last) and not comma_then_blank:
        return None
    return "," if any("," in line for line in lines[-_SAMPLE:]) else None


def _one_column_or_two(lines: list[tuple[int, str]], numeric: list[str]) -> StoredMatrix:
    """1,5 on every line is one column with decimal commas, or two columns of whole numbers."""
    seconds = [line.strip().partition(",")[2] for line in numeric]
    if not all(re.fullmatch(r"0|[1-9]\d*", second) for second in seconds):
        return _matrix(lines, ";")
    one, two = _matrix(lines, ";"), _matrix(lines, ",")
    headers = lines[: len(lines) - len(numeric)]
    if headers and headers[-1][1].count(",") == 1 and ", " not in headers[-1][1]:
        return two
    two.decimal_comma_values = (
        one.values if one.decimal_comma_values is None else one.decimal_comma_values
    )
    if len(numeric) > 2 and set(seconds) - {"0", "1"}:
        two.doubt = f"{numeric[0].strip()} may be two numbers, or one with a decimal comma."
    else:
        two.notes.append("The commas are taken to separate two columns.")
    return two


def _matrix(lines: list[tuple[int, str]], delimiter: str | None) -> StoredMatrix:
    stored = StoredMatrix(None)
    rows, columns = without_margins([(n, cells_of(line, delimiter)) for n, line in lines], stored)
    stored.placement = Placement(delimiter, [number for number, _ in rows], columns)
    marked = [cell for _, cells in rows for cell in cells if "," in cell or "." in cell]
    commas = any("," in cell for cell in marked)
    if commas and (mixed := next((cell for cell in marked if "." in cell), None)):
        raise InputError(
            f"It has numbers with commas, and {mixed[:30]} with a point. Write one kind of decimal "
            "mark and no thousands separator."
        )
    stored.values = _values(rows, ".")
    # Semicolons are the sign of a locale in which the point groups thousands.
    if marked and (commas or delimiter == ";") and all(map(_GROUPED.fullmatch, marked)):
        stored.doubt = f"{marked[0]} may have a decimal mark or a thousands separator."
        readings = [stored.values, _values(rows, "")]
        stored.values, stored.decimal_comma_values = readings[::-1] if commas else readings
    elif commas:
        stored.notes.append("The commas are taken as decimal commas.")
    return stored


def cells_of(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        line = line if delimiter else " ".join(line.split())
        try:
            cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            raise InputError(
                f"The line that starts with {line[:30]!r} has a cell of more than "
                f"{csv.field_size_limit():,} characters. Shorten it, or close its quotes."
            ) from None
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _values(rows: list[Row], mark: str) -> np.ndarray:
    """The numbers, with every comma or point replaced by `mark`."""
    text = "\n".join(";".join(cells) for _, cells in rows).replace(",", ".").replace(".", mark)
    values = try_rows(text.encode(), ";")
    if values is not None and values.shape == (len(rows), len(rows[0][1])):
        return values
    bad = (
        not_a_number(cell, number)
        for number, cells in rows
        for cell in cells
        if not is_number(cell)
    )
    raise next(bad, InputError("It is not a table of numbers."))
