"""Recognises Rayleigh damping, a sum of multiples of M and K, in a damping matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from tbr_app.linalg.matrices import EPS, row_sums

# Of its terms, row by row: what `alpha M + beta K` may leave of a damping that was assembled so.
PROPORTIONAL = 1e-12


class Rayleigh(NamedTuple):
    """`alpha M + beta K`, and a rest with at most these sums in its rows."""

    alpha: float
    beta: float
    rest: np.ndarray


def as_rayleigh(M: sp.csr_matrix, D: sp.csr_matrix, K: sp.csr_matrix) -> Rayleigh | None:
    """None unless D has that form, with coefficients that are not negative."""
    sizes = np.array([np.linalg.norm(X.data) for X in (M, K)])
    pair = M / sizes[0], K / sizes[1]
    gram = np.array([[X.multiply(Y).sum() for X in pair] for Y in pair])
    shares, rest = np.zeros(2), D
    for _ in range(3):  # refined, since either term may be far the smaller
        change = np.linalg.lstsq(gram, [X.multiply(rest).sum() for X in pair])[0] / sizes
        shares = np.maximum(shares + change, 0)
        rest = D - shares[0] * M - shares[1] * K
    terms, left = row_sums(shares[0] * abs(M) + shares[1] * abs(K)), row_sums(rest)
    left = np.maximum(left, row_sums(rest.T))
    if not (shares.any() and (left <= PROPORTIONAL * terms).all()):
        return None
    return Rayleigh(float(shares[0]), float(shares[1]), left + EPS * terms)
