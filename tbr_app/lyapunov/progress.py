"""How far an ADI iteration has come, whichever equation it solves."""

import numpy as np

from tbr_app.lyapunov.records import StepRecord

# A direction with less of the residual than this waits: its column would be spent on a shift that
# was chosen for the others.
SMALLEST_SHARE = 1e-3


class Progress:
    """`weights` are the residual's singular values, ascending and relative to the largest at first.

    `directions` holds the combination of the residual factor's columns that belongs to each.
    """

    tol: float
    in_callers_norm = False  # whether its growth may be an effect of the units alone
    weights: np.ndarray
    directions: np.ndarray
    residual: float  # the largest weight

    def __init__(self) -> None:
        self.history: list[StepRecord] = []
        self.stop_reason: str | None = None  # why it stopped short of the tolerance

    @property
    def steps(self) -> int:
        return len(self.history)

    @property
    def is_open(self) -> bool:
        return self.residual > self.tol and self.stop_reason is None

    @property
    def open_residual(self) -> float:
        """The sum of the weights that are still above the tolerance."""
        return float(self.weights[self.weights > self.tol].sum())

    @property
    def open_directions(self) -> np.ndarray:
        """Those that are neither converged nor far smaller than the largest."""
        return self.directions[:, self.weights > max(self.tol, SMALLEST_SHARE * self.residual)]
