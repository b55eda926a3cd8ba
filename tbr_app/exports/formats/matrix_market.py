"""One Matrix Market file for each matrix."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from tbr_app.readers.recognition import FORMAT_VERSION

_SECOND_ORDER = ("M", "damping", "K", "B", "Cp", "Cv", "Ca", "feedthrough", "x0")
FILES = (
    *(f"rom_{name}.mtx" for name in (*"ABCD", "x0", "Ts")),
    *(f"rom_second_order_{name}.mtx" for name in _SECOND_ORDER),
    "rom_parametric.mat",  # its terms have no fixed names to give files
    "bases_V.mtx",
    "bases_W.mtx",
)


def write(stem: Path, matrices: dict[str, np.ndarray], names: dict[str, list[Any]]) -> list[Path]:
    paths = [stem.with_name(f"{stem.name}_{name}.mtx") for name in matrices]
    lines = [f"{key} {json.dumps(texts)}" for key, texts in names.items()]
    period = f" Ts {matrices['Ts'].item()!r}" if "Ts" in matrices else ""
    first = f"tbr-app format_version {FORMAT_VERSION}{period}"
    comment = "\n".join(f" {line}" for line in [first, *lines])
    for path, matrix in zip(paths, matrices.values(), strict=True):
        with path.open("wb") as file:
            scipy.io.mmwrite(file, matrix, comment=comment, symmetry="general")
    return paths
