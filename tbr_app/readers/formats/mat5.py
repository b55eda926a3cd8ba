"""MAT files of versions 5 to 7, after MathWorks' "MAT-File Format".

SciPy cannot stand in for this. One wrong type code in a file crashes the interpreter in loadmat,
and whosmat fails on any file that holds an object. Here every length and type is checked, and
only the variables in use are unpacked.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.digits import binary_digits
from tbr_app.readers.formats.matlab import DEEPEST_STRUCT, not_a_matrix
from tbr_app.readers.formats.sparse import from_columns
from tbr_app.readers.formats.ss_objects import object_variables
from tbr_app.readers.formats.stored import StoredMatrix, Variable, Variables, damaged
from tbr_app.runtime.memory import require_memory

# Types of data elements
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CHARACTERS = {1: "latin-1", 2: "latin-1", 4: "utf-16{}", 16: "utf-8", 17: "utf-16{}"}
# Classes of arrays
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_DENSE = range(6, 16)
_OTHER = {1: "a cell array", 2: "an array of structs", 4: "text", 16: "a function"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

_FILE_HEADER = 128  # bytes
_ARRAY_HEADER = 4096  # bytes that are sure to hold an array's class, size and name
_BEST_DEFLATE_RATIO = 1032  # no stream of zlib unpacks to more


def recognises(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def read(path: Path) -> Variables:
    variables: Variables = {}
    end = path.stat().st_size
    object_states: list[Callable[[int | None], memoryview]] = []

    def compare_checksums() -> None:
        for content in object_states:
            content(None)

    objects = partial(object_variables, path, verify=compare_checksums)
    with path.open("rb") as file:
        order = "<" if file.read(_FILE_HEADER)[-2:] == b"IM" else ">"
        while (start := file.tell()) < end:
            kind, length = struct.unpack(order + "II", file.read(8).ljust(8, b"\xff"))
            if kind not in (_MATRIX, _COMPRESSED) or start + 8 + length > end:
                raise damaged(f"the variable at byte {start} is incomplete")
            content = partial(_content, path, order, kind, start + 8, length)
            if length and (name := _Array(content(_ARRAY_HEADER), order).name):
                if name in variables:
                    raise InputError(f"The variable {name} is stored twice. Save the file anew.")
                variables.update(_variables(name, content, order, objects))
            elif length:  # an array without a name holds the inner state of MATLAB's objects
                object_states.append(content)
            file.seek(start + 8 + length)
    return variables


def _content(
    path: Path, order: str, kind: int, start: int, length: int, most: int | None
) -> memoryview:
    """The bytes of a top-level array: all of them, or at least the first `most`."""
    wanted = length if most is None else min(length, 2 * most)
    require_memory("A variable", 3 * wanted)
    with path.open("rb") as file:
        file.seek(start)
        data = file.read(wanted)
    if kind == _MATRIX:
        return memoryview(data)
    stream = zlib.decompressobj()
    kind, size = struct.unpack(order + "II", stream.decompress(data, 8))
    if kind != _MATRIX or size > _BEST_DEFLATE_RATIO * length:
        raise damaged("a compressed variable has an impossible header")
    if most is not None:
        return memoryview(stream.decompress(stream.unconsumed_tail, most))
    require_memory("A variable", 3 * size)
    data = stream.decompress(stream.unconsumed_tail, size + 8)
    if not stream.eof:  # only at the end has the checksum been compared
        raise damaged("a compressed variable does not have its declared length")
    return memoryview(data)


def _variables(
    name: str,
    content: Callable[[int | None], memoryview],
    order: str,
    objects: Callable[[str, str], Iterator[tuple[str, Variable]]],
) -> Iterator[tuple[str, Variable]]:
    head = _Array(content(_ARRAY_HEADER), order)
    if head.kind in _DENSE or head.kind == _SPARSE:
        yield name, Variable(lambda: _Array(content(None), order).matrix())
    elif head.kind in (_OBJECT, _OPAQUE):
        yield from objects(name, head.text())
    elif head.kind == _STRUCT and math.prod(head.shape) == 1 and name.count(".") < DEEPEST_STRUCT:
        for field, data in _Array(content(None), order).fields():
            if len(data):
                yield from _variables(f"{name}.{field}", partial(_whole, data), order, objects)
    else:
        other = not_a_matrix(name, _OTHER.get(head.kind, "of an unknown class"))
        yield name, replace(other, read_texts=lambda: _Array(content(None), order).texts())


def _whole(data: memoryview, _most: int | None) -> memoryview:
    return data


class _Array:
    """Walks through the data elements of one array; the header is read on construction."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self._order, self._position = data, order, 0
        self.flags = int(self.numbers()[0])
        self.kind = self.flags & 0xFF
        self.shape = () if self.kind == _OPAQUE else tuple(int(n) for n in self.numbers())
        self.name = self.text()
        if self.kind == _OPAQUE:
            self.text()  # the object system, which comes before the class

    def element(self) -> tuple[int, memoryview]:
        kind, length = struct.unpack_from(self._order + "II", self._data, self._position)
        if kind >> 16:  # the short form, with up to four bytes inside the tag
            kind, length, start, room = kind & 0xFFFF, kind >> 16, self._position + 4, 4
        else:
            start, room = self._position + 8, length + -length % 8
        if length > room or start + length > len(self._data):
            raise damaged("a variable is shorter than it declares")
        self._position = start + room
        return kind, self._data[start : start + length]

    def numbers(self) -> np.ndarray:
        kind, data = self.element()
        if kind not in _NUMBERS:
            raise damaged(f"{kind} is not a type of number")
        return np.frombuffer(data, self._order + _NUMBERS[kind])

    def text(self) -> str:
        return bytes(self.element()[1]).decode(errors="replace")

    def fields(self) -> Iterator[tuple[str, memoryview]]:
        width = int(self.numbers()[0])
        names = bytes(self.element()[1])
        for start in range(0, len(names), max(width, 1)):
            name = names[start : start + width].split(b"\0")[0]
            yield name.decode(errors="replace"), self.element()[1]

    def texts(self) -> list[str] | None:
        """The rows of a character array, or the cells of a cell array if each is text."""
        if self.kind == _CELL:
            count = math.prod(self.shape)
            cells = [_Array(self.element()[1], self._order) for _ in range(count)]
            if all(cell.kind == _CHAR for cell in cells):
                return ["".join(cell._rows()) for cell in cells]
        return self._rows() if self.kind == _CHAR else None

    def _rows(self) -> list[str]:
        kind, data = self.element()
        if kind not in _CHARACTERS:
            raise damaged(f"{kind} is not a type of character")
        text = bytes(data).decode(_CHARACTERS[kind].format("-le" if self._order == "<" else "-be"))
        return [text[row :: self.shape[0]] for row in range(min(self.shape[0], len(text)))]

    def matrix(self) -> StoredMatrix:
        if self.kind != _SPARSE:
            values, digits = self._values()
            if len(values) != math.prod(self.shape) or min(self.shape) < 0:
                raise damaged("a matrix does not have as many entries as it declares")
            return StoredMatrix(values.reshape(self.shape, order="F"), digits=digits)
        rows, pointers = self.numbers(), self.numbers()
        height, width = self.shape
        if self.flags & _LOGICAL_FLAG:  # MATLAB stores single bytes here, whatever the tag says
            kind, data = self.element()
            bytewise = len(data) < 2 * len(rows)
            values = np.frombuffer(data, "u1" if bytewise else self._order + _NUMBERS[kind])
            digits = None
        else:
            values, digits = self._values()
        return StoredMatrix(from_columns(pointers, rows, values, (height, width)), digits=digits)

    def _values(self) -> tuple[np.ndarray, int | None]:
        """With the digits of their type."""
        real = self.numbers()
        require_memory("A matrix", 8 * len(real))
        values = real + 1j * self.numbers() if self.flags & _COMPLEX_FLAG else real.astype(float)
        return values, binary_digits(real.dtype)
