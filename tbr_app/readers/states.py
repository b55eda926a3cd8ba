"""A vector of states from a file."""

from os import PathLike
from pathlib import Path

import numpy as np

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import checked_matrix, dense
from tbr_app.readers.recognition import with_decimal_mark
from tbr_app.readers.sources import variables_at
from tbr_app.wording import listed, size


def read_state(file: str | PathLike[str], decimal: str | None = None) -> np.ndarray:
    """One column or row: the file's only variable, or its x0."""
    path = Path(file).expanduser()
    variables = variables_at(path)
    if len(variables) != 1 and "x0" not in variables:
        raise InputError(f"{path} holds {listed(variables)}. Name the initial state x0 in it.")
    stored = with_decimal_mark(variables.get("x0") or next(iter(variables.values())), decimal)
    values = checked_matrix(f"The initial state in {path}", stored.values)
    if min(values.shape) != 1:
        raise InputError(
            f"The initial state in {path} is {size(values)}. Give one column, with a number for "
            "each state in the order of the matrices."
        )
    return dense(values).ravel()
