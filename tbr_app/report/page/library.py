"""The plotting library, packed for the page to carry."""

import base64
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

LEVEL = 2  # of compression: a third of the size, in a tenth of a second


@cache
def packed_plotly() -> str:
    """From the installed package, which is not imported: only its script is needed."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return base64.b64encode(zlib.compress(script.read_bytes(), LEVEL)).decode()
