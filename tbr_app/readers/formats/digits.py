"""The significant digits to which a file has rounded a matrix.

Only the text or the binary type can tell. The values cannot, since 1.00001e8 may be exact. None
stands for numbers that were not rounded: they have full precision, or are exact as typed.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

SINGLE_PRECISION = 7
_FULL_PRECISION = 16
_TYPED = 4  # digits other than zero in a number that a person may have chosen, such as 1250.5
_TYPED_IN_A_FORMAT = 2  # the same where all numbers have one form, such as 2.100e+11
_EVIDENCE = 4  # further digits, over all different numbers, that show a program's rounding
_MOST = 0.75  # of rounded numbers, 99% reach their format's length to within a digit
_WINDOWS, _WINDOW = 32, 4096  # pieces of a large text that are looked at, and the bytes in each
# Fortran and Nastran may leave out the exponent's letter, and the next field may touch it.
_NUMBER = re.compile(rb"-?(\d*)\.(\d*)([eEdD][-+]?\d{1,3}(?!\.)|[-+]\d{1,3}(?![\d.]))?")
_COMMENT = re.compile(rb"(?:[%#$!]|\*\*|//).*")
_OTHER_DELIMITER = re.compile(rb"[;|]|\d\"?[ \t]+\"?[-+]?\d|\",\"")


class _Number(NamedTuple):
    digits: bytes  # without leading zeros
    decimals: int
    exponent: bytes
    width: int


def binary_digits(dtype: np.dtype) -> int | None:
    if dtype.kind not in "fc" or np.finfo(dtype).bits >= 64:
        return None
    return int(np.finfo(dtype).precision) + 1


def printed_digits(text: bytes) -> int | None:
    """Of the numbers in `text`. Whole numbers, such as those of rows and nodes, do not count.

    Numbers were rounded if they are longer than people type them, are not padded with zeros, and
    mostly stop at one limit: of digits as with %g, of decimals as with %f, or of a field's width.
    """
    numbers = _sample(text)
    lengths = {len(number.digits) for number in numbers}
    if not numbers or max(lengths) >= _FULL_PRECISION:
        return None
    has_one_form = len(lengths) == 1 and all(len(number.exponent) > 3 for number in numbers)
    typed = _TYPED_IN_A_FORMAT if has_one_form and max(lengths) >= _TYPED else _TYPED
    surplus = {
        number.digits: len(number.digits.replace(b"0", b"")) - typed
        for number in numbers
        if not number.digits.endswith(b"00")
    }
    long = {number.digits: number for number in numbers if surplus.get(number.digits, 0) > 0}
    if sum(surplus[digits] for digits in long) < _EVIDENCE:
        return None
    longest = max(map(len, long))
    at_a_limit = max(
        sum(len(digits) >= longest - 1 for digits in long),
        *Counter(number.decimals for number in long.values() if not number.exponent).values(),
        *Counter(number.width for number in long.values()).values(),
    )
    if at_a_limit < _MOST * len(long):
        return None
    # In a field of fixed width a minus sign takes the place of a digit, so the shorter ones count.
    widths = {number.width for number in long.values()}
    shorter = {n.digits for n in numbers if n.width in widths and len(n.digits) == longest - 1}
    rounded = sorted(map(len, shorter | long.keys()))
    return rounded[len(rounded) // 3]


def _sample(text: bytes) -> list[_Number]:
    """The different numbers that are not whole, from pieces that are spread over the text."""
    pieces = [text]
    if len(text) > _WINDOWS * _WINDOW:
        starts = np.linspace(0, len(text) - _WINDOW, _WINDOWS).astype(int)
        pieces = [text[start : start + _WINDOW] for start in starts]
    pieces = [_COMMENT.sub(b"", piece) for piece in pieces]
    if not any(b"." in piece for piece in pieces) and any(map(_OTHER_DELIMITER.search, pieces)):
        pieces = [piece.replace(b",", b".") for piece in pieces]
    whole = slice(None) if len(pieces) == 1 else slice(1, -1)  # a piece's ends may cut a number
    matches = {m[0]: m for piece in pieces for m in list(_NUMBER.finditer(piece))[whole]}
    return [
        _Number(digits, len(match[2]), match[3] or b"", len(word))
        for word, match in matches.items()
        if (digits := (match[1] + match[2]).lstrip(b"0")) and (match[3] or match[2].strip(b"0"))
    ]
