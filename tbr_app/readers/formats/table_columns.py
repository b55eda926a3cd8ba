"""Columns of a table that hold no numbers: empty ones, and remarks."""

import re

from tbr_app.readers.formats.numbers import is_number, looks_numeric
from tbr_app.readers.formats.stored import StoredMatrix

REMARK_HEADINGS = re.compile(r"(remark|comment|note|description|label|name)s?", re.IGNORECASE)
_WORDS = re.compile(r"[^\W\d_]|^[#%!]$")
# Formulas, truth values and amounts stand for numbers, so they are reported and not left out.
_STANDS_FOR_A_NUMBER = re.compile(
    r"=.*|true|false|yes|no|[-+]?pi|[\w.]+\(\D*+\d.*\)|[\W\d]*\d[ed][-+]?\d+\W*", re.IGNORECASE
)


def columns_without_numbers(
    body: list[list[str]], header: list[str] | None, offset: int, stored: StoredMatrix
) -> set[int]:
    """The columns to leave out, each noted in `stored`. `offset` columns lie to their left."""
    found = set()
    for index in range(max(map(len, body))):
        heading = header[index] if header and index < len(header) else ""
        if len(body) == 1 and header is None:
            break  # one cell alone is a slip, and no column
        filled = [cells[index] for cells in body if index < len(cells) and cells[index]]
        name = f"Column {offset + index + 1}" + (f" ({heading[:30]})" if heading else "")
        for_remarks = bool(REMARK_HEADINGS.fullmatch(heading))
        if not filled and (len(body) > 1 or for_remarks or not heading):
            stored.notes.append(f"{name} is empty and is left out.")
            if heading and not for_remarks:
                stored.warnings.append(
                    f"{name} has a heading and no numbers, so the columns after it move up. If "
                    "it stands for zeros, write 0 in its cells."
                )
        elif _are_remarks(filled, for_remarks):
            stored.notes.append(f"{name} holds text, such as {filled[0][:30]!r}, and is left out.")
        else:
            continue
        found.add(index)
    return found


def _are_remarks(cells: list[str], headed_so: bool) -> bool:
    """One number among words makes it a column of numbers with faults, unless it is headed so."""
    if not headed_so and any(map(is_number, cells)):
        return False
    remarks = sum(map(_is_remark, cells))
    return remarks > 0 and (headed_so or 2 * remarks >= len(cells))


def _is_remark(cell: str) -> bool:
    return bool(_WORDS.search(cell)) and not (
        looks_numeric(cell) or _STANDS_FOR_A_NUMBER.fullmatch(cell)
    )
