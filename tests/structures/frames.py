"""Small structures, and their responses by computations that share nothing with the product."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import truth
from hard.response import Response
from hard.system import second_order

import tbr_app as tbr


def beam(elements, lumped=False):
    """K and M of a free beam of unit length, on deflections and rotations in turn."""
    h = 1 / elements
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
    m = np.diag([0.5, 0, 0.5, 0]) if lumped else m
    K, M = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for e in range(0, 2 * elements, 2):
        K[e : e + 4, e : e + 4] += k * units
        M[e : e + 4, e : e + 4] += m * h * units
    return K, M


def membrane(side, rng=None):
    """A free square of springs. Without `rng` its modes come in pairs."""
    line = np.diag(np.r_[1, np.full(side - 2, 2), 1]) - np.eye(side, k=1) - np.eye(side, k=-1)
    masses = np.ones(side * side) if rng is None else rng.uniform(0.5, 2, side * side)
    return np.kron(line, np.eye(side)) + np.kron(np.eye(side), line), np.diag(masses)


def underintegrated(elements):
    """A free bar whose mass is taken at one point of each element: singular, with no zero row."""
    ends = np.eye(elements, elements + 1), np.eye(elements, elements + 1, k=1)
    strain, mean = ends[1] - ends[0], (ends[0] + ends[1])[::2] / 2
    return strain.T @ strain * elements, mean.T @ mean * 2 / elements


class Frame(NamedTuple):
    """`damping` is a modal ratio or a matrix. C holds the three output matrices."""

    K: np.ndarray
    M: np.ndarray
    damping: object
    B: np.ndarray
    C: np.ndarray
    rigid: int = 0

    @classmethod
    def of(cls, K, M, damping, inputs, outputs, held=(), rigid=0):
        """`outputs` are (unknown, derivative). `damping` may be Rayleigh's pair."""
        free = np.setdiff1d(np.arange(len(K)), held)
        K, M, one = K[np.ix_(free, free)], M[np.ix_(free, free)], np.eye(len(free))
        C = np.zeros((3, len(outputs), len(free)))
        for row, (unknown, derivative) in enumerate(outputs):
            C[derivative, row] = one[unknown]
        if isinstance(damping, tuple):
            damping = damping[0] * M + damping[1] * K
        return cls(K, M, damping, one[:, list(inputs)], C, rigid)

    @property
    def matrices(self):
        square = {"K": self.K, "M": self.M} | (
            {"damping": self.damping} if np.ndim(self.damping) else {}
        )
        outputs = {role: C for role, C in zip(("C", "Cv", "Ca"), self.C, strict=True) if C.any()}
        return {role: sp.csc_matrix(X) for role, X in square.items()} | {"B": self.B} | outputs

    @property
    def model(self):
        ratio = None if np.ndim(self.damping) else self.damping
        return tbr.load_model(matrices=self.matrices, modal_damping=ratio)

    def modes(self):
        """The mass, the stiffness and the shape of each, slowest first."""
        shift = np.trace(self.K) / np.trace(self.M) * 1e-5 * bool(self.rigid)
        mass, shapes = la.eigh(self.M, self.K + shift * self.M)
        mass, shapes = mass[::-1].clip(0), shapes[:, ::-1]
        return mass, (1 - shift * mass) * (np.arange(len(mass)) >= self.rigid), shapes

    def frequencies(self):
        mass, stiffness, _ = self.modes()
        return np.sqrt(stiffness / np.maximum(mass, 1e-300))

    def response(self, frequencies, flexible=False):
        s = 1j * np.asarray(frequencies)[:, None, None]
        C, (mass, stiffness, U) = self.C[0] + s * self.C[1] + s * s * self.C[2], self.modes()
        if np.ndim(self.damping) and not self.rigid:
            system = second_order("", self.M, self.damping, self.K, self.B, *self.C[:2], [-1])
            return Response(replace(system, C=list(self.C)))(frequencies)
        if np.ndim(self.damping):
            drag = np.einsum("ij,ij->j", U, self.damping @ U)
        else:
            drag = 2 * self.damping * np.sqrt(mass * stiffness)
        own = slice(self.rigid * flexible, None)
        return C @ U[:, own] / (stiffness + s * drag + s * s * mass)[..., own] @ (U.T @ self.B)[own]

    def grid(self, band):
        w = self.frequencies()[self.rigid :]
        if np.ndim(self.damping) and (self.damping != self.damping.T).any():
            A = np.block([[0 * self.K, np.eye(len(self.K))], [-self.K, -self.damping]])
            w = np.unique(abs(la.eigvals(A, la.block_diag(np.eye(len(self.K)), self.M))))
        low = band[0] or w[0] / 30
        steps = np.geomspace(1e-4, 0.03, 6)
        across = np.outer(w[w < band[1]], 1 + np.r_[-steps, 0, steps]).ravel()
        grid = np.r_[np.geomspace(low, band[1], 150), np.linspace(low, band[1], 150), across]
        return grid[(grid >= low) & (grid <= band[1])]

    def error(self, rom, band, relative_to="peak"):
        grid = self.grid(band)
        full, small = self.response(grid), truth.dense(rom)
        reduced = np.array([small.at(1j * w) for w in grid])
        return relative_error(full - reduced, self.response(grid, flexible=True), relative_to)


