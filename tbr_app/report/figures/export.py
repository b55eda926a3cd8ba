"""Turns figures into bytes, the same whatever matplotlib settings the user has."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's defaults for the time of one report."""
    settings: Any = {
        key: value for key, value in dict.items(matplotlib.rcParamsDefault) if key != "backend"
    }
    settings |= {"font.family": "DejaVu Sans"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # Port names may be in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
