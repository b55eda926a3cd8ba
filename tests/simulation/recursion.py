"""Small models in discrete time, and their responses by a dense recursion."""

import numpy as np
import scipy.linalg as la
from reduction.kinds import lti

TS = 0.01


def plant(seed=0, n=40, block=(), gain=1.0, feedthrough=1.0):
    """It has 2 inputs and 3 outputs. The poles of `block` join those inside the unit circle."""
    rng = np.random.default_rng(seed)
    poles = rng.uniform(0.1, 0.95, n // 2) * np.exp(1j * rng.uniform(0, 3.1, n // 2))
    pairs = [[[p.real, p.imag], [-p.imag, p.real]] for p in poles]
    A = la.block_diag(*[block][: len(block)], *pairs)
    B = rng.normal(size=(len(A), 2)) * 0.7 ** np.arange(len(A))[:, None]
    C, D = gain * rng.normal(size=(3, len(A))), feedthrough * rng.normal(size=(3, 2))
    return {"A": A, "B": B, "C": C, "D": D}


def implicit_heat(n=80, step=3.0):
    """A rod by the implicit Euler method. Its far sensor is slow to respond."""
    K = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    B, C = np.eye(n)[:, [5, 50]], np.eye(n)[[5, 30, 70]]
    return {"A": np.eye(n), "E": np.eye(n) + step * K, "B": B, "C": C, "D": np.zeros((3, 2))}


def constrained():
    """Its last two states are algebraic, and follow the inputs at once."""
    m, rng = plant(), np.random.default_rng(2)
    couplings = 0.003 * rng.normal(size=(40, 2)), rng.normal(size=(2, 40))
    A = np.block([[m["A"], couplings[0]], [couplings[1], -np.eye(2)]])
    B, C = np.vstack([m["B"], np.eye(2)]), np.hstack([m["C"], np.ones((3, 2))])
    return {"A": A, "B": B, "C": C, "D": m["D"], "E": np.diag([1.0] * 40 + [0, 0])}


def model(matrices):
    return lti(**matrices, sampling_time=TS)


def matrices_of(small):
    A, B, C, D, _ = small.to_matrices()
    return {"A": A, "B": B, "C": C, "D": np.zeros((len(C), B.shape[1])) if D is None else D}


def recursion(inputs, x0, A, B, C, D, E=None):
    """The outputs and the states, each with a row for each sample."""
    E = np.eye(len(A)) if E is None else E
    free, x, states = E.any(axis=1), np.array(x0, float), []
    for u in inputs:
        x[~free] = -np.linalg.solve(A[~free][:, ~free], A[~free][:, free] @ x[free] + B[~free] @ u)
        states.append(x.copy())
        x[free] = np.linalg.solve(E[free][:, free], (A @ x + B @ u)[free])
    return np.array(states) @ C.T + inputs @ D.T, np.array(states)
