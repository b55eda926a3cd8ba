"""Preconditioned iterations on whole blocks, whose columns share their search directions.

Dependent directions are dropped, as in H. Ji and Y. Li, "A breakdown-free block conjugate gradient
method", BIT 57 (2017).
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import get_blas_funcs

from tbr_app.linalg.matrices import TINY

DEPENDENT = 1e-12  # a squared angle; single precision in the preconditioner resolves no less
NEGATIVE = -1e-6  # an eigenvalue of a unit Gram matrix that rounding does not explain
KEPT_DIRECTIONS = 5  # each takes two blocks of memory, and more gain little after multigrid
# A solve is given up once so many steps have not gained a decade.
PATIENCE = 40

Operator = Callable[[np.ndarray], np.ndarray]
Method = Callable[[Operator, Operator, np.ndarray, np.ndarray], Iterator[None]]


class NoConvergence(ArithmeticError):
    """What went wrong, as a clause."""


class Indefinite(NoConvergence):
    """A vector x has `x' K x <= 0`."""


def solved(
    method: Method, matrix: Operator, cycle: Operator, B: np.ndarray, accuracy: np.ndarray | float
) -> tuple[np.ndarray, list[float]]:
    """X, and before each step and after the last the worst residual over what `accuracy` allows."""
    lengths = np.maximum(_lengths(B), TINY**0.5)
    R = np.multiply(B, 1 / lengths, order="C")
    X, history = np.zeros_like(R), [float(np.max(1 / np.asarray(accuracy)))]
    for _ in method(matrix, cycle, X, R):
        history.append(float((_lengths(R) / accuracy).max()))
        if history[-1] <= 1:
            X *= lengths
            return X, history
        is_slow = len(history) > PATIENCE and min(history) > min(history[:-PATIENCE]) / 10
        if is_slow or not np.isfinite(history[-1]):
            break
    raise NoConvergence(f"{min(len(history), PATIENCE)} steps did not gain a digit")


def conjugate_gradients(
    matrix: Operator, cycle: Operator, X: np.ndarray, R: np.ndarray
) -> Iterator[None]:
    """For a real definite matrix. X and R change in place."""
    P = cycle(R)
    while True:
        Q = matrix(P)
        inverse = _inverse(P.T @ Q)
        step = inverse @ (P.T @ R)
        _add(X, P, step)
        _add(R, Q, -step)
        yield
        Z = cycle(R)
        P = _add(Z, P, -inverse @ (Q.T @ Z))


def minimal_residuals(
    matrix: Operator, cycle: Operator, X: np.ndarray, R: np.ndarray
) -> Iterator[None]:
    """For any matrix whose numerical range avoids zero: Vinsome's Orthomin."""
    earlier: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=KEPT_DIRECTIONS)
    while True:
        Q = matrix(P := cycle(R))
        for old_P, old_Q, old_inverse in earlier:
            overlap = -old_inverse @ _inner(old_Q, Q)
            P, Q = _add(P, old_P, overlap), _add(Q, old_Q, overlap)
        earlier.append((P, Q, inverse := _inverse(_inner(Q, Q))))
        step = inverse @ _inner(Q, R)
        _add(X, P, step)
        _add(R, Q, -step)
        yield


def _inverse(gram: np.ndarray) -> np.ndarray:
    if not np.isfinite(gram).all():
        raise NoConvergence("it overflowed")
    sizes = np.maximum(np.abs(gram.diagonal()), TINY**0.5) ** 0.5
    values, vectors = np.linalg.eigh((gram + gram.conj().T) / 2 / np.outer(sizes, sizes))
    if values[0] < NEGATIVE:
        raise Indefinite("A is not negative definite")
    vectors = (vectors / sizes[:, None])[:, values > DEPENDENT]
    return (vectors / values[values > DEPENDENT]) @ vectors.conj().T


def _add(X: np.ndarray, P: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """`X += P coefficients` in one pass, for X in the order of rows."""
    get_blas_funcs("gemm", (X,))(1, coefficients.T, P.T, 1, X.T, overwrite_c=True)
    return X


def _inner(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    return get_blas_funcs("gemm", (X, Y))(1, Y.T, X.T, trans_b=2).T


def _lengths(X: np.ndarray) -> np.ndarray:
    """By the Gram matrix, which BLAS forms faster than NumPy sums down narrow columns."""
    return np.sqrt(_inner(X, X).diagonal().real)
