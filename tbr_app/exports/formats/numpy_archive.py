"""One .npz file."""

from pathlib import Path
from typing import Any

import numpy as np

from tbr_app.exports.file_names import STEMS
from tbr_app.readers.recognition import FORMAT_VERSION

FILES = tuple(f"{stem}.npz" for stem in STEMS)


def write(stem: Path, matrices: dict[str, np.ndarray], names: dict[str, list[Any]]) -> list[Path]:
    variables: dict[str, Any] = {**matrices, **names, "format_version": FORMAT_VERSION}
    np.savez(path := stem.with_suffix(".npz"), **variables)
    return [path]
