"""Poles and stability of dense matrices that may be graded over many decades."""

import warnings
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from hard import digits


def locate(A, E, slowest, fastest):
    """The poles in this range of sizes, each from a shift near its own size."""
    found = []
    for shift in 10.0 ** np.arange(np.log10(slowest) + 2, np.log10(fastest) + 5, 6):
        M = A - shift * E
        rows = abs(M).max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            poles = shift + 1 / np.linalg.eigvals(np.linalg.solve(M / rows, E / rows))
        found.extend(poles[(abs(poles) > shift / 1001) & (abs(poles) < shift * 1001)])
    return np.array(found, complex)


def with_poles(system, slowest, fastest):
    """The system with all its poles in this range of sizes."""
    return replace(system, poles=locate(*system.pencil(), slowest, fastest))


def grows(system):
    """Whether one of its poles lies right of the axis by far more than rounding."""
    return bool((system.poles.real > 1e-6 * abs(system.poles)).any())


def has_lyapunov_function(A):
    """A quick proof of stability, with room for its own rounding. It fails on stiff matrices."""
    A = A / la.norm(A)
    with warnings.catch_warnings(action="ignore"):
        X = la.solve_continuous_lyapunov(A, -np.eye(len(A)))
    X = (X + X.T) / 2
    return bool(
        abs(X).max() < 1e13 / len(A) ** 2
        and la.norm(A @ X + X @ A.T + np.eye(len(A))) < 0.5
        and la.eigvalsh(X)[0] > 0
    )


def is_stable(A):
    return not len(A) or (A.any() and (has_lyapunov_function(A) or digits.is_stable(A)))
