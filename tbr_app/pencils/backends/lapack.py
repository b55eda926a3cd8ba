"""Dense LU by LAPACK."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import get_lapack_funcs

from tbr_app.linalg.matrices import TINY
from tbr_app.linalg.scaling import power_of_two
from tbr_app.pencils.backends.interface import Factors, combine
from tbr_app.pencils.interface import Cost, SingularShift
from tbr_app.runtime.threads import parallel_blas


class Lapack:
    name = "lapack"
    fallback: str | None = None

    def __init__(self, matrices: Sequence[np.ndarray], symmetric: bool) -> None:
        self._matrices = matrices
        n = len(matrices[0])
        # Fitted to timings: the call, a pass over the entries, and the arithmetic.
        self.cost = Cost(2e4 + 5.0 * n**2 + 0.02 * n**3, 1e4 + 0.5 * n**2, 8.0 * n**2)

    def factor(self, coefficients: Sequence[complex]) -> Factors:
        matrix = combine(coefficients, self._matrices)
        # Pivots are chosen by size, so a row of far slower rates than the others would be lost.
        rows = power_of_two(1 / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), TINY**0.5))
        matrix *= rows
        getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        with parallel_blas(len(matrix) ** 3):
            lu, pivots, zero_pivot = getrf(matrix, overwrite_a=True)
        if zero_pivot:
            raise SingularShift("zero pivot")

        def solve(X: np.ndarray, trans: bool) -> np.ndarray:
            if trans:
                return rows * getrs(lu, pivots, X, trans=1)[0]
            return getrs(lu, pivots, rows * X)[0]

        return Factors(solve)
