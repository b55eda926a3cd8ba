"""How many poles are unstable if a model is read as continuous, and how many as discrete."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tbr_app.linalg.matrices import EPS

_ALL_POLES = 400  # states up to which the QZ algorithm takes under a second
_SAMPLED_POLES = 60  # enough for a majority, and few enough long vectors for any memory
_SHIFT = 2.0371  # outside both regions of stability, and no number that anyone would type
_ROUNDING = EPS**0.5  # how far rounding moves a double pole, as of a free body


class PoleCounts(NamedTuple):
    continuous: int
    discrete: int


def unstable_poles(matrices: Mapping[str, Any], may_be_stiff: bool = False) -> PoleCounts | None:
    """Of a sample, if the model is large. None if nothing speaks for discrete time.

    A stiff model that was stepped by the trapezoidal rule has the diagonal of a continuous one.
    With `may_be_stiff`, its poles are sampled all the same.
    """
    A, E = _pencil(matrices)
    decays = False
    if A.shape[0] <= _ALL_POLES:
        alpha, beta = scipy.linalg.eigvals(A.toarray(), E.toarray(), homogeneous_eigvals=True)
        finite = np.abs(beta) > A.shape[0] * EPS * abs(E).max()
        poles, errors = alpha[finite] / beta[finite], np.zeros(finite.sum())
    else:
        # Sampling needs a factorization. This spares it for what decays, as finite elements do.
        signs = np.sign(A.diagonal()) * np.sign(E.diagonal())
        decays = signs.max() <= 0 and (signs.any() or "M" in matrices)
        if decays and ("M" in matrices or not may_be_stiff):
            return None
        poles, errors = _sample(A, E)
    if not len(poles):
        return None
    sizes = np.abs(poles)
    right = poles.real > errors + _ROUNDING * min(sizes.max(), 1)
    if np.median(sizes) == 0:  # a chain of delays
        right |= sizes == 0
    counts = PoleCounts(int(right.sum()), int((sizes > 1 + _ROUNDING).sum()))
    return None if decays and counts.continuous <= counts.discrete else counts


def _pencil(matrices: Mapping[str, Any]) -> tuple[sp.csc_array, sp.csc_array]:
    m = {
        role: sp.csc_array(matrices[role]) for role in {"A", "E", "M", "K", "damping"} & {*matrices}
    }
    identity = sp.eye_array(m["K" if "M" in m else "A"].shape[0], format="csc")
    if "M" not in m:
        return m["A"], m.get("E", identity)
    scaled = (abs(m["M"]).max() or 1) * identity  # so that small masses do not pass for none
    A = sp.block_array([[None, scaled], [-m["K"], -m["damping"]]], format="csc")
    return A, sp.block_diag([scaled, m["M"]], format="csc")


def _sample(A: sp.csc_array, E: sp.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """Poles and their estimated errors, by Arnoldi's method on (A - shift E)^-1 E."""
    try:
        solve = splu(sp.csc_array(A - _SHIFT * E)).solve
    except RuntimeError:  # a singular pencil, which is refused for that later
        return np.zeros(0), np.zeros(0)
    # Two steps take the start out of the space of the infinite poles.
    vector = solve(E @ solve(E @ np.random.default_rng(0).standard_normal(A.shape[0])))
    if not 0 < np.linalg.norm(vector) < np.inf:
        return np.zeros(0), np.zeros(0)
    V = np.zeros((_SAMPLED_POLES, A.shape[0]))
    H = np.zeros((_SAMPLED_POLES + 1, _SAMPLED_POLES))
    for k in range(1, _SAMPLED_POLES + 1):
        V[k - 1] = vector / np.linalg.norm(vector)
        vector = solve(E @ V[k - 1])
        for _ in range(2):
            parts = V[:k] @ vector
            H[:k, k - 1] += parts
            vector -= parts @ V[:k]
        H[k, k - 1] = np.linalg.norm(vector)
        if H[k, k - 1] <= _ROUNDING * np.linalg.norm(H[:k, k - 1]):
            break
    values, vectors = np.linalg.eig(H[:k, :k])
    finite = np.abs(values) > EPS
    errors = H[k, k - 1] * np.abs(vectors[-1, finite] / values[finite] ** 2)
    return _SHIFT + 1 / values[finite], errors
