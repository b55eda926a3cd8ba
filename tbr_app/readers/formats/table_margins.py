"""What surrounds the numbers in a table: titles, a header, row labels and remarks."""

import re

from tbr_app.errors import InputError
from tbr_app.readers.formats.numbers import is_number, looks_numeric, not_a_number
from tbr_app.readers.formats.stored import StoredMatrix
from tbr_app.readers.formats.table_columns import columns_without_numbers

Row = tuple[int, list[str]]  # the line number and the cells

_INDEX_HEADINGS = re.compile(r"|#|id|index|node|state|dof|no\.?|nr\.?|unnamed: 0", re.IGNORECASE)
_SHORTEST_COUNT = 4  # 0, 1, 2, 3 is no accident


def without_margins(rows: list[Row], stored: StoredMatrix) -> tuple[list[Row], list[int]]:
    """The rectangle of numbers, and which columns it has. What is left out is noted in `stored`."""
    rows, offset = _without_empty_sides(rows)
    start = _first_row_of_numbers(rows)
    header, rows = rows[start - 1][1] if start else None, rows[start:]
    if start:
        stored.notes.append(f"The numbers start on line {rows[0][0]}, below a header.")
    if offset:
        empty = f"Columns 1 to {offset} are" if offset > 1 else "Column 1 is"
        stored.notes.append(f"{empty} empty and left out.")
    left_out = columns_without_numbers([cells for _, cells in rows], header, offset, stored)
    _require_rectangle(rows, left_out, offset)
    if left_out:
        header = header and _without(header, left_out)
        rows = [(number, _without(cells, left_out)) for number, cells in rows]
    first, width = [cells[0] for _, cells in rows], len(rows[0][1])
    columns = [offset + k for k in range(width + len(left_out)) if k not in left_out][:width]
    if width > 1 and _labels_the_rows(first, header, width):
        stored.notes.append("The first column labels the rows and is left out.")
        return [(number, cells[1:]) for number, cells in rows], columns[1:]
    for what, cells in (("column", first), ("row", rows[0][1])):
        if min(width, len(rows)) > 1 and len(cells) >= _SHORTEST_COUNT and _counts(cells):
            stored.warnings.append(
                f"The first {what} counts {', '.join(cells[:3])}, ... and is used as data. If it "
                "only numbers the others, remove it."
            )
    return rows, columns


def _without_empty_sides(rows: list[Row]) -> tuple[list[Row], int]:
    """Also the number of columns that were cut off on the left."""
    left = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    right = max(i + 1 for _, cells in rows for i, cell in enumerate(cells) if cell or not i)
    return [(number, cells[left:right]) for number, cells in rows], left


def _without(cells: list[str], columns: set[int]) -> list[str]:
    return [cell for index, cell in enumerate(cells) if index not in columns]


def _require_rectangle(rows: list[Row], left_out: set[int], offset: int) -> None:
    first_line, first = rows[0]
    width = len(_without(first, left_out))
    if not width:
        raise not_a_number(max(first, key=len), first_line)
    for number, cells in rows:
        if len(_without(cells, left_out) if left_out else cells) != width:
            raise InputError(
                f"Line {number} has {len(cells)} cells and line {first_line} has {len(first)}. "
                "Every row needs a number in every column."
            )
    for number, cells in rows:
        if "" in cells and (gaps := {i for i, cell in enumerate(cells) if not cell} - left_out):
            raise InputError(
                f"Line {number} has an empty cell in column {offset + min(gaps) + 1}. Write 0 for "
                "zero."
            )


def _first_row_of_numbers(rows: list[Row]) -> int:
    last = rows[-1][1]
    start = next((i for i, (_, cells) in enumerate(rows) if not _is_heading(cells, last)), None)
    if start is None:
        raise not_a_number(max(last, key=len), rows[-1][0])
    columns = [index for index, cell in enumerate(last) if is_number(cell)]

    def above_numbers(row: int) -> list[str]:
        cells = rows[row][1] if row >= 0 else []
        return [cells[index] for index in columns if index < len(cells)]

    def is_header(row: int) -> bool:
        headings = [cell for cell in above_numbers(row) if cell and not is_number(cell)]
        return len(headings) == len(columns) > 0

    def has_gaps(row: int) -> bool:
        """A labelled row that lacks some numbers looks like a title, but lines up with the rest."""
        cells = above_numbers(row)
        if not all(is_number(cell) for cell in cells if cell):
            return False
        if is_header(row - 1) and rows[row - 1][1][0]:
            return True
        return any(cells) and len(cells) == len(columns)

    if not is_header(start - 1) and _numbers_the_columns(rows[start:]):
        return start + 1
    while start and has_gaps(start - 1):
        start -= 1
    return start


def _is_heading(cells: list[str], last_row: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or not any(map(looks_numeric, filled)):
        return True
    # A title may hold a date or a size, but starts with words and has not a whole row of numbers.
    numbers, whole_row = (sum(map(looks_numeric, row)) for row in (filled, last_row))
    if looks_numeric(filled[0]):
        return False
    if looks_numeric(last_row[0]):
        return len(filled) - numbers > 1 or len(filled) < whole_row - 1
    return numbers < whole_row and len(filled) != len(last_row)  # the rows have labels


def _numbers_the_columns(rows: list[Row]) -> bool:
    """pandas heads the columns 0, 1, 2, ..., after an empty cell if it writes its index."""
    first = rows[0][1]
    if len(rows) < 2:
        return False
    if not first[0]:
        index = [cells[0] for _, cells in rows[1:]]
        return _counts(first[1:]) and _labels_the_rows(index, first, len(first))
    decimals = all(re.search("[.,e]", cell) for cell in rows[1][1])
    return (
        first[0] == "0"
        and _counts(first)
        and (len(first) >= _SHORTEST_COUNT or (decimals and len(first) > 1))
    )


def _labels_the_rows(column: list[str], header: list[str] | None, width: int) -> bool:
    if all(cell and not looks_numeric(cell) for cell in column):
        return True
    if header is None or not _counts(column):
        return False
    unheaded = len(header) == width - 1 > 1  # as R writes it
    return unheaded or (len(header) == width and bool(_INDEX_HEADINGS.fullmatch(header[0])))


def _counts(cells: list[str]) -> bool:
    start = 0 if cells[:1] == ["0"] else 1
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, start))
