"""Numbers in text, read strictly: a word is a number from end to end, or it is an error."""

import io
import re

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.stored import damaged

NUMBER = re.compile(
    r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE | re.ASCII
)
_NUMBER_OR_GAP = re.compile(r"[-+(']?[.,]?\d|#[A-Z#]|(NA|N/A|n/a|NULL|null|None)$")
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"eE")
# Fortran drops the letter when an exponent has three digits: 0.15-100
_BARE_EXPONENT = re.compile(rb"(\.\d+)([-+]\d{3})(?![\d.])")
_DATA_LINE = re.compile(rb"(?m)^[ \t]*[^\s%]")
_SHORT = 10_000  # bytes
_FIXED_ENDING = re.compile(rb"[.,](\d{6,})[eEdD][-+]\d\d+\s*$")
_WHOLE_ENDING = re.compile(rb"\.\d*([eEdD][-+]\d\d+\s*|\s+|\s*,\s*)\Z")
_ENDS_INSIDE_A_NUMBER = (
    "The file seems truncated: it ends inside a number. Export or copy it again; if it "
    "is complete, end its last line with a line break."
)


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(NUMBER.fullmatch(cell.replace(",", ".")))


def looks_numeric(cell: str) -> bool:
    """Generous, so that a mistyped number is reported and not passed over as a heading."""
    return bool(_NUMBER_OR_GAP.match(cell) or NUMBER.fullmatch(cell))


def try_rows(
    data: bytes, delimiter: str | None = None, comment: str | None = None
) -> np.ndarray | None:
    """The numbers of `data` if it is a rectangle of them. This is the fast path."""
    data = data.translate(_FORTRAN_EXPONENTS)
    if not _DATA_LINE.search(data):
        return None
    try:
        return np.loadtxt(
            io.BytesIO(data), delimiter=delimiter, comments=comment, ndmin=2, encoding="latin-1"
        )
    except ValueError:
        mended, count = _BARE_EXPONENT.subn(rb"\1e\2", data)
        return try_rows(mended, delimiter, comment) if count else None


def read_rows(data: bytes, columns: int, first_line: int) -> np.ndarray:
    """Lines of `columns` numbers; blank lines and % comments may come between them."""
    rows = try_rows(data, comment="%")
    if rows is not None and rows.shape[1] == columns:
        return rows
    while len(data) > _SHORT and (middle := data.find(b"\n", len(data) // 2, -1) + 1):
        rows = try_rows(data[:middle], comment="%")  # halve, to reach the fault quickly
        if rows is not None and rows.shape[1] == columns:
            data, first_line = data[middle:], first_line + data.count(b"\n", 0, middle)
        elif _DATA_LINE.search(data, 0, middle):
            data = data[:middle]
        else:
            break
    for number, line in enumerate(io.BytesIO(data), first_line):
        text = _BARE_EXPONENT.sub(rb"\1e\2", line.partition(b"%")[0]).decode(errors="replace")
        words = text.split()
        require_numbers(words, number)
        if words and len(words) != columns:
            raise damaged(f"line {number} has {len(words)} numbers in place of {columns}")
    return np.zeros((0, columns))


def require_numbers(words: list[str], line: int) -> None:
    for word in words:
        if not NUMBER.fullmatch(word):
            raise not_a_number(word, line)


def not_a_number(word: str, line: int) -> InputError:
    remedy = "Write a decimal point and no thousands separator." if "," in word else "Correct it."
    return InputError(f"Line {line} has {word[:30]!r}, which is not a number. {remedy}")


def require_whole_last_number(data: bytes) -> None:
    """A file that is cut inside its last number still parses, with a wrong value.

    The sign of it is a missing line end after a number that stops before the exponent that all
    the numbers before it have, or inside it.
    """
    if data[-1:].isspace():
        return
    lines = data.rsplit(b"\n", 5)[1:]
    endings = [_FIXED_ENDING.search(line[-64:]) for line in lines]
    decimals = {len(match[1]) if match else 0 for match in endings[:-1]}
    if len(lines) > 2 and len(decimals) == 1 and 0 not in decimals and not endings[-1]:
        raise InputError(_ENDS_INSIDE_A_NUMBER)


def require_line_end(data: bytes) -> None:
    """For what only programs write: without a line end, the last number must be plainly whole."""
    if not data.rstrip(b" \t").endswith(b"\n") and not _WHOLE_ENDING.search(data[-64:]):
        raise InputError(_ENDS_INSIDE_A_NUMBER)
