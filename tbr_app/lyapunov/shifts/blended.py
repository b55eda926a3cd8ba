"""Tangential steps with as many directions per shift, and as many steps, as pay.

This is the blend of tangential and block ADI that Wolf, Panzer and Lohmann propose in the outlook
of "ADI iteration for Lyapunov equations: a tangential approach and adaptive shift selection".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tbr_app.linalg.vectors import concatenate
from tbr_app.lyapunov.equation import Equation
from tbr_app.lyapunov.shifts.forecast import Forecast, is_sharp, open_directions
from tbr_app.lyapunov.shifts.geometric import GeometricShifts
from tbr_app.lyapunov.shifts.interface import ShiftStrategy
from tbr_app.lyapunov.shifts.penalties import PenaltySweeps
from tbr_app.lyapunov.step import Move
from tbr_app.pencils import Cost

# The projection takes the columns of the last two block steps, `2 m` for m ports. On a real
# spectrum it only has to point to a part of it, and one block step serves.
WINDOW_STEPS, REAL_WINDOW_STEPS = 2, 1
# With very few ports, a step counts as this many columns, to leave a choice of Ritz values.
LEAST_STEP_WIDTH = 6
# A shift removes a sharp resonance only if it hits it. That takes accurate Ritz values, so the
# window widens by a column for each that went into one, until its eigenproblem costs too much.
MOST_WIDENING = 100
# Of the Ritz values that this adds, one in eight is accurate enough to be used as a further shift.
COLUMNS_PER_SHIFT = 8
# A step's gain may be hidden by other parts of the spectrum, so each shift gets a few steps, and
# one more for each such factor that the residual has yet to fall. A complex one counts twice.
FIRST_STEPS, FALL_PER_STEP = 2, 700
# After that, a factorization is used while each step leaves at most this share of the residual.
REUSE_BELOW, WEAKEST_REUSE = 0.6, 0.85
# In steps. Where a factorization costs more than this, a weaker step still pays.
CHEAP_FACTORIZATION = 12
STEP_PER_SOLVE = 2  # its columns are multiplied, stored and balanced as well


@dataclass(frozen=True)
class Blended(ShiftStrategy):
    """The default. One factorization serves both Gramians, for as long as it makes progress."""

    def moves(self, equation: Equation) -> Iterator[Move]:
        return (move for _, move in self.schedule([equation]))

    def schedule(self, equations: Sequence[Equation]) -> Iterator[tuple[Equation, Move]]:
        plans = [_Plan(equation) for equation in equations]
        geometric = GeometricShifts(
            max(plan.depth for plan in plans), _factorization_in_steps(equations)
        )
        while waiting := [plan for plan in plans if plan.equation.is_open]:
            shift, real_spectrum = max(waiting, key=lambda plan: plan.depth).propose()
            nearby = geometric.unused_near(shift.real) if real_spectrum else None
            arguments = (nearby, geometric.steps) if nearby else (shift, None)
            yield from _in_turns({plan.equation: plan.follow(*arguments) for plan in waiting})


def _in_turns(plans: dict[Equation, Iterator[Move]]) -> Iterator[tuple[Equation, Move]]:
    """In a symmetric pencil, the columns of both sides share one pass through the factors."""
    while turn := [(eq, move) for eq, moves in plans.items() if (move := next(moves, None))]:
        (first, move), *others = turn
        if not (others and first.pencil.is_symmetric):
            yield from turn
            continue
        loads = [eq.W.lincomb(move.directions) for eq, move in turn]
        accuracy = np.concatenate([eq.accuracy(np.asarray(move.directions)) for eq, move in turn])
        Y = first.solve_step(move.shift, concatenate(loads), accuracy)
        for (equation, move), part in zip(
            turn, (Y[: len(loads[0])], Y[len(loads[0]) :]), strict=True
        ):
            yield equation, move._replace(solution=part)


class _Plan:
    """One equation's part in the run."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._forecast: Forecast | None = None
        self._shifts_left = 0
        self._has_proposed = False
        self._sweeps = PenaltySweeps(equation)
        self._resonant_steps = sum(r.directions for r in equation.history if is_sharp(r.shift))

    @property
    def depth(self) -> float:
        """`log(residual / tol)`: how far the residual has yet to fall."""
        return math.log(max(self.equation.residual / self.equation.tol, 1))

    def propose(self) -> tuple[complex, bool]:
        """A shift, and whether all Ritz values were real."""
        if shift := self._sweeps.next_shift():
            self._shifts_left = 0
            return shift, False
        if self._forecast is None or not self._shifts_left:
            widening = min(self._resonant_steps, MOST_WIDENING)
            was_real = self._forecast and self._forecast.is_real and not widening
            steps = REAL_WINDOW_STEPS if was_real else WINDOW_STEPS
            window = steps * max(len(self.equation.W), LEAST_STEP_WIDTH) + widening
            self._forecast = Forecast(self.equation, window)
            accurate = 1 + math.ceil(widening / COLUMNS_PER_SHIFT)
            self._shifts_left = accurate + self._forecast.is_real
        self._shifts_left -= 1
        self._has_proposed = True
        return self._forecast.best()[0], self._forecast.is_real

    def follow(self, shift: complex, least_steps: int | None = None) -> Iterator[Move]:
        equation = self.equation
        if least_steps is None:
            steps = (FIRST_STEPS + self.depth / math.log(FALL_PER_STEP)) / (2 if shift.imag else 1)
            least_steps = 1 if is_sharp(shift) else round(steps)
        while equation.is_open:
            before, directions = equation.open_residual, open_directions(equation)
            yield Move(shift, directions)
            least_steps -= 1
            left = equation.open_residual / before
            self._resonant_steps += directions.shape[1] if is_sharp(shift) else 0
            if self._has_proposed and left >= 1:
                self._shifts_left = 0
            self._has_proposed = False
            if self._forecast and self._shifts_left:
                self._forecast.apply(shift)
            pays = left <= _reuse_threshold(equation.pencil.cost, directions.shape[1])
            if least_steps <= 0 and not pays:
                break


def _reuse_threshold(cost: Cost, directions: int) -> float:
    """`REUSE_BELOW ^ sqrt(CHEAP_FACTORIZATION / k)`, where a factorization costs k steps."""
    steps = cost.factor / cost.block_solve(directions)
    return min(REUSE_BELOW ** min(1, CHEAP_FACTORIZATION / steps) ** 0.5, WEAKEST_REUSE)


def _factorization_in_steps(equations: Sequence[Equation]) -> float:
    cost = equations[0].pencil.cost
    return cost.factor / (STEP_PER_SOLVE * sum(cost.block_solve(len(eq.W)) for eq in equations))
