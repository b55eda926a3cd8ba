"""What a small change of a step's matrix does to the response.

With `R = ((z - 1) I - F)^-1` for `M = [[F, G], [C, D]]`, a change dM alters the response by
`[C R, I] dM [R G; I]`, to first order. The initial state counts as one more input.
"""

import numpy as np

from tbr_app.linalg.blocks import complex_schur, substituted
from tbr_app.linalg.matrices import TINY

# A pole does not decay if it loses less than this in a step, or less than this in a radian.
LEAST_DECAY, LEAST_DAMPING = 1e-12, 1e-9
# No finite precision follows such a pole for ever. It is judged over so many steps, or radians.
LONGEST_STEPS, LONGEST_RADIANS = 1e6, 1e3
POINTS_PER_DECADE = 3
LEAST_GAIN = 0.01  # of the nominal one, for a port that a parameter switches off


class Sensitivity:
    """Errors are relative to each output's peak gain, with the inputs scaled to equal effect."""

    def __init__(self, M: np.ndarray, x0: np.ndarray, nominal: "Sensitivity | None" = None) -> None:
        n = len(x0)
        F, G, C, m = M[:n, :n], M[:n, n:], M[n:, :n], M.shape[1] - n
        T, back, forth = complex_schur(F) if n else (F + 0j, F, F)
        self.steps, points = _horizon_and_points(T.diagonal())
        states = back @ _solved(T, points, forth @ np.column_stack([G, x0]))
        duals = _solved(T.T[::-1, ::-1], points, (C @ back).T[::-1])[:, ::-1]
        self._left = np.concatenate([duals.mT @ forth, _repeated(len(C), len(C), points)], axis=2)
        self._right = np.concatenate([states, _repeated(m, m + 1, points)], axis=1)
        self._gains: np.ndarray = np.abs(M[n:] @ self._right).max(axis=0)
        if nominal:
            self._gains = np.maximum(self._gains, LEAST_GAIN * nominal._gains)
        per_input = _inverse(self._gains.max(axis=0))
        self._right *= per_input
        self._left *= _inverse((self._gains * per_input).max(axis=1))[:, None]
        self.state_sizes = np.abs(states[:, :, :m]).max(axis=(0, 2), initial=0)

    def of_change(self, change: np.ndarray) -> np.ndarray:
        """For each output, the largest error that this change makes."""
        return np.abs(self._left @ (change @ self._right)).max(axis=(0, 2))

    def of_any_change(self, sizes: np.ndarray) -> np.ndarray:
        """For each output, the most that a change does whose entries are at most these."""
        return (np.abs(self._left) @ (sizes @ np.abs(self._right))).max(axis=(0, 2))


def _horizon_and_points(increments: np.ndarray) -> tuple[float, np.ndarray]:
    """The steps over which a model with the poles `1 + increments` is judged, and at which `z - 1`.

    The points lie on the unit circle if all poles decay, and else on a circle around all poles.
    """
    # Only the square of the modulus keeps the digits of a small increment in its logarithm.
    squares = np.maximum(2 * increments.real + np.abs(increments) ** 2, -0.99)
    poles = np.log1p(squares) / 2 + 1j * np.angle(1 + increments)
    lasting = poles[poles.real > -LEAST_DECAY - LEAST_DAMPING * np.abs(poles)]
    rates = np.abs(lasting.imag) / LONGEST_RADIANS + 2 * lasting.real
    growth = max(1 / LONGEST_STEPS, rates.max()) if len(lasting) else 0.0
    slowest = max(np.abs(poles).min(initial=1), growth)
    count = 2 + int(POINTS_PER_DECADE * abs(np.log10(np.pi / slowest)))
    angles = np.r_[0, np.geomspace(slowest, np.pi, count), poles.imag[poles.imag > -poles.real]]
    return 1 / growth if growth else np.inf, np.expm1(growth + 1j * angles)


def _solved(T: np.ndarray, points: np.ndarray, B: np.ndarray) -> np.ndarray:
    """`(point - T)^-1 B` for each point, along the first axis."""
    X = substituted(T, np.repeat(points, B.shape[1]), np.tile(B + 0j, len(points)))
    return X.reshape(len(T), len(points), B.shape[1]).transpose(1, 0, 2)


def _repeated(rows: int, columns: int, points: np.ndarray) -> np.ndarray:
    return np.tile(np.eye(rows, columns), (len(points), 1, 1))


def _inverse(gains: np.ndarray) -> np.ndarray:
    """A port without any response has no error to weigh."""
    return np.divide(1, gains, out=np.zeros_like(gains), where=gains > TINY)
