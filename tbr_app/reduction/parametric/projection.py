"""What a projected model's structure shows, and the form in which it is handed over."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from tbr_app.models.affine import Affine
from tbr_app.options.parameters import Values
from tbr_app.reduction.parametric.local import (
    ROUNDING,
    coefficients,
    is_symmetric,
    powers,
    with_a_unit_diagonal,
)
from tbr_app.validation.parameters import corners


def dissipates(small: Affine, offset: float, strictly: bool) -> bool:
    """Whether it has an energy that falls, at every corner. Then it has for all values between."""
    least = ROUNDING if strictly else -ROUNDING
    for values in corners(small.parameters):
        P = coefficients(small, values, offset)
        stores, loss = ([P[0], P[2]], P[1]) if small.is_second_order else ([P[1]], P[0])
        if not all(map(is_symmetric, stores)):
            return False
        if not all(
            np.linalg.eigvalsh(with_a_unit_diagonal(X + X.T))[0] > least for X in (*stores, loss)
        ):
            return False
    return True


def with_a_unit_mass(small: Affine, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """V and W that make E or M the identity at these values. If they can, they are equal."""
    (first, (sign, _)), *_, (last, _) = powers(small).items()
    stiffness, mass = sign * small.matrix(first, values), small.matrix(last, values)
    try:
        if not is_symmetric(mass):
            raise la.LinAlgError
        V = la.inv(la.cholesky((mass + mass.T) / 2))
        if is_symmetric(stiffness):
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
    exact = small.projected(np.eye(len(mass)), np.linalg.inv(mass).T)
    return replace(exact, matrices=exact.matrices | {role: {None: np.eye(len(mass))}})
