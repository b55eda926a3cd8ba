"""The mode shapes of a full structure, for looking at."""

from typing import Any

import numpy as np

from tbr_app.errors import InputError
from tbr_app.structures.krylov import Krylov
from tbr_app.structures.matrices import Matrices, Unsuitable
from tbr_app.structures.rigid import Support


def mode_shapes(model: Any, highest: float, backend: str) -> np.ndarray:
    """The undamped modes up to this frequency as columns of unit mass, the slowest first."""
    try:
        krylov = Krylov(Matrices(model, backend), highest, highest, Support.UNKNOWN)
        modes = krylov.find_the_counted_modes()
    except Unsuitable as error:
        raise InputError(f"The format vtu cannot show this model's modes: {error}.") from None
    coefficients = modes.shapes[:, modes.frequencies <= highest]
    return krylov.matrices.scale[:, None] * (krylov.basis.V[:, : len(coefficients)] @ coefficients)