def relative_error(difference, full, relative_to="peak"):
    errors, gains = (np.linalg.norm(X, 2, axis=(1, 2)) for X in (difference, full))
    if relative_to == "channel":
        return (abs(difference).max(axis=0) / abs(full).max(axis=0)).max()
    return (errors / (gains if relative_to == "frequency" else gains.max())).max()


def random_frame(seed):
    """A structure with a request: (frame, band, options)."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    kind, is_free = pick("beam", "lumped", "membrane", "square", "bar"), rng.random() < 0.3
    if kind in ("beam", "lumped"):
        (K, M), held = beam(int(rng.integers(8, 40)), kind == "lumped"), [0, 1]
    elif kind == "bar":
        (K, M), held = underintegrated(int(rng.integers(20, 90))), [0]
    else:
        (K, M), held = membrane(int(rng.integers(5, 12)), rng if kind == "membrane" else None), [0]
    K, M = K * 10 ** rng.uniform(-3, 10), M * 10 ** rng.uniform(-8, 3)
    size = len(K) - len(held)
    inputs = rng.choice(size, pick(1, 1, 2, 3), replace=False)
    outputs = [(rng.integers(size), pick(0, 0, 1, 2)) for _ in range(pick(1, 2, 4))]
    frame = Frame.of(K, M, 0.02, inputs, outputs, *(((), len(held)) if is_free else (held, 0)))
    w, ratio = frame.frequencies()[frame.rigid :], 10 ** rng.uniform(-3, -1.2)
    high = w[rng.integers(min(size // 4, 20))] * rng.uniform(0.7, 1.4)
    rayleigh = ratio * (pick(0, w[0]) * frame.M + frame.K / high)
    dashpot = (
        np.diag(ratio * frame.K.diagonal() / high * (np.arange(len(frame.K)) == size // 2)) / 20
    )
    damping = pick(ratio, ratio, rayleigh, rayleigh if is_free else rayleigh + dashpot)
    options = {
        "rtol": pick(1e-2, 1e-3, 1e-4, 1e-5),
        "form": pick(*["first_order"] * 3, "second_order"),
    }
    options |= {"relative_to": pick("peak", "peak", "channel", "frequency")}
    is_bandpass = options["relative_to"] == "frequency" or rng.random() < 0.2
    band = (high * rng.uniform(0.02, 0.6) * is_bandpass, high)
    return (
        frame._replace(damping=damping),
        band,
        options | ({"unstable": "keep"} if is_free else {}),
    )
