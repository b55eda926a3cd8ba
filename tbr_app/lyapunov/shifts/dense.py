"""The dense path: all poles by a dense eigensolver, and a step at the mirror image of each.

A step at `-conj(p)` takes the pole p out of the residual, so the iteration ends after one sweep,
however far the residual grows on the way. With one port these are the columns of S. J. Hammarling's
method, "Numerical solution of the stable, non-negative definite Lyapunov equation", IMA J. Numer.
Anal. 2 (1982). Solving with the model's own entries keeps their scales apart, which a Schur
form would mix.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import scipy.sparse as sp

from tbr_app.linalg.diagonal import Diagonal
from tbr_app.lyapunov.equation import Equation
from tbr_app.lyapunov.shifts.forecast import is_sharp
from tbr_app.lyapunov.shifts.interface import ShiftStrategy
from tbr_app.lyapunov.shifts.ritz import mirrored, tangential_move, usable
from tbr_app.lyapunov.step import Move
from tbr_app.pencils.interface import Pencil
from tbr_app.systems.stability import DENSE_ORDER, LARGEST_DENSE_ORDER

TINY_ORDER = 40  # a sweep takes no more steps than choosing shifts would
# Each sharp resonance needs a shift of its own anyway, and finding it by projection costs four.
SHARP_SHARE = 0.25
SWEEPS = 2  # by single directions; the second takes out what the rounding of the poles has left


@dataclass(frozen=True)
class Dense(ShiftStrategy):
    @staticmethod
    def is_faster(pencil: Pencil) -> bool:
        if pencil.is_symmetric and pencil.space.dim > TINY_ORDER:
            return False
        if DENSE_ORDER < pencil.space.dim <= LARGEST_DENSE_ORDER:
            diagonal = pencil.diagonal(only_if_cheap=True)
            return diagonal is not None and is_sharp(diagonal.poles).mean() > SHARP_SHARE
        poles = pencil.all_poles(DENSE_ORDER)
        return poles is not None and (
            len(poles) <= TINY_ORDER or is_sharp(poles).mean() > SHARP_SHARE
        )

    @staticmethod
    def is_possible(pencil: Pencil) -> bool:
        return pencil.all_poles(LARGEST_DENSE_ORDER) is not None

    def schedule(self, equations: Sequence[Equation]) -> Iterator[tuple[Equation, Move]]:
        pencil = equations[0].pencil
        if pencil.space.dim > TINY_ORDER and (diagonal := pencil.diagonal()):
            for _ in range(SWEEPS):
                yield from _mode_by_mode(equations, diagonal)
        if any(equation.is_open for equation in equations):
            yield from super().schedule(equations)

    def moves(self, equation: Equation) -> Iterator[Move]:
        """The fastest poles first: the rounding of their steps is then swept up by the others."""
        poles = equation.pencil.all_poles(LARGEST_DENSE_ORDER)
        assert poles is not None
        for shift in cycle(mirrored(poles[usable(poles)])):
            # More ports than states leave directions that hold nothing.
            rank = min(len(equation.W), equation.W.dim)
            yield Move(shift, equation.directions[:, -rank:] if rank < len(equation.W) else None)


def _mode_by_mode(
    equations: Sequence[Equation], diagonal: Diagonal
) -> Iterator[tuple[Equation, Move]]:
    """Each step takes one direction, the mode's own, so that a factor gets one column per pole.

    The modes that hold most of the residual come first, and the others may never be needed.
    """
    rows = {eq: diagonal.right.T if eq.trans else diagonal.left for eq in equations}
    rows = {eq: X.toarray() if sp.issparse(X) else X for eq, X in rows.items()}
    shares = np.zeros(len(diagonal.poles))
    for equation in (eq for eq in equations if eq.is_open):
        shapes = diagonal.left.T if equation.trans else diagonal.right
        inputs = np.linalg.norm(rows[equation] @ equation.W.to_numpy(), axis=1)
        sizes = inputs * np.sqrt((abs(shapes) ** 2).sum(axis=0))
        shares = np.maximum(shares, sizes / np.linalg.norm(sizes) * equation.residual**0.5)
    shifts = mirrored(diagonal.poles)
    for mode in (k for k in np.argsort(-shares, kind="stable") if diagonal.poles[k].imag <= 0):
        for equation in (eq for eq in equations if eq.is_open):
            row = rows[equation][mode] @ equation.W.to_numpy()
            yield equation, tangential_move(equation, complex(shifts[mode]), row)
