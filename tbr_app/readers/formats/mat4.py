"""MAT files of version 4: for each matrix, five integers, a name and the entries."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from tbr_app.readers.formats.digits import binary_digits
from tbr_app.readers.formats.matlab import not_a_matrix
from tbr_app.readers.formats.sparse import from_entries
from tbr_app.readers.formats.stored import StoredMatrix, Variable, Variables, damaged
from tbr_app.runtime.memory import require_memory

_HEADER = 20  # bytes
_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
_TEXT, _SPARSE = 1, 2


def recognises(head: bytes) -> bool:
    return _header(head[:_HEADER]) is not None


def read(path: Path) -> Variables:
    variables: Variables = {}
    end = path.stat().st_size
    with path.open("rb") as file:
        while (start := file.tell()) < end:
            header = _header(file.read(_HEADER))
            if header is None:
                raise damaged(f"no variable starts at byte {start}")
            dtype, kind, shape, name_length = header
            name = file.read(name_length).split(b"\0")[0].decode(errors="replace")
            start += _HEADER + name_length
            stop = start + dtype.itemsize * shape[0] * shape[1] * shape[2]
            if stop > end or not name:
                raise damaged(f"the variable {name} is incomplete")
            read_matrix = partial(_matrix, path, start, dtype, shape, kind == _SPARSE)
            variables[name] = not_a_matrix(name, "text") if kind == _TEXT else Variable(read_matrix)
            file.seek(stop)
    return variables


def _header(data: bytes) -> tuple[np.dtype, int, tuple[int, int, int], int] | None:
    """The type of number, the kind of matrix, rows x columns x parts, and the name's length."""
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, name = struct.unpack(order + "5i", data.ljust(_HEADER))
        number, kind = divmod(code - machine, 10)
        sizes_fit = min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < name <= 256
        if 0 <= number < len(_NUMBERS) and kind <= _SPARSE and sizes_fit:
            return np.dtype(order + _NUMBERS[number]), kind, (rows, columns, 1 + imaginary), name
    return None


def _matrix(
    path: Path, start: int, dtype: np.dtype, shape: tuple[int, int, int], sparse: bool
) -> StoredMatrix:
    count = shape[0] * shape[1] * shape[2]
    require_memory("A matrix", 16 * count)
    parts = np.fromfile(path, dtype, count, offset=start).astype(float).reshape(shape, order="F")
    values = parts[..., 0] + 1j * parts[..., 1] if shape[2] == 2 else parts[..., 0]
    if not sparse:
        return StoredMatrix(values, digits=binary_digits(dtype))
    # Rows of (row, column, real part, perhaps imaginary part); the last one holds the size.
    entries, (rows, columns) = values[:-1], values[-1, :2]
    data = entries[:, 2] + 1j * entries[:, 3] if shape[1] == 4 else entries[:, 2]
    size = int(rows), int(columns)
    matrix = from_entries(entries[:, 0] - 1, entries[:, 1] - 1, data, size)
    return StoredMatrix(matrix, digits=binary_digits(dtype))
