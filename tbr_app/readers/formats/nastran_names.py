"""Which of Nastran's matrices is which: the first letter says so, as in KAA, MAAX and BGG."""

import re
from dataclasses import replace

import scipy.sparse as sp

from tbr_app.errors import InputError
from tbr_app.readers.formats.stored import StoredMatrix, Variable, Variables, held
from tbr_app.wording import listed

# MUG1, MES1, MEF1 and MQG1 recover the results inside a superelement.
_ROLES = {
    "K": r"K(?!4).*|STIF.*",
    "M": r"M(?!(UG|ES|EF|QG)\d).*",
    "damping": r"B.*|DAMP.*",
    "B": r"P(?!H).*|LOAD.*",
}
_STRUCTURAL_DAMPING = "K4"


def role_of(name: str, matrix: StoredMatrix) -> str:
    role = next((role for role in _ROLES if re.fullmatch(_ROLES[role], name.upper())), "")
    rows, columns = matrix.values.shape
    is_square = rows == columns and not matrix.is_load
    if role == "B":
        return role if not is_square and matrix.values.data.any() else ""
    return role if is_square else ""


def with_roles(matrices: dict[str, StoredMatrix]) -> Variables:
    """A file that has a matrix A is no structure, and its names are taken as they are."""
    roles = {name: "" if "A" in matrices else role_of(name, matrices[name]) for name in matrices}
    if any(roles[name] == "K" and not _is_placeholder(matrices[name]) for name in roles):
        roles = {name: "" if _is_placeholder(matrices[name]) else roles[name] for name in roles}
    stiffnesses = [name for name in roles if roles[name] == "K"]
    sizes = {matrices[name].values.shape[0] for name in stiffnesses}
    for name, matrix in matrices.items():
        if sizes and matrix.labels is None and matrix.values.shape[0] not in sizes:
            roles[name] = ""
        matrix.is_structural_damping = name.upper().startswith(_STRUCTURAL_DAMPING)
    for name in stiffnesses:
        matrices[name].structural_damping = _structural_damping(name, stiffnesses, matrices)
    return {name: replace(held(matrices[name]), role=roles[name]) for name in matrices}


def _is_placeholder(matrix: StoredMatrix) -> bool:
    """Nastran writes a 1 x 1 zero in place of a matrix that the model does not have."""
    return matrix.values.shape == (1, 1) and not matrix.values.data.any()


def _structural_damping(
    stiffness: str, stiffnesses: list[str], matrices: dict[str, StoredMatrix]
) -> Variable | None:
    """K4AA belongs to KAA. One that is named after no stiffness belongs to any."""
    partners = {f"{_STRUCTURAL_DAMPING}{name[1:].upper()}": name for name in stiffnesses}
    found = [
        name
        for name, matrix in matrices.items()
        if matrix.is_structural_damping and matrix.values.data.any()
        if partners.get(name.upper(), stiffness) == stiffness
    ]
    names = [name for name in found if name.upper() in partners] or found

    def read() -> StoredMatrix:
        if len(names) > 1:
            raise InputError(
                f"{listed(names)} could each be the structural damping of {stiffness}. Export "
                "only one of them."
            )
        return matrices[names[0]]

    return Variable(read, origin=listed(names)) if names else None


def real_if_possible(matrix: sp.coo_array) -> sp.coo_array:
    """Some solutions store every matrix as complex."""
    return matrix if matrix.data.imag.any() else sp.coo_array(matrix.real)
