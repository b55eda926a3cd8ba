"""Text files, however they were compressed and encoded, as UTF-8 with plain line ends."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tbr_app.errors import InputError
from tbr_app.readers.formats.stored import HEAD
from tbr_app.runtime.memory import require_memory
from tbr_app.wording import wide_encoding

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
COMPRESSION = r"(?:\.(?:gz|bz2|xz))?"  # at the end of a name
_CHUNK = 1 << 24  # bytes unpacked between two looks at the free memory
_MEMORY_PER_BYTE = 5  # the text, its copies and the numbers in it


def read_text(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(HEAD)
    opener = next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), open)
    if opener is open:
        require_memory("Reading it", _MEMORY_PER_BYTE * path.stat().st_size)
    chunks: list[bytes] = []
    with opener(path, "rb") as file:
        while chunk := file.read(_CHUNK):
            if not chunks:
                _require_text(_as_utf8(chunk[:HEAD]), compressed=opener is not open)
            require_memory("Unpacking it", (_MEMORY_PER_BYTE - 1) * _CHUNK * len(chunks))
            chunks.append(chunk)
    data = _as_utf8(b"".join(chunks)).rstrip(b"\x1a")  # DOS ends a file with that byte
    if b"\r" in data:
        data = re.sub(rb"\r+\n?", b"\n", data.replace(b"\r\n", b"\n"))
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
        data = data.replace("\N{MINUS SIGN}".encode(), b"-")
        data = data.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    return data


def read_text_or_refuse(path: Path) -> bytes:
    """For a caller that has no other way to tell why a file cannot be read."""
    try:
        return read_text(path)
    except InputError:
        raise
    except Exception as error:  # each unpacker fails in its own way
        raise InputError(f"It cannot be read: {getattr(error, 'strerror', 0) or error}.") from None


def _as_utf8(data: bytes) -> bytes:
    encoding = wide_encoding(data)
    return data.decode(encoding, errors="replace").encode() if encoding else data


def _require_text(start: bytes, compressed: bool) -> None:
    if not re.search(rb"[\x00-\x08\x0e-\x19]", start):
        return
    if compressed:
        raise InputError("It is compressed, and what it holds is not text. Unpack it first.")
    raise InputError(
        "It is damaged, or of a kind that is not supported. Use MAT, Matrix Market, NumPy, "
        "Harwell-Boeing (ASCII), CSV, or the matrix output of Abaqus, ANSYS (.full), CalculiX or "
        "Nastran (OP4, DMIG)."
    )
