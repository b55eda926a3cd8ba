"""The rigid-body modes of a structure: which they are, and their model.

They go around the reduction, because their gain would drown that of the flexible modes. The
rounding of K, or a soft mount, can give such a mode a small frequency. The mode then keeps it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from tbr_app.linalg.matrices import TINY
from tbr_app.structures.matrices import ASSEMBLY, CONDENSED
from tbr_app.systems.dense import DenseModel

UNSEEN = 1e-9  # of the ports' reach: what the rounding of the shapes leaves of a zero
# Ratios of the first flexible eigenvalue to the largest rigid one. The first lies above the ratio
# 39 of a cantilever's first two eigenvalues. Each step is a factor of ten in frequency.
GAP, WIDE_GAP, WIDEST_GAP = 1e2, 1e4, 1e6
# The negative strain energies of real superelements are a hundredth of this share at most.
NEGATIVE_ROUNDING = 1e-12


class Support(Enum):
    """What is known of a structure before its modes are."""

    FREE = auto()  # the user expects rigid-body modes
    UNKNOWN = auto()
    AS_GIVEN = auto()  # every stable mode counts as flexible, however slow it is


def rigid_modes(
    eigenvalues: np.ndarray, shares: np.ndarray, precision: float, support: Support, highest: float
) -> np.ndarray:
    """One flag for each rigid-body mode, which tells whether its eigenvalue counts as zero.

    The eigenvalues ascend, and all but the last are candidates. `shares` holds each mode's strain
    energy over the sum of the sizes of its terms, and `precision` is the rounding of those terms.
    `highest` is the highest frequency that matters.
    """
    count, gap = 0, 0.0
    for k in range(1, len(eigenvalues)):
        share, largest = shares[:k].max(), max(np.abs(eigenvalues[:k]).max(), TINY**0.5)
        is_rounding = share <= precision or (share <= CONDENSED and eigenvalues[0] < 0)
        if share <= ASSEMBLY:
            needed = -np.inf
        elif is_rounding:
            needed = GAP
        elif support is Support.AS_GIVEN or eigenvalues[k] > highest**2:
            continue
        elif support is Support.FREE:
            needed = GAP
        else:
            needed = WIDE_GAP if share <= CONDENSED else np.inf
        if eigenvalues[k] > needed * largest:
            count, gap = k, eigenvalues[k] / largest
    is_negative_rounding = (eigenvalues < 0) & (shares <= NEGATIVE_ROUNDING) & (gap > WIDEST_GAP)
    return ((shares <= precision) | is_negative_rounding)[:count]


@dataclass(frozen=True, eq=False)
class RigidBody:
    """`x'' + diag(drag) x' + diag(stiffness) x = B u`, with the outputs of a `SmallStructure`.

    The modes without stiffness all have the same drag.
    """

    stiffness: np.ndarray
    drag: np.ndarray
    B: np.ndarray
    C: np.ndarray
    shapes: np.ndarray  # as coefficients in the basis

    @property
    def size(self) -> int:
        return len(self.B)

    @cached_property
    def poles(self) -> np.ndarray:
        """The two of each mode. Those of a mode without stiffness are exact."""
        larger = -(self.drag + np.sqrt(self.drag**2 - 4 * self.stiffness + 0j)) / 2
        smaller = self.stiffness / np.where(larger == 0, 1, larger)
        return np.concatenate([np.where(larger.imag, larger.conj(), smaller), larger]) + 0

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        s = 1j * frequencies[:, None, None]
        outputs = self.C[0] + s * self.C[1] + s * s * self.C[2]
        return outputs / (s * (s + self.drag) + self.stiffness) @ self.B

    def seen(self) -> "RigidBody":
        """Without the free motions that no input drives, or no output sees."""
        free = self.stiffness == 0
        rows, columns = (_unit_rows(X)[:, free] for X in (np.concatenate(self.C), self.B.T))
        _, sizes, right = np.linalg.svd(rows @ columns.T, full_matrices=False)
        U = np.linalg.qr(columns.T @ right[sizes > UNSEEN].T)[0]
        one, k = np.eye(self.size), U.shape[1]
        mix = np.hstack([one[:, free] @ U, one[:, ~free]])
        return RigidBody(
            np.r_[np.zeros(k), self.stiffness[~free]],
            np.r_[self.drag[free][:k], self.drag[~free]],
            np.vstack([np.linalg.pinv(rows @ U) @ rows @ self.B[free], self.B[~free]]),
            self.C @ mix,
            self.shapes @ mix,
        )

    @property
    def needed_states(self) -> np.ndarray:
        """Flags for the displacements and then the velocities, on which the outputs depend."""
        (Cp, Cv, Ca), is_sprung = self.C, self.stiffness != 0
        free = ~is_sprung
        displacements = is_sprung | Cp[:, free].any()
        return np.r_[displacements, displacements | (Cv - self.drag * Ca)[:, free].any()]

    def first_order(self) -> DenseModel:
        """On the states that are needed."""
        (Cp, Cv, Ca), own = self.C, self.needed_states
        lower = -np.hstack([np.diag(self.stiffness), np.diag(self.drag)]) + 0
        A = np.vstack([np.eye(self.size, 2 * self.size, self.size), lower])
        B, C = np.vstack([0 * self.B, self.B]), np.hstack([Cp, Cv]) + Ca @ lower
        return DenseModel(A[np.ix_(own, own)], B[own], C[:, own], Ca @ self.B)


def _unit_rows(X: np.ndarray) -> np.ndarray:
    return X / np.maximum(np.linalg.norm(X, axis=1, keepdims=True), TINY)
