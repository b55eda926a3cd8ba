"""What a chart consists of. Its panels lie above each other, and share the horizontal axis."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tbr_app.report.curves import log_range

Part = dict[str, Any]

DIGITS, DIGITS_ACROSS = 5, 10  # of a value; and of its place, which a sharp resonance needs


def chart(across: Part, *panels: Part, **more: Any) -> Part:
    """`more` may hold a `band` to shade, a `cut` to mark, and `square` for equal scales."""
    return {"across": across, "panels": panels, **more}


def axis(title: str, log: bool = False, **more: Any) -> Part:
    """`more` may hold a `range`, and `ticks` as pairs of a place and a label."""
    return {"title": title, "log": log, **more}


def panel(up: Part, *curves: Part | None, **levels: float | None) -> Part:
    """A level is a horizontal line. Its name, in small letters, is also its style."""
    shown = [each for each in curves if each and any(y is not None for y in each["y"])]
    lines = {name: x for name, x in levels.items() if x is not None and math.isfinite(x) and x}
    if up["log"] and "range" not in up:
        up = up | {
            "range": log_range(*[each["y"] for each in shown] + [[x] for x in lines.values()])
        }
    return {"up": up, "curves": shown, "levels": lines}


def curve(name: str, style: str, x: ArrayLike, y: ArrayLike, **more: Any) -> Part:
    """`more` may hold `texts`, which name its points in place of their coordinates."""
    return {"name": name, "style": style, "x": rounded(x, DIGITS_ACROSS), "y": rounded(y), **more}


def rounded(values: ArrayLike, digits: int = DIGITS) -> list[float | None]:
    numbers = np.asarray(values, float).tolist()
    return [float(f"{x:.{digits}g}") if math.isfinite(x) else None for x in numbers]
