"""A model as a matrix polynomial, which serves for first and second order alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


@dataclass
class System:
    """`(P[0] + s P[1] + s² P[2]) x = B u` and `y = (C[0] + s C[1] + s² C[2]) x + D u`."""

    text: str
    P: list
    B: np.ndarray
    C: list
    D: np.ndarray
    # Rough values that tell the judge where to look: the resonances, the slowest and the fastest.
    poles: np.ndarray
    # The number of finite poles.
    states: int
    # The factors by which rows and columns were scaled on purpose.
    rows: np.ndarray | float = 1.0
    columns: np.ndarray | float = 1.0
    # Responses are taken on the line Re s = offset, or with a sampling time on the unit circle.
    # In discrete time, `poles` are the rates log(z) / sample_time.
    offset: float = 0.0
    sample_time: float = 0.0

    @property
    def size(self):
        return len(self.B)

    @property
    def second_order(self):
        return len(self.P) == 3

    def points(self, frequencies):
        s = self.offset + 1j * np.asarray(frequencies)
        return np.exp(s * self.sample_time) if self.sample_time else s

    def pencil(self):
        """Dense A and E of a first-order form, without rounding."""
        P = [M.toarray() for M in self.P]
        if not self.second_order:
            return -P[0], P[1]
        one, zero = np.eye(self.size), np.zeros_like(P[0])
        return np.block([[zero, one], [-P[0], -P[1]]]), np.block([[one, zero], [zero, P[2]]])

    def explicit(self):
        """It needs a regular E, or one of index 1 with zero rows for its algebraic states."""
        A, E = self.pencil()
        B = np.vstack([0 * self.B, self.B]) if self.second_order else self.B
        dynamic, inputs = E.any(axis=1), B.shape[1]
        # An implicit step leaves algebraic unknowns in E. The states then take in their share.
        shares = np.linalg.solve(E[dynamic][:, dynamic], E[dynamic][:, ~dynamic])
        A[:, ~dynamic] -= A[:, dynamic] @ shares
        states = np.eye(len(A))[dynamic]
        states[:, ~dynamic] = shares
        order, right_side = dynamic.sum(), np.c_[A[:, dynamic], B]
        # The columns of these maps belong to the dynamic states, and then to the inputs.
        unknowns = np.zeros((len(A), order + inputs))
        unknowns[dynamic, :order] = np.eye(order)
        unknowns[~dynamic] = -np.linalg.solve(A[~dynamic][:, ~dynamic], right_side[~dynamic])
        forces = right_side[dynamic] + A[dynamic][:, ~dynamic] @ unknowns[~dynamic]
        rates = np.linalg.solve(E[dynamic][:, dynamic], forces)
        unknowns[dynamic] -= shares @ unknowns[~dynamic]
        motions = (
            unknowns[: self.size],
            unknowns[self.size :],
            unknowns[self.size :, :order] @ rates,
        )
        outputs = sum(C @ motion for C, motion in zip(self.C, motions, strict=False))
        outputs[:, order:] += self.D
        return Explicit(rates, outputs, motions[0], states, self.sample_time)


class Explicit(NamedTuple):
    """Each map acts on the dynamic states, followed by the inputs."""

    rates: np.ndarray
    outputs: np.ndarray
    fields: np.ndarray
    states: np.ndarray  # gives these states from the first-order unknowns
    sample_time: float  # if positive, `rates` gives the next states

    def matrices(self):
        """A, B, C and D."""
        return [M for maps in self[:2] for M in np.hsplit(maps, [len(self.rates)])]


def first_order(text, A, B, C, poles, *, E=None, D=None, states=None):
    size = len(B)
    P = [-sp.csr_array(A), sp.csr_array(sp.eye_array(size) if E is None else E)]
    D = np.zeros((len(C), B.shape[1])) if D is None else D
    return System(text, P, B, [C], D, np.asarray(poles, complex), states or size)


def second_order(text, M, damping, K, B, C, Cv, poles, *, states=None):
    P = [sp.csr_array(matrix) for matrix in (K, damping, M)]
    D = np.zeros((len(C), B.shape[1]))
    return System(text, P, B, [C, Cv], D, np.asarray(poles, complex), states or 2 * len(B))
