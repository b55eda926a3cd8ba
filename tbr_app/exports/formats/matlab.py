"""One MAT file of version 5."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from tbr_app.errors import InputError
from tbr_app.exports.file_names import STEMS
from tbr_app.models.metadata import NUMBER_FIELDS
from tbr_app.readers.recognition import FORMAT_VERSION

FILES = tuple(f"{stem}.mat" for stem in STEMS)
LARGEST_VARIABLE = 2**31 - 1024  # bytes; MATLAB reads no more from such a file


def write(stem: Path, matrices: dict[str, np.ndarray], names: dict[str, list[Any]]) -> list[Path]:
    for name, matrix in matrices.items():
        if matrix.nbytes > LARGEST_VARIABLE:
            raise InputError(f"{name} is above the 2 GB that a MAT file holds. Use the format npz.")
    cells = {
        key: np.array(values, dtype=float if key in NUMBER_FIELDS else object)
        for key, values in names.items()
    }
    with (path := stem.with_suffix(".mat")).open("wb") as file:
        scipy.io.savemat(file, {**matrices, **cells, "format_version": float(FORMAT_VERSION)})
    return [path]
