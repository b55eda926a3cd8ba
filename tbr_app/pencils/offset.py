"""Any pencil with its poles moved to the left."""

from collections.abc import Callable

import numpy as np
from pymor.vectorarrays.interface import VectorArray

from tbr_app.pencils.dissipation import Dissipation
from tbr_app.pencils.interface import Factorization, Pencil, Projection
from tbr_app.pencils.wrapped import WrappedPencil
from tbr_app.runtime.cache import fingerprint


class OffsetPencil(WrappedPencil):
    """`(A - offset E) - s E`."""

    def __init__(self, pencil: Pencil, offset: float) -> None:
        super().__init__(pencil)
        self.offset = offset
        self.fastest = pencil.fastest and pencil.fastest + abs(offset)
        self.element_rates = (
            None if pencil.element_rates is None else pencil.element_rates + abs(offset)
        )

    def apply_A(self, X: VectorArray, trans: bool = False) -> VectorArray:
        image = self.pencil.apply_A(X, trans)
        image.axpy(-self.offset, self.pencil.apply_E(X, trans))
        return image

    def factor(self, shift: complex) -> Factorization:
        return self.pencil.factor(shift + self.offset)

    def fingerprint(self) -> str | None:
        inner = self.pencil.fingerprint()
        return inner and fingerprint(inner, float(self.offset))

    def all_poles(self, largest_order: int) -> np.ndarray | None:
        poles = self.pencil.all_poles(largest_order)
        return None if poles is None else poles - self.offset

    def slow_rows(self, shift: complex, trans: bool) -> np.ndarray | None:
        return self.pencil.slow_rows(shift, trans) if abs(shift) > abs(self.offset) else None

    def project(self, basis: VectorArray, W: VectorArray, trans: bool) -> Projection:
        small = self.pencil.project(basis, W, trans)
        return small._replace(A=small.A - self.offset * small.E)

    def magnitudes(self, W: VectorArray, V: VectorArray) -> tuple[np.ndarray, np.ndarray]:
        of_A, of_E = self.pencil.magnitudes(W, V)
        return of_A + abs(self.offset) * of_E, of_E

    def dissipation(self, weights: np.ndarray | None, offset: float = 0.0) -> Dissipation:
        return self.pencil.dissipation(weights, offset + self.offset)

    def mass_scaling(self) -> Callable[[VectorArray], VectorArray] | None:
        return self.pencil.mass_scaling()
