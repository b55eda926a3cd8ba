"""Small models of each kind, and their responses by dense solves."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from pymor.models.iosys import LTIModel

from tbr_app.systems.explicit import explicit_matrices


def lti(A, B, C, D=None, E=None, **more):
    E = None if E is None else sp.csc_matrix(E)
    return LTIModel.from_matrices(sp.csc_matrix(A), B, C, D, E, **more)


def response(points, A, B, C, D=None, E=None):
    A, E = (M.toarray() if sp.issparse(M) else M for M in (A, np.eye(len(B)) if E is None else E))
    return np.array([C @ np.linalg.solve(s * E - A, B) for s in points]) + (0 if D is None else D)


def reduced_response(points, rom):
    return response(points, **explicit_matrices(rom))


def peak(values):
    return np.linalg.norm(values, 2, axis=(1, 2)).max()


def rod(n, insulated=False):
    """Heat conduction, as A and E."""
    A = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)).tolil()
    if insulated:
        A[0, 0] = A[-1, -1] = -1
    return A.tocsc() * n, sp.diags(np.linspace(1, 2, n)).tocsc() / n


def mixed(block, n, seed=0, ports=2):
    """A model with this block beside n stable poles, in other states; and its stable part."""
    rng, k = np.random.default_rng(seed), len(block)
    A = la.block_diag(block, np.diag(-np.geomspace(1, 1e3, n)))
    B, C = rng.normal(size=(n + k, ports)), rng.normal(size=(ports, n + k))
    T = np.eye(n + k) + rng.normal(size=A.shape) / (3 * np.sqrt(n + k))
    whole = {"A": np.linalg.solve(T, A @ T), "B": np.linalg.solve(T, B), "C": C @ T}
    return whole, {"A": A[k:, k:], "B": B[k:], "C": C[:, k:]}
