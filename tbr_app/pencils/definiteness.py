"""Two proofs that a symmetric H is positive definite, and the norm of `H^-1` that each bounds.

Eigenvalues are those of H scaled to a unit diagonal.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from tbr_app.linalg.matrices import EPS
from tbr_app.pencils.backends.interface import Factors
from tbr_app.pencils.interface import NoProof, SingularShift

# H has to stay definite with this share of its diagonal taken off. That is far above the rounding
# of its factorization, and below the smallest eigenvalue of any mesh that fits in memory.
MARGIN = 1e-10
INVERSE_ITERATIONS, BELOW_THE_ESTIMATE = 6, 0.3  # of the smallest eigenvalue, which pivots confirm
# What a solve may leave of a norm. For the test of dominance, of each entry's size 1.
NORM_ACCURACY, DOMINANCE_RESIDUAL = 0.03, 0.3
NOT_DEFINITE = "A + A' is not negative definite"

Solve = Callable[[np.ndarray, float], np.ndarray]  # `H^-1 X`, to a share of X in the residual


class Definiteness(Protocol):
    least_eigenvalue: float  # from below

    def solve(self, X: np.ndarray, accuracy: float) -> np.ndarray:
        """About `H^-1 X`."""

    def norms(self, blocks: list[np.ndarray]) -> list[float]:
        """For each X, from above, the root of the largest eigenvalue of `X' H^-1 X`."""

    def sharpen(self) -> None:
        """Raises `least_eigenvalue` to near the true one."""


class ByPivots:
    """Sylvester's law of inertia. `factor(m)` factors `H - m diag(H)`, whose inverse is larger."""

    def __init__(
        self, factor: Callable[[float], Factors], diagonal: np.ndarray, solve: Solve | None = None
    ) -> None:
        """With another way to `solve`, the first factorization is already sharp."""
        self._factor, self._root, self._is_sharp = factor, np.sqrt(diagonal)[:, None], bool(solve)
        guess = self._guess(solve) if solve else 0.0
        if not ((guess > MARGIN and self._holds(guess)) or self._holds(MARGIN)):
            raise NoProof(NOT_DEFINITE)

    def solve(self, X: np.ndarray, accuracy: float) -> np.ndarray:
        return self._factors.solve(X, False)

    def norms(self, blocks: list[np.ndarray]) -> list[float]:
        solved = split_like(self.solve(np.hstack(blocks), 0.0), blocks)
        return [np.linalg.norm(X.T @ Y, 2) ** 0.5 for X, Y in zip(blocks, solved, strict=True)]

    def sharpen(self) -> None:
        if not self._is_sharp and (guess := self._guess(self.solve)) > 2 * self.least_eigenvalue:
            self._holds(guess)
        self._is_sharp = True

    def _guess(self, solve: Solve) -> float:
        x = np.random.default_rng(0).standard_normal(self._root.shape)
        for _ in range(INVERSE_ITERATIONS):
            x = self._root * solve(self._root * x / np.linalg.norm(x), NORM_ACCURACY)
        return BELOW_THE_ESTIMATE / float(np.linalg.norm(x))

    def _holds(self, margin: float) -> bool:
        try:
            factors = self._factor(margin)
        except SingularShift:
            return False
        if factors.negative_pivots == 0:
            self._factors, self.least_eigenvalue = factors, margin
        return factors.negative_pivots == 0


class ByDominance:
    """Gershgorin's circles of `V^-1 H V`, for the positive `V = diag(H^-1 1)`. Nothing is factored.

    It succeeds for an M-matrix, as finite volumes, networks and well-shaped elements give: R. S.
    Varga, Gershgorin and His Circles, Springer (2004), chapter 1.
    """

    def __init__(self, H: sp.csr_matrix, solve: Solve) -> None:
        self._H, self.solve, diagonal = H, solve, H.diagonal()
        self._root = root = np.sqrt(diagonal)[:, None]
        v = solve(root, DOMINANCE_RESIDUAL / len(root) ** 0.5)[:, 0]
        if not (v > 0).all():
            raise NoProof(NOT_DEFINITE)
        sums = (abs(H) @ v) * (1 + EPS * (np.diff(H.indptr) + 4))
        self.least_eigenvalue = float(np.min(2 - sums / (diagonal * v)))
        if not self.least_eigenvalue >= MARGIN:
            raise NoProof(NOT_DEFINITE)

    def norms(self, blocks: list[np.ndarray]) -> list[float]:
        """With `X = H Y + R`, the norm is at most that of `H Y` plus that of R."""
        lengths = [float(np.linalg.norm(X / self._root)) or 1.0 for X in blocks]
        X = np.hstack([block / length for block, length in zip(blocks, lengths, strict=True)])
        reach = self.least_eigenvalue**-0.5
        Y = self.solve(X, NORM_ACCURACY / reach**0.5)
        HY = self._H @ Y
        parts = (split_like(M, blocks) for M in (Y, HY, (X - HY) / self._root))
        return [
            length
            * (np.linalg.norm(y.T @ Hy, 2) ** 0.5 + reach * np.linalg.norm(r.T @ r, 2) ** 0.5)
            for length, y, Hy, r in zip(lengths, *parts, strict=True)
        ]

    def sharpen(self) -> None:
        pass


def split_like(X: np.ndarray, blocks: list[np.ndarray]) -> list[np.ndarray]:
    return np.split(X, np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)
