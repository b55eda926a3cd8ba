"""A model in discrete time, and its bilinear transform to continuous time.

`s = (2 / Ts) (z - 1) / (z + 1)` takes the unit circle to the imaginary axis, and its inside to the
left half plane. Errors, Hankel values, stability and passivity carry over unchanged.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from pymor.models.iosys import LTIModel

from tbr_app.errors import InputError, UnstableModelError
from tbr_app.linalg.matrices import checked_matrix, row_sums
from tbr_app.linalg.scaling import scaled, unit_maxima
from tbr_app.pencils.matrix import MatrixPencil
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.forms.constrained import SINGULAR_PENCIL
from tbr_app.systems.infinity import is_singular_at
from tbr_app.systems.operators import entries, is_matrix
from tbr_app.systems.realization import port_vectors
from tbr_app.wording import pole_text

NO_PROOF = "the change to continuous time and back is exact only to rounding"
INFINITE = 1e4  # a pole beyond this size is an infinite one, of index 3 at most, after rounding


def warped(frequencies: Any, period: float) -> Any:
    """The transform's frequency for each one up to the Nyquist frequency."""
    return 2 / period * np.tan(np.minimum(np.asarray(frequencies) * period, np.pi) / 2)


def unwarped(frequencies: Any, period: float) -> Any:
    return 2 / period * np.arctan(np.asarray(frequencies) * period / 2)


def in_z(poles: np.ndarray, period: float) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return (1 + poles * (period / 2)) / (1 - poles * (period / 2))


def bilinear_transform(model: Any, backend: str = "auto") -> LTIModel:
    """Its states are `x + X u`, with `X = (A + E)^-1 B`. Algebraic equations stay as they are."""
    if model.parametric or not (is_matrix(model.A) and is_matrix(model.E)) or backend == "petsc":
        raise InputError(
            "A model in discrete time needs A and E as matrices without parameters, and a "
            "solver.backend other than petsc."
        )
    A, E = (sp.csr_matrix(checked_matrix(x, entries(getattr(model, x)))) for x in "AE")
    B, C, D = (
        checked_matrix(x, port_vectors(getattr(model, x), x == "C").to_numpy()) for x in "BCD"
    )
    is_dynamic = row_sums(E)[:, None] > 0
    X = _at_nyquist(A, E, B * is_dynamic, backend)
    mass = sp.csr_matrix((A + E).multiply(is_dynamic * (model.sampling_time / 2)))
    mass.eliminate_zeros()
    B = 2 * (E @ X) + B * ~is_dynamic
    return LTIModel.from_matrices(A - E, B, C.T, D - C.T @ X, mass, name=model.name)


def _at_nyquist(A: sp.csr_matrix, E: sp.csr_matrix, B: np.ndarray, backend: str) -> np.ndarray:
    rows, columns = unit_maxima(abs(A) + abs(E))
    A, E = (scaled(M, rows, columns) for M in (A, E))
    pencil = MatrixPencil(A, E, backend, refine=True)
    if is_singular_at(pencil, -1.0):
        if is_singular_at(pencil, np.e):
            raise InputError(SINGULAR_PENCIL.format(""))
        raise InputError(
            "The model has a pole at z = -1, on the unit circle at the Nyquist frequency. That is "
            "the one pole that cannot be kept. Split it off, and reduce the rest."
        )
    loads = pencil.space.from_numpy(rows[:, None] * B)
    return columns[:, None] * pencil.factor(-1.0).solve(loads, False).to_numpy().real


def inverse_transform(model: DenseModel, period: float) -> DenseModel:
    """The model in discrete time whose bilinear transform this is. Both have the same C."""
    one, half = np.eye(model.order), period / 2
    lag = one - half * model.A
    X = np.linalg.solve(lag, half * model.B)
    A = one + np.linalg.solve(lag, period * model.A)  # so that a slow pole keeps its digits
    return DenseModel(A, 2 * np.linalg.solve(lag, X), model.C, model.D + model.C @ X)


@contextmanager
def poles_in_z(period: float, can_keep: bool = True) -> Iterator[None]:
    """Restates the refusal of an unstable transform for the model in discrete time."""
    try:
        yield
    except UnstableModelError as error:
        pole = complex(in_z(np.array([error.pole + 0j]), period)[0])
        finding = f"is not stable: it has a pole at z = {pole_text(pole)}, of size {abs(pole):.6g}"
        advice = "If the pole is meant to be there, set reduction.unstable: keep."
        if not abs(pole) < INFINITE:
            finding = "has a pole at or near z = infinity, as a singular E gives"
            advice = "Set reduction.unstable: keep, which leaves it out if the model is causal."
        if not error.can_be_kept:
            advice = "It cannot be kept: rounding does not part it from the stable ones."
        advice = advice if can_keep else "Such a model has no Gramians."
        raise UnstableModelError(
            f"The full model, in discrete time, {finding}.", pole, advice=advice
        ) from None
