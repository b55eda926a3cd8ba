"""Sparse LU by SciPy's SuperLU: slower than rslab, but it pivots without restriction."""

from collections.abc import Sequence

import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tbr_app.pencils.backends.interface import Factors
from tbr_app.pencils.interface import Cost, SingularShift


class SuperLU:
    name = "superlu"
    fallback: str | None = None

    def __init__(self, matrices: Sequence[sp.spmatrix], symmetric: bool) -> None:
        self._matrices = [sp.csc_matrix(M) for M in matrices]
        self._symmetric = symmetric
        self._n = matrices[0].shape[0]
        self._fill = sum(M.nnz for M in self._matrices)

    @property
    def cost(self) -> Cost:
        """From the fill of the last factorization, as SuperLU has no analysis to ask.

        The weights are fitted to timings, as those of the other backends are.
        """
        solve = 20.0 * self._n + self._fill
        return Cost(solve * (20 + 0.1 * self._fill / self._n), solve, 12.0 * self._fill)

    def factor(self, coefficients: Sequence[complex]) -> Factors:
        matrix = sp.csc_matrix(
            sum(c * M for c, M in zip(coefficients, self._matrices, strict=True))
        )
        try:
            if self._symmetric:
                # A diagonal pivot of a tenth of its column is kept, and with it the symmetric fill.
                factors = splu(matrix, "MMD_AT_PLUS_A", 0.1, options={"SymmetricMode": True})
            else:
                factors = splu(matrix)
        except RuntimeError as error:
            if "malloc" in str(error).lower():
                raise MemoryError(str(error)) from error
            raise SingularShift(str(error)) from error
        self._fill = factors.nnz
        return Factors(lambda X, trans: factors.solve(X, "T" if trans else "N"))
