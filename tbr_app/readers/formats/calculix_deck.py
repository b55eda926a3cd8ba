"""What the matrices of a CalculiX job do not show, and its deck does."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from tbr_app.readers.formats.text import read_text

_INCLUDE = re.compile(rb'(?im)^[ \t]*\*INCLUDE[ \t]*,[ \t]*INPUT[ \t]*=[ \t]*"?([^"\n]*?)"?[ \t]*$')
_HEAT_STEP = re.compile(
    rb"(?m)^(\*HEATTRANSFER,.*SOLVER=MATRIXSTORAGE.*)\n(?:\*\*.*\n|\n)*([^*\n]*)"
)
_ELEMENT_TYPE = re.compile(rb"(?m)^\*ELEMENT,(?:.*,)?TYPE=(\w+)")
_HEAT_SINK = re.compile(rb"(?m)^\*(?:FILM|RADIATE|BOUNDARY)")
_DEFAULT_INCREMENT = 1.0  # CalculiX's, for a step without a data line


@dataclass(frozen=True)
class Deck:
    text: bytes = b""  # with the files that it includes, in capitals and without blanks
    is_complete: bool = False  # whether the deck and all of those files were found

    @property
    def is_axisymmetric(self) -> bool | None:
        """None if the elements are in a file that is missing."""
        types = _ELEMENT_TYPE.findall(self.text)
        if any(kind.startswith(b"CAX") for kind in types):
            return True
        return False if self.is_complete else None

    @property
    def may_lose_heat(self) -> bool:
        return not self.is_complete or bool(_HEAT_SINK.search(self.text))

    @property
    def increment(self) -> float | None:
        """The first one of the step that stores the matrices. None if the deck does not show it."""
        step = _HEAT_STEP.search(self.text)
        if step is None:
            return None
        if b"STEADYSTATE" in step[1]:
            return math.inf
        try:
            times = [float(word or 0) for word in step[2].replace(b"D", b"E").split(b",")]
        except ValueError:
            return None
        first, _period, _shortest, longest = [*times, 0, 0, 0][:4]
        increment = min(first or _DEFAULT_INCREMENT, longest or math.inf)
        return increment if increment > 0 else None


def read_deck(path: Path | None) -> Deck:
    """CalculiX looks for included files in the folder where it runs, which is that of the deck."""
    if path is None:
        return Deck()
    folder, seen, missing = path.parent, set[Path](), []

    def expanded(file: Path) -> bytes:
        if not file.is_file():
            missing.append(file)
        if file in seen or file in missing:
            return b""
        seen.add(file)
        return _INCLUDE.sub(lambda line: expanded(folder / line[1].decode()), read_text(file))

    text = expanded(path).upper().translate(None, b" \t") + b"\n"
    return Deck(text, is_complete=not missing)
