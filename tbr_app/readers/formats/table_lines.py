"""The lines of a table: which are comments, which hold numbers, and where their cells part."""

import csv
import re

from tbr_app.errors import InputError
from tbr_app.readers.formats.numbers import looks_numeric

Line = tuple[int, str]  # its number, from 1, and its text

_SAMPLE = 1000  # characters of a line, or lines of a file: enough to tell what they hold
# Excel's #N/A and #DIV/0! are cells, not comments.
COMMENT_MARK = re.compile(r"\s*+(?:#(?!N/A|NV|[A-Z/0]+[!?]|##)|%|//|\*\*)[#%/*]* *")
_NO_CONTENT = re.compile(rf"""{COMMENT_MARK.pattern}|\s*+("?sep=.?"?$|[\s,;|"]*$)""")
# Words in the cell after a number. They may hold any mark but the one that set them off.
_REMARK = re.compile(r"(?<=\d)([,;|\t])\1* *\"?[^\W\d_]{2}(?:(?!\1).)*")


def numbered_lines(text: bytes, first_line: int = 1) -> list[Line]:
    return list(enumerate(text.decode().split("\n"), first_line))


def lines_with_content(lines: list[Line]) -> list[Line]:
    return [(number, line) for number, line in lines if not _NO_CONTENT.match(line)]


def _without_remarks(line: str) -> str:
    return _REMARK.sub(r"\1x", line)


def is_mostly_numbers(line: str) -> bool:
    words = re.findall(r'[^\s,;|"]+', _without_remarks(line[:_SAMPLE]))
    numbers = sum(map(looks_numeric, words))
    return numbers > 0 and (
        2 * numbers >= len(words) or (looks_numeric(words[-1]) and len(words) < 4)
    )


def delimiter_of(lines: list[str]) -> str | None:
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
