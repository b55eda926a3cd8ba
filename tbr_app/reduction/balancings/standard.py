"""Balanced truncation, on which the other balancings build.

Its error is at most twice the sum of the discarded Hankel values: K. Glover, "All optimal
Hankel-norm approximations of linear multivariable systems and their L-infinity error bounds",
Int. J. Control 39 (1984).
"""

import numpy as np
from pymor.vectorarrays.interface import VectorArray

from tbr_app.reduction.hankel import HankelSVD
from tbr_app.reduction.order import SPARE_ORDERS, order_for, projected_order
from tbr_app.reduction.problem import Problem
from tbr_app.reduction.projection import BalancedModels
from tbr_app.systems.dense import DenseModel

NOISE_ALLOWANCE = 20  # twice the sum of about ten Hankel values that drown in rounding


class Balancing:
    """The reduced models from one pair of factors.

    The loop reads `cut`, `model`, `bases` and `bounds`. `intermediate` has more states than any
    result.
    """

    amplification = 1  # of the bound

    @staticmethod
    def serves(problem: Problem) -> bool:
        return True

    def __init__(self, problem: Problem, hankel: HankelSVD) -> None:
        self.problem, self.request, self.hankel = problem, problem.request, hankel
        self.gain = problem.least_gain(hankel)  # the full model's peak, from below
        tolerance = self.request.tolerance(self.gain)
        # The allowances take half of the tolerance at most, so this order is high enough.
        highest = order_for(hankel, self.request, tolerance and tolerance / 2 / self.amplification)
        bases = hankel.bases(projected_order(highest, hankel, self.request))
        self.intermediate = models = BalancedModels(problem.system, *bases)
        sound = next((r for r in range(highest, 1, -1) if models.truncated(r).stable), 1)
        self.rounding = models.rounding(sound) + NOISE_ALLOWANCE * hankel.noise
        if self.request.rtol is not None:
            self.gain = max(self.gain, problem.peak_gain(models.truncated(sound)))

    @property
    def bounds(self) -> np.ndarray:
        """Entry r is the bound at order r."""
        return self.amplification * (self.hankel.sums + self.hankel.missing + self.rounding)

    @property
    def hints(self) -> np.ndarray:
        """Poles near which the error may peak."""
        known = self.problem.system.pencil.known_diagonal
        return known.poles if known else self.intermediate.poles

    def model(self, order: int) -> DenseModel:
        return self.intermediate.truncated(order)

    def bases(self, order: int) -> tuple[VectorArray, VectorArray]:
        return self.intermediate.bases(order)

    @property
    def is_undecided(self) -> bool:
        """Whether finer factors could give another order."""
        return self._order(self.hankel.missing) != self._order(0.0)

    def _order(self, missing: float) -> int:
        if (tolerance := self.request.tolerance(self.gain)) is not None:
            tolerance /= self.amplification
            tolerance = max(tolerance - self.rounding - missing, tolerance / 2)
        return order_for(self.hankel, self.request, tolerance)

    def cut(self) -> tuple[int, list[str]]:
        """The order, and why it is not the one that was asked for."""
        request, hankel, notes = self.request, self.hankel, []
        order = self._order(hankel.missing)
        if request.order and order < request.order:
            what = "numerically minimal order" if hankel.is_exhausted else "rank of the factors"
            notes.append(
                f"Order {request.order} is above the {what}, {order}: further states would add "
                "nothing. The model of that order is returned."
            )
        return self._safe_order(order, notes), notes

    def _safe_order(self, order: int, notes: list[str]) -> int:
        """The nearest order at which truncation is well defined."""
        hankel, largest = self.hankel, self.intermediate.largest_order
        highest = min(largest, self.request.max_order or largest)
        if hankel.splits_equal_values(order):
            options = [*range(order + 1, highest + 1), *range(order - 1, 0, -1)]
            moved = next((r for r in options if not hankel.splits_equal_values(r)), order)
            if moved != order:
                notes.append(
                    f"Order {order} would cut between equal Hankel values, which can give an "
                    f"unstable model. The cut was moved to order {moved}."
                )
                order = moved
        if self.model(order).stable:
            return order
        # States whose Hankel values drown in rounding can go at no cost.
        drowned = [r for r in range(order - 1, 0, -1) if hankel.hsv[r] <= self.rounding]
        spare = range(order + 1, min(highest, order + SPARE_ORDERS) + 1)
        for other in drowned if self.request.order else [*drowned, *spare]:
            if not hankel.splits_equal_values(other) and self.model(other).stable:
                reason = "its last states are only rounding" if other < order else "of its cut"
                notes.append(f"Order {order} is unstable because {reason}; order {other} is used.")
                return other
        return order
