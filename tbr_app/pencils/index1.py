"""The dynamic part of an index-1 descriptor system, without forming its Schur complement."""

import numpy as np
import scipy.sparse as sp
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from tbr_app.pencils.combinations import Combinations
from tbr_app.pencils.dissipation import Dissipation
from tbr_app.pencils.interface import Cost, Factorization, Pencil
from tbr_app.pencils.matrix import MatrixPencil


class Index1Pencil(Pencil):
    """`A11 - A12 A22^-1 A21 - s E11`, where the first `dynamic` states and rows carry all of E."""

    def __init__(
        self, A: sp.csr_matrix, E: sp.csr_matrix, dynamic: int, backend: str, precise: bool = False
    ) -> None:
        self.space, self.precise = NumpyVectorSpace(dynamic), precise
        # Constraints and dynamics differ in unit, so a small residual says little: always refine.
        self._whole = MatrixPencil(A, E, backend, refine=True, precise=precise)
        self._dynamic, self.element_rates = dynamic, self._whole.element_rates
        self._A22 = Combinations([A[dynamic:, dynamic:]], backend, True, precise).factor(1.0)

    @property
    def backend(self) -> str:
        return self._whole.backend

    @property
    def cost(self) -> Cost:
        whole = self._whole.cost
        return whole._replace(solve=2 * whole.solve)

    @property
    def mass(self) -> MatrixPencil:
        """`E11 - s I`."""
        E = self._whole.E[: self._dynamic, : self._dynamic]
        return MatrixPencil(E, sp.identity(self._dynamic, format="csr"))

    def solve_constraints(self, X: np.ndarray, trans: bool) -> np.ndarray:
        return self._A22.solve(X, trans)

    def complete(self, X: np.ndarray, trans: bool) -> np.ndarray:
        """Whole states from dynamic ones, by the constraints at zero input."""
        loads = self._times_A(self._padded(X), trans)[self._dynamic :]
        return np.vstack([X, -self.solve_constraints(loads, trans)])

    def eliminate(self, X: np.ndarray, trans: bool) -> np.ndarray:
        """What a right-hand side of the whole system amounts to in the dynamic rows."""
        algebraic = self.solve_constraints(X[self._dynamic :], trans)
        states = np.pad(algebraic, ((self._dynamic, 0), (0, 0)))
        return (X - self._times_A(states, trans))[: self._dynamic]

    def apply_A(self, X: VectorArray, trans: bool = False) -> VectorArray:
        image = self._times_A(self.complete(X.to_numpy(), trans), trans)
        return self.space.make_array(image[: self._dynamic])

    def apply_E(self, X: VectorArray, trans: bool = False) -> VectorArray:
        image = self._whole.apply_E(self._whole.space.make_array(self._padded(X.to_numpy())), trans)
        return self.space.make_array(image.to_numpy()[: self._dynamic])

    def slow_rows(self, shift: complex, trans: bool) -> np.ndarray:
        return self._whole.slow_rows(shift, trans)[: self._dynamic]

    def _times_A(self, X: np.ndarray, trans: bool) -> np.ndarray:
        return self._whole.apply_A(self._whole.space.make_array(X), trans).to_numpy()

    def _padded(self, X: np.ndarray) -> np.ndarray:
        return np.vstack([X, np.zeros((self._whole.space.dim - self._dynamic, X.shape[1]))])

    def factor(self, shift: complex) -> Factorization:
        whole = self._whole.factor(shift)

        def solve(X: VectorArray, trans: bool) -> VectorArray:
            Y = whole.solve(self._whole.space.make_array(self._padded(X.to_numpy())), trans)
            return self.space.make_array(Y.to_numpy()[: self._dynamic].copy())

        return Factorization(solve)

    def dissipation(self, weights: np.ndarray | None, offset: float = 0.0) -> Dissipation:
        return _WithConstraints(self._whole.dissipation(weights, offset), self)

    def fingerprint(self) -> str:
        return self._whole.fingerprint()

    def magnitudes(self, W: VectorArray, V: VectorArray) -> tuple[np.ndarray, np.ndarray]:
        left, right = self.complete(W.to_numpy(), True), self.complete(V.to_numpy(), False)
        wrap = self._whole.space.make_array
        return self._whole.magnitudes(wrap(left), wrap(right))


class _WithConstraints(Dissipation):
    """On whole states, so that what the constraints' solves leave counts among the defects."""

    def __init__(self, whole: Dissipation, pencil: Index1Pencil) -> None:
        vars(self).update(vars(whole))
        self._pencil = pencil

    def loads(self, X: VectorArray) -> np.ndarray:
        return self._pencil._padded(X.to_numpy())

    def states(self, Z: VectorArray, trans: bool) -> np.ndarray:
        return self._pencil.complete(Z.to_numpy(), trans)
