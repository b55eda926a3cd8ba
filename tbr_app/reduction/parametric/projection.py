"""A model with parameters projected on bases, and the form in which it is handed over."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from tbr_app.linalg.symmetry import ASSEMBLY_ROUNDING
from tbr_app.options.parameters import Values
from tbr_app.readers.affine import Affine
from tbr_app.readers.draft import SQUARE_ROLES
from tbr_app.reduction.parametric.local import powers
from tbr_app.validation.parameters import corners

# Of a projected matrix with a unit diagonal: a long sum has rounded each entry.
ROUNDING = 1e3 * ASSEMBLY_ROUNDING


def projected(affine: Affine, V: np.ndarray, W: np.ndarray) -> Affine:
    def small(role: str, X: Any) -> np.ndarray:
        if role in SQUARE_ROLES:
            return W.T @ (X @ V)
        return W.T @ X if role[0] == "B" else X @ V if role[0] == "C" else X

    return replace(
        affine,
        matrices={
            role: {key: small(role, X) for key, X in terms.items()}
            for role, terms in affine.matrices.items()
        },
    )


def dissipates(small: Affine, offset: float, strictly: bool) -> bool:
    """Whether it has an energy that falls, at every corner. Then it has for all values between."""
    least = ROUNDING if strictly else -ROUNDING
    for values in corners(small.parameters):
        P = [sign * small.matrix(role, values) for role, (sign, _) in powers(small).items()]
        if small.is_second_order:
            stores, loss = [P[0] + offset * P[1] + offset**2 * P[2], P[2]], P[1] + 2 * offset * P[2]
        else:
            stores, loss = [P[1]], P[0] + offset * P[1]
        if not all(map(_is_symmetric, stores)):
            return False
        if not all(np.linalg.eigvalsh(_unit(X + X.T))[0] > least for X in (*stores, loss)):
            return False
    return True


def _unit(X: np.ndarray) -> np.ndarray:
    """With a unit diagonal, but for entries that are only rounding."""
    sizes = np.abs(X.diagonal())
    sizes = np.sqrt(np.maximum(sizes, ROUNDING * (np.abs(X).max() or 1.0)))
    return X / np.outer(sizes, sizes)


def _is_symmetric(X: np.ndarray) -> bool:
    return bool(np.abs((unit := _unit(X)) - unit.T).max() <= ROUNDING)


def with_a_unit_mass(small: Affine, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """V and W that make E or M the identity at these values. If they can, they are equal."""
    (first, (sign, _)), *_, (last, _) = powers(small).items()
    stiffness, mass = sign * small.matrix(first, values), small.matrix(last, values)
    try:
        if not _is_symmetric(mass):
            raise la.LinAlgError
        V = la.inv(la.cholesky((mass + mass.T) / 2))
        if _is_symmetric(stiffness):
            V = V @ la.eigh(V.T @ stiffness @ V)[1]
        return V, V
    except la.LinAlgError:
        return np.eye(len(mass)), np.linalg.inv(mass).T


def tidied(small: Affine) -> Affine:
    """A mass without terms that is the identity to rounding becomes so exactly."""
    role = [*powers(small)][-1]
    if small.varies(role):
        return small
    mass = small.matrices[role][None]
    exact = projected(small, np.eye(len(mass)), np.linalg.inv(mass).T)
    return replace(exact, matrices=exact.matrices | {role: {None: np.eye(len(mass))}})
