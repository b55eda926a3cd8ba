"""SPICE netlists: cards, then definitions, then one flat circuit, then its ports and matrices.

This file imports no numerics, since a config asks it for a model's name.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

from tbr_app.readers.encoding import as_text

_NAME = re.compile(
    r"(.+)\.(?:sp|spi|spc|[hp]?spice|hsp|cir|ckt|net|netlist|subckt|sub|lib|inc|mod|dspf)"
    r"(?:\.(?:gz|bz2|xz))?",
    re.IGNORECASE,
)
_COMMAND = re.compile(r"(?im)^[ \t]*\.(?:subckt|ends?|print|probe|include|param|tran|ac)\b")
_ENDS = 4096  # bytes at each end of a file, where a netlist has its commands


def netlist_name(file_name: str) -> str | None:
    """Without its extension, if that is one of a netlist."""
    match = _NAME.fullmatch(file_name)
    return match[1] if match else None


def is_netlist(path: Path) -> bool:
    """By its extension, or else by a command in it."""
    with suppress(OSError), open(path if path.is_file() else os.devnull, "rb") as file:
        head = file.read(_ENDS)
        if head and netlist_name(path.name):
            return True
        file.seek(max(len(head), file.seek(0, os.SEEK_END) - _ENDS))
        ends = as_text(head + file.read(_ENDS)) or ""
        return "\0" not in ends and bool(_COMMAND.search(ends.replace("\r", "\n")))
    return False
