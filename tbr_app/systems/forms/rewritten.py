"""Index 1 by way of other states or equations, for the forms that rewrite a model into it."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.interface import VectorArray, VectorSpace

from tbr_app.systems.coordinates import Coordinates
from tbr_app.systems.forms import index1
from tbr_app.systems.forms.given import GivenModel
from tbr_app.systems.system import System


class Selected(Coordinates):
    """The caller's states are `right @` those of a rewritten model; in the dual, `left @`."""

    def __init__(
        self, inner: Coordinates, space: VectorSpace, right: sp.spmatrix, left: sp.spmatrix
    ) -> None:
        self._inner, self._space, self._maps = inner, space, {False: right, True: left}

    def enter(self, X: np.ndarray, trans: bool) -> np.ndarray:
        return self._inner.enter(self._maps[not trans].T @ X, trans)

    def lift(self, Z: VectorArray, trans: bool) -> VectorArray:
        return self._space.from_numpy(self._maps[trans] @ self._inner.lift(Z, trans).to_numpy())


def rewritten(
    model: GivenModel, A: sp.spmatrix, E: sp.spmatrix, right: sp.spmatrix, left: sp.spmatrix
) -> System:
    """The system of the new A and E, with the ports `left' B` and `right' C`."""
    A, E = (NumpyMatrixOperator(sp.csr_matrix(M)) for M in (A, E))
    B, C = (
        A.source.from_numpy(np.asarray(select.T @ ports))
        for select, ports in zip((left, right), model.ports, strict=True)
    )
    system = index1.realize(replace(model, A=A, E=E, B=B, C=C, structure=()))
    assert system is not None
    coordinates = Selected(system.coordinates, model.A.source, right, left)
    return replace(system, coordinates=coordinates, direct_states=right @ system.direct_states)
