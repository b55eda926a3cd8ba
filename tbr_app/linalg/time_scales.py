"""Spectra that span more decades than one dense computation resolves.

A dense method errs by `eps` times the fastest pole. So the fast part is taken first, and what is
left is computed again from the original data, where the fast part no longer sets the scale.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg as la
from pymor.vectorarrays.interface import VectorArray

from tbr_app.linalg.matrices import EPS, TINY
from tbr_app.linalg.vectors import thin_svd

# Of the fastest value in one computation. The slowest then keeps ten digits, or eight.
POLE_BAND, BASIS_BAND = 1e-6, 1e-8
MOST_BANDS = 16  # enough for a hundred decades; what is still left is zero
# Of the next faster band. The rounding of two bases adds the square of the roundoff to a slow
# value, times the spread within that band.
NEAR_ROUNDING = EPS**2 / BASIS_BAND**1.5

Apply = Callable[[VectorArray], VectorArray]
# Both bases, without their parts in the poles beyond a rate.
LowPass = Callable[[VectorArray, VectorArray, float], tuple[VectorArray, VectorArray]]


def eigenvalues(A: np.ndarray, resolvent: Callable[[float], np.ndarray]) -> np.ndarray:
    """Each to its own relative accuracy, largest first. `resolvent(s)` is `(A - s I)^-1`."""
    (values,) = _by_size(np.linalg.eigvals(A))
    for done, shift in _slower_bands(values):
        try:
            with np.errstate(all="ignore"):
                inverse = resolvent(shift)
        except np.linalg.LinAlgError:  # the shift and all slower values are lost in rounding
            break
        if not np.abs(inverse).max() < TINY**-0.5:  # a multiple pole at zero
            break
        inverses = np.linalg.eigvals(inverse)
        values[done:] = _by_size(shift + 1 / np.where(inverses == 0, TINY, inverses))[0][done:]
    return values


def eigenvectors(A: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues as above, with left and right vectors of length one. A is balanced."""
    order = np.argsort(-np.abs(A).max(axis=1), kind="stable")  # then pivots keep the scales apart
    A, back = A[np.ix_(order, order)], np.argsort(order)
    values, left, right = _by_size(*la.eig(A, left=True))
    for done, shift in _slower_bands(values):
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(A - shift * np.eye(len(A)))
            if np.abs(inverse).max() < TINY**-0.5:
                inverses, W, V = la.eig(inverse, left=True)
                # One more product restores their tiny entries in the fast states.
                W, V = (X / np.linalg.norm(X, axis=0) for X in (inverse.T @ W, inverse @ V))
                slow = _by_size(shift + 1 / np.where(inverses == 0, TINY, inverses), W, V)
                values[done:], left[:, done:], right[:, done:] = (X[..., done:] for X in slow)
    return values, left[back], right[back]


def _slower_bands(values: np.ndarray) -> Iterator[tuple[int, float]]:
    """How many values are settled, and a shift for the next. The caller renews them in place."""
    done, top = 0, abs(values[0])
    for _ in range(MOST_BANDS):
        done += int(np.count_nonzero(np.abs(values[done:]) >= POLE_BAND * top))
        if done == len(values) or not top:
            return
        # The next value may be rounding, or even zero, but is no larger than it seems.
        top = max(abs(values[done]), POLE_BAND**3 * top)
        yield done, top * POLE_BAND**0.5


def _by_size(values: np.ndarray, *vectors: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(-np.abs(values), kind="stable")
    return [X[..., order].astype(complex) for X in (values, *vectors)]


def is_wide(A: np.ndarray, band: float = BASIS_BAND) -> bool:
    sizes = np.linalg.svd(A, compute_uv=False)
    return bool(len(sizes) and sizes[-1] < band * sizes[0])


def by_time_scale(
    V: VectorArray,
    W: VectorArray,
    apply: Apply,
    band: float = BASIS_BAND,
    low_pass: LowPass | None = None,
) -> list[tuple[VectorArray, VectorArray]]:
    """Both bases, turned alike and cut into bands, so that `W' A V` is graded: the fastest first.

    Each turn takes 16 digits of the fast vectors out of the slow ones. Where that leaves only
    rounding, `low_pass` takes out the rest, which lies outside the span of the bases.
    """
    bands, faster = [], 0.0
    while len(V):
        _, sizes, turn = thin_svd(W.inner(apply(V)))
        for _ in range(MOST_BANDS):
            if low_pass is None or not 0 < sizes[0] < NEAR_ROUNDING * faster:
                break
            V, W = low_pass(V, W, float(np.sqrt(sizes[0] * faster)))
            before, (_, sizes, turn) = sizes[0], thin_svd(W.inner(apply(V)))
            if sizes[0] > before / 2:
                break
        kept = int(np.count_nonzero(sizes >= band * sizes[0]))
        if kept < len(sizes):  # at the widest gap, where the bands are coupled least
            kept = 1 + int(np.argmin(sizes[1 : kept + 1] / sizes[:kept]))
        bands.append((V.lincomb(turn[:kept].T), W.lincomb(turn[:kept].T)))
        V, W = V.lincomb(turn[kept:].T), W.lincomb(turn[kept:].T)
        faster = float(sizes[kept - 1])
    return bands


def graded_inverse_factors(E: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Upper L and lower R with `L E R = I`, by elimination from the last entry upwards.

    With the fastest state first, they add slow rows and columns to fast ones and never the reverse.
    """
    E, left, right = E.copy(), np.eye(len(E)), np.eye(len(E))
    for k in reversed(range(len(E))):
        left[k] /= E[k, k]
        row = E[k, :k] / E[k, k]
        left[:k] -= np.outer(E[:k, k], left[k])
        right[:, :k] -= np.outer(right[:, k], row)
        E[:k, :k] -= np.outer(E[:k, k], row)
    return left, right
