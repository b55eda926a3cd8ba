"""Solves with `a K + b M`, preconditioned by one V-cycle in single precision."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from tbr_app.linalg.matrices import multiply
from tbr_app.linalg.scaling import scaled
from tbr_app.pencils.combinations import Combinations
from tbr_app.pencils.multigrid import krylov
from tbr_app.pencils.multigrid.hierarchy import jacobi_weights, levels

# The spectral radius of the smoother's step. At 2 it would diverge.
SMOOTHING, MOST_SMOOTHING = 1.6, 1.9
# The residual of a solve. The first is where rounding stops the true one; with less than a digit,
# a step of ADI would lose too much.
FINEST, ROUGHEST = 1e-13, 0.1
LANES = 4  # SciPy's product is fastest for blocks that fill whole vector registers
NEGLIGIBLE = 1e-20  # of a unit diagonal: smaller entries would only breed slow subnormal numbers
# A solution this much larger than its load, at a unit diagonal, is that of a singular matrix.
SINGULAR = 1e13

Units = tuple[np.ndarray, np.ndarray]  # the factors that equilibration has put on rows and columns


class Multigrid:
    """For `K = -A` and `M = E`, both with a positive diagonal."""

    def __init__(
        self, A: sp.csr_matrix, E: sp.csr_matrix, is_symmetric: bool, units: Units
    ) -> None:
        rows, columns = (1 / np.abs(factors) for factors in units)
        K, M = scaled(A, -rows, columns), scaled(E, rows, columns)
        self.is_symmetric, scale = is_symmetric, K.diagonal() ** -0.5
        self.scales = {False: rows * scale, True: columns * scale}
        *self.levels, last = levels(K, M, is_symmetric)
        self.finest = self.levels[0] if self.levels else last
        if is_symmetric:  # but for the rounding of the products
            last = last._replace(K=(last.K + last.K.T) / 2, M=(last.M + last.M.T) / 2)
        self.coarsest = Combinations([last.K, last.M], "rslab") if last.K.shape[0] else None
        self.typical_mass = float(np.median(self.finest.M.diagonal()))

    @property
    def entries(self) -> int:
        """Of all levels."""
        return sum(max(level.K.nnz, level.M.nnz) for level in self.levels or [self.finest])


class Shifted:
    """`(K + shift M)^-1`. `steps_per_digit` is that of the last solve."""

    def __init__(self, grid: Multigrid, shift: complex) -> None:
        self._grid, self._size = grid, 1 / (1 + abs(shift) * grid.typical_mass)
        a, b = self._size, self._size * (shift if shift.imag else shift.real)
        self._matrix = sp.csr_matrix(a * grid.finest.K + b * grid.finest.M)
        self._single = np.complex64 if shift.imag else np.float32
        sums = [self._matrix, *(a * level.K + b * level.M for level in grid.levels[1:])]
        self._matrices = [_rounded(M, self._single) for M in sums[: len(grid.levels)]]
        self._weights = [
            jacobi_weights(M, SMOOTHING, MOST_SMOOTHING)[:, None] for M in self._matrices
        ]
        self._coarsest = grid.coarsest and grid.coarsest.factor(a, b)
        self._is_definite = grid.is_symmetric and not shift.imag
        if self._is_definite and self._coarsest and self._coarsest.negative_pivots:
            raise krylov.Indefinite("A is not negative definite")
        self.steps_per_digit = 0.0

    def solve(self, X: np.ndarray, trans: bool, accuracy: np.ndarray | float) -> np.ndarray:
        grid, trans = self._grid, trans and not self._grid.is_symmetric
        if np.iscomplexobj(X) and self._matrix.dtype.kind != "c":
            return self.solve(X.real, trans, accuracy) + 1j * self.solve(X.imag, trans, accuracy)
        loads = np.multiply(X, grid.scales[trans][:, None], dtype=self._matrix.dtype, order="C")
        if not loads.any():
            return loads
        method = krylov.conjugate_gradients if self._is_definite else krylov.minimal_residuals
        matrix, cycle = self._matrix.T if trans else self._matrix, partial(self._cycle, trans)
        with np.errstate(all="ignore"):
            Y, history = krylov.solved(
                method, matrix.dot, cycle, loads, np.clip(accuracy, FINEST, ROUGHEST)
            )
        if np.linalg.norm(Y) > SINGULAR * np.linalg.norm(loads):
            raise krylov.Indefinite("A is singular")
        self.steps_per_digit = (len(history) - 1) / np.log10(history[0] / max(history[-1], FINEST))
        Y *= (self._size * grid.scales[not trans])[:, None]
        return Y

    def _cycle(self, trans: bool, R: np.ndarray) -> np.ndarray:
        width = R.shape[1]
        padded = np.zeros((len(R), width + -width % LANES * (width > 1)), self._single)
        padded[:, :width] = R
        return self._descend(padded, trans, 0)[:, :width].astype(R.dtype, order="C")

    def _descend(self, R: np.ndarray, trans: bool, depth: int) -> np.ndarray:
        if depth == len(self._matrices):
            return self._coarsest.solve(R, trans).astype(R.dtype) if self._coarsest else R
        level, weights = self._grid.levels[depth], self._weights[depth]
        matrix = self._matrices[depth].T if trans else self._matrices[depth]
        X = weights * R
        left = matrix @ X
        coarse = multiply(level.down, np.subtract(R, left, out=left))
        X += multiply(level.up, self._descend(coarse, trans, depth + 1))
        left = matrix @ X
        left -= R
        left *= weights
        X -= left
        return X


def _rounded(matrix: sp.csr_matrix, kind: type) -> sp.csr_matrix:
    data = matrix.data.astype(kind)
    data[np.abs(data) < NEGLIGIBLE] = 0
    return sp.csr_matrix((data, matrix.indices, matrix.indptr), shape=matrix.shape)
