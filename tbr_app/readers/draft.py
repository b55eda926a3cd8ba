"""A model on its way from variables to a pyMOR model."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import checked_matrix
from tbr_app.models import objects
from tbr_app.models.sampling import SamplingTime

STRUCTURAL_DAMPING = "structural damping"  # a role only until the damping is complete
SQUARE_ROLES = (*objects.SQUARE_ROLES, STRUCTURAL_DAMPING)
OUTPUT_ROLES = ("C", "Cv", "Ca")


class Numbering(NamedTuple):
    is_free: np.ndarray  # for each state of the file, whether the model has it
    labels: np.ndarray | None


@dataclass
class Draft:
    """`matrices` and `origins` go by role: A, E or M, damping, K; then B, C, Cv, Ca and D."""

    matrices: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None  # the decimal mark of text that has two readings
    triangular: str | None = None  # whether to "mirror" or "keep" a triangular matrix
    leave_on_disk: bool = False  # whether PETSc's binary matrices get stand-ins
    is_from_variables: bool = False  # of files or arrays, and not from a netlist or a whole model
    labels: np.ndarray | None = None  # the node and degree of freedom of each state
    numbering: Numbering | None = None  # of the file, where fixed states were removed
    deck: Path | None = None  # the file that has the mesh, if there is one
    sampling_time: SamplingTime | None = None
    digits: dict[str, int] = field(default_factory=dict)  # by role, where a file was rounded
    ports_read: tuple[int, int] | None = None  # outputs and inputs, before some were chosen
    unused: list[str] = field(default_factory=list)
    on_disk: dict[str, Any] = field(default_factory=dict)  # files behind stand-ins, by role
    file_notes: dict[str, list[str]] = field(default_factory=dict)  # by role, from its reader
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def second_order(self) -> bool:
        return "M" in self.matrices

    @property
    def leading_role(self) -> str:
        return "A" if "A" in self.matrices else "K"

    @property
    def states(self) -> int:
        return self.matrices[self.leading_role].shape[0]

    def present(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self.matrices]

    def check(self, role: str) -> Any:
        """Make the matrix real, finite and float64, or say where the fault came from."""
        try:
            self.matrices[role] = checked_matrix(role, self.matrices[role])
        except InputError as error:
            raise InputError(f"{error} It was read from {self.origins[role]}.") from None
        return self.matrices[role]

    def put(self, role: str, matrix: Any, origin: str) -> None:
        self.matrices[role], self.origins[role] = matrix, origin


class IncompleteModel(InputError):
    """A matrix is missing. `draft` holds those that were read."""

    def __init__(self, message: str, draft: Draft | None = None) -> None:
        super().__init__(message)
        self.draft = draft or Draft()
