"""Diagonal scalings. All factors are powers of two, so a scaled matrix has no rounding error."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

# As in LAPACK's balancing, a node moves only for a clear gain. Else convection would be
# "balanced" by factors that grow exponentially along the flow.
TOLERATED_IMBALANCE = 16.0
# Each sweep halves the exponent of a local imbalance; only long chains of them take this many.
MAX_SWEEPS = 100
# Factors that span no more than this are left out, which saves copying the Gramian factors back.
HARMLESS_SPREAD = 2.0**7

Flows = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def power_of_two(values: Any) -> np.ndarray:
    return np.exp2(np.round(np.log2(values)))


def scaled(matrix: sp.csr_matrix, rows: np.ndarray, columns: np.ndarray) -> sp.csr_matrix:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    # SciPy sorts and prunes indices in place, which would scramble a matrix that shared them.
    return sp.csr_matrix((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def balance(flows: Flows, nodes: int, any_of: Callable[[Any], Any] = np.any) -> np.ndarray:
    """The `d` for which `diag(d)^-1 W diag(d)` has about equal row and column sums.

    `flows(d)` gives those sums. This is the iteration of E. E. Osborne, "On pre-conditioning of
    matrices", J. ACM 7 (1960), with all nodes moving at once, and so each by half of its way:
    `d <- d (rows / columns)^(1/4)`.
    """
    scale = np.ones(nodes)
    for _ in range(MAX_SWEEPS):
        rows, columns = flows(scale)
        ratio = np.divide(rows, columns, out=np.ones(nodes), where=(rows > 0) & (columns > 0))
        ratio[np.abs(np.log(ratio)) <= np.log(TOLERATED_IMBALANCE)] = 1
        if not any_of(ratio != 1):
            break
        scale *= power_of_two(ratio**0.25)
    return scale


def unit_maxima(matrix: sp.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the rows and the columns that bring the largest entry of each near one.

    D. Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices", report
    RAL-TR-2001-034 (2001).
    """
    factors, sizes = np.ones((2, matrix.shape[0])), abs(matrix)
    for _ in range(MAX_SWEEPS):
        maxima = np.array([sizes.max(axis=axis).toarray().ravel() for axis in (1, 0)])
        moves = power_of_two(np.where(maxima > 0, maxima, 1) ** -0.5)
        if (moves == 1).all():
            break
        factors, sizes = factors * moves, scaled(sizes, *moves)
    return factors[0], factors[1]


def lifts(sizes: np.ndarray) -> np.ndarray:
    """Powers of two, at least 1, that bring each size to about the largest. A zero gets 1."""
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
    return np.exp2(np.floor(np.log2(sizes.max() / sizes)))
