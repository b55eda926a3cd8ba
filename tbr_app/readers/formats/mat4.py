"""MAT files of version 4, which SciPy reads."""

import struct
from functools import partial
from pathlib import Path

import scipy.io

from tbr_app.readers.formats.digits import binary_digits
from tbr_app.readers.formats.matlab import not_a_matrix
from tbr_app.readers.formats.sparse import require_shape
from tbr_app.readers.formats.stored import StoredMatrix, Variable, Variables, damaged
from tbr_app.runtime.memory import require_memory

_HEADER = 20  # bytes
# The digits of a type code are the byte order, 0, the type of number and the kind of matrix.
_TYPE_CODES = {10 * number + kind for number in range(6) for kind in range(3)}


def recognises(head: bytes) -> bool:
    """The format has no signature, so the first variable must have a plausible header."""
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, name = struct.unpack_from(order + "5i", head.ljust(_HEADER))
        sizes_fit = min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < name <= 256
        if code - machine in _TYPE_CODES and sizes_fit:
            return True
    return False


def read(path: Path) -> Variables:
    with path.open("rb") as file:
        listing = scipy.io.whosmat(file)
        if file.tell() >= path.stat().st_size:  # SciPy stops on the last byte of a whole file
            raise damaged(f"the variable {listing[-1][0]} is incomplete")
    return {
        name: not_a_matrix(name, "text") if kind == "char" else Variable(partial(_read, path, name))
        for name, _, kind in listing
    }


def _read(path: Path, name: str) -> StoredMatrix:
    values = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    require_shape(*values.shape)
    require_memory("A matrix", 8 * values.size)  # as doubles
    return StoredMatrix(values, digits=binary_digits(values.dtype))
