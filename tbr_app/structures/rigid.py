"""The rigid-body modes of a free structure, which are kept exactly."""

from dataclasses import dataclass

import numpy as np

from tbr_app.linalg.matrices import TINY
from tbr_app.systems.dense import DenseModel

UNSEEN = 1e-9  # of the ports' reach: what the rounding of the shapes leaves of a zero


@dataclass(frozen=True, eq=False)
class RigidBody:
    """`x'' + drag x' = B u`, with the outputs of a `SmallStructure`."""

    drag: float
    B: np.ndarray
    C: np.ndarray
    shapes: np.ndarray  # as coefficients in the basis
    # What the rounding of K and of the damping gives each mode.
    noise: np.ndarray | float = 0.0
    noise_in_drag: np.ndarray | float = 0.0

    @property
    def size(self) -> int:
        return len(self.B)

    def rounded_response(self, frequencies: np.ndarray) -> np.ndarray:
        s = 1j * frequencies[:, None, None]
        stiffness = s * (s + self.drag) + (self.noise + s * self.noise_in_drag)
        return (self.C[0] + s * self.C[1] + s * s * self.C[2]) / stiffness @ self.B

    def seen(self) -> "RigidBody":
        """Without the motions that no input drives, or no output sees."""
        rows, columns = (_unit_rows(X) for X in (np.concatenate(self.C), self.B.T))
        _, sizes, turn = np.linalg.svd(rows @ columns.T, full_matrices=False)
        U = np.linalg.qr(columns.T @ turn[sizes > UNSEEN].T)[0]
        B = np.linalg.pinv(rows @ U) @ rows @ self.B
        return RigidBody(self.drag, B, self.C @ U, self.shapes @ U)

    def first_order(self) -> DenseModel:
        """On the states x and x'; without x, or both, if the outputs do not need them."""
        (Cp, Cv, Ca), one = self.C, np.eye(self.size)
        A = np.block([[0 * one, one], [0 * one, -self.drag * one]])
        B, C = np.vstack([0 * self.B, self.B]), np.hstack([Cp, Cv - self.drag * Ca])
        first = 0 if Cp.any() else self.size if C.any() else len(A)
        return DenseModel(A[first:, first:], B[first:], C[:, first:], Ca @ self.B)


def _unit_rows(X: np.ndarray) -> np.ndarray:
    return X / np.maximum(np.linalg.norm(X, axis=1, keepdims=True), TINY)
