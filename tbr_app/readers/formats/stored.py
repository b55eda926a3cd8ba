"""What every file format delivers: named variables that are read only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import dense, numeric_matrix
from tbr_app.models.sampling import SamplingTime

UNNAMED = ""  # the variable of a format that holds one matrix and no name for it
HEAD = 4096  # bytes at the start of a file: enough for any header and the comments before it


@dataclass
class StoredMatrix:
    """A matrix as its file holds it. `labels` has the node and degree of freedom of each row."""

    values: Any
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    labels: np.ndarray | None = None
    digits: int | None = None  # significant ones, if the file has rounded the values
    is_table: bool = False  # plain text, whose rows may also be a list of entries
    is_entry_list: bool = False  # it was read as row, column and value
    is_load: bool = False  # its rows are only those of `labels`, or else the first equations
    is_complete: bool = False  # the rows that `labels` lacks are known to be zero
    is_structural_damping: bool = False  # the imaginary part of a stiffness, such as K4 or DMPS
    structural_damping: "Variable | None" = None  # that which belongs to this stiffness
    sampling_time: SamplingTime | None = None  # for a matrix picked from a file that has one
    # Where text has two readings, `values` is the one with a decimal point. `doubt` says why the
    # user has to choose.
    decimal_comma_values: np.ndarray | None = None
    doubt: str = ""


@dataclass(frozen=True)
class Variable:
    """Struct fields have dotted names. `object_class` is set for a MATLAB object."""

    read: Callable[[], StoredMatrix]
    origin: str = ""
    object_class: str = ""
    may_be_matrix: bool = True
    owner: str = ""  # the MATLAB object that it is a part of
    role: str = ""  # the matrix that its format takes it for, whatever its name
    read_texts: Callable[[], list[str] | None] = lambda: None  # if it is a list of texts
    alias_of: str = ""  # the variable of which it is another form


Variables = dict[str, Variable]


def held(matrix: StoredMatrix) -> Variable:
    return Variable(lambda: matrix)


def leaf_of(name: str) -> str:
    """The name without the structs around it."""
    return name.rpartition(".")[2]


def shape_of(variable: Variable) -> tuple[int, ...] | None:
    """None for what is no matrix or cannot be read."""
    try:
        return numeric_matrix("", variable.read().values).shape
    except InputError:
        return None


def scalar_of(variable: Variable) -> float | None:
    if shape_of(variable) != (1, 1):
        return None
    return float(np.real(dense(variable.read().values)).item())


def damaged(cause: str) -> InputError:
    cause = " ".join(cause.split())[:160]  # it may quote bytes of the file
    return InputError(f"The file is truncated or damaged: {cause}. Export or copy it again.")
