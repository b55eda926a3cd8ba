"""Nastran's OUTPUT4 as text, in fields of fixed width that may touch."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tbr_app.readers.formats.digits import SINGLE_PRECISION, printed_digits
from tbr_app.readers.formats.numbers import try_rows
from tbr_app.readers.formats.op4 import Op4Matrix, variables_of
from tbr_app.readers.formats.stored import HEAD, StoredMatrix, Variables, damaged

_HEADER = re.compile(
    rb"(?P<sizes>[ \d-]{16}|[ \d-]{32}) {6}(?P<form>[ \d]\d) {7}(?P<kind>\d)"
    rb"(?:(?P<name>.{8}) *\(?(?:1P,?)?(?P<count>[1-9]\d?)[ED](?P<width>[1-9]\d)\.\d.*"
    rb"|(?P<only_name>[A-Z]\w{0,7}) *)",
    re.IGNORECASE,
)
_DEFAULT_COUNT, _DEFAULT_WIDTH = 5, 16  # numbers in a line and their width, if no format is stated
_INTEGER_WIDTH = 8


def recognises(text: bytes) -> bool:
    return bool(_HEADER.fullmatch(text[:HEAD].lstrip(b"\n").partition(b"\n")[0]))


def read(text: bytes, _path: Path) -> Variables:
    return variables_of(_matrices(_Lines(text)))


class _Lines:
    """Hands out the lines that are not blank. `number` is that of the last one."""

    def __init__(self, text: bytes) -> None:
        self._lines = enumerate(text.split(b"\n"), 1)
        self.number = 0

    def take(self) -> bytes:
        """Empty at the end."""
        for number, line in self._lines:
            if line := line.rstrip():
                self.number = number
                return line
        return b""

    def integers(self, count: int, matrix: Op4Matrix) -> list[int]:
        line = self.take()
        words = line.split()
        if len(words) != count:
            words = [line[at : at + _INTEGER_WIDTH] for at in range(0, len(line), _INTEGER_WIDTH)]
        if len(words) != count or not all(word.strip().isdigit() for word in words):
            raise self.fault(line, matrix)
        return [int(word) for word in words]

    def fields(self, count: int, per_line: int, width: int, matrix: Op4Matrix) -> Iterator[bytes]:
        for left in range(count, 0, -per_line):
            line = self.take()
            if len(line) != min(left, per_line) * width:
                raise self.fault(line, matrix)
            yield line

    def fault(self, line: bytes, matrix: Op4Matrix) -> Exception:
        return matrix.fault(
            f"does not go on as it should in line {self.number}" if line else "lacks its end"
        )


def _matrices(lines: _Lines) -> Iterator[tuple[str, StoredMatrix]]:
    while line := lines.take():
        if not (header := _HEADER.fullmatch(line)):
            raise damaged(f"line {lines.number} is not the header of a matrix")
        sizes, half = header["sizes"], len(header["sizes"]) // 2
        name = (header["name"] or header["only_name"]).decode("latin-1").strip()
        matrix = Op4Matrix(
            int(sizes[:half]), int(sizes[half:]), int(header["form"]), int(header["kind"]), name
        )
        per_line = int(header["count"] or _DEFAULT_COUNT)
        width = int(header["width"] or _DEFAULT_WIDTH)
        fields = bytearray()
        for run in _runs(lines, matrix):
            matrix.runs.append(run)
            fields += b"".join(lines.fields(run[2], per_line, width, matrix))
        digits = printed_digits(bytes(fields))
        if digits and matrix.kind % 2:
            digits = min(digits, SINGLE_PRECISION)
        yield name, matrix.stored(_numbers(fields, width, matrix), digits)


def _runs(lines: _Lines, matrix: Op4Matrix) -> Iterator[tuple[int, int, int]]:
    """The caller takes the lines of each run before it asks for the next."""
    words_in_number = 1 if matrix.kind % 2 else 2
    while True:
        column, row, words = lines.integers(3, matrix)
        if matrix.is_closed_by(column):
            if not lines.take():  # one number without a meaning
                raise lines.fault(b"", matrix)
            return
        if row:
            yield column, row, words  # here they count numbers
            continue
        while words > 0:
            length, row = matrix.words_and_row(lines.integers(matrix.integers_before_run, matrix))
            yield column, row, length // words_in_number
            words -= length + matrix.integers_before_run


def _numbers(fields: bytearray, width: int, matrix: Op4Matrix) -> np.ndarray:
    if not fields:
        return np.zeros(0)
    grid = np.frombuffer(fields, np.uint8).reshape(-1, width)
    numbers = try_rows(np.pad(grid, [(0, 0), (0, 1)], constant_values=ord("\n")).tobytes())
    if numbers is None or numbers.shape != (len(grid), 1):
        raise matrix.fault("has a value that is not a number")
    return numbers.ravel()
