"""A balancing that starts from the intermediate model, which may be unstable."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tbr_app.checks import Check
from tbr_app.linalg.vectors import graded_svd
from tbr_app.reduction.hankel import LEAST_NOISE
from tbr_app.systems.dense import DenseModel, Projected
from tbr_app.validation import Validation


@dataclass(frozen=True, eq=False)
class Figures:
    """What a balancing tells of its result, in its own measure. A subclass may add to it."""

    name: str  # as in reduction.balancing
    values_are: str  # what stands in place of the Hankel values
    measure: str  # what the bounds are on
    bound: float
    bounds_by_order: np.ndarray  # entry r is that of order r

    def summary(self) -> Mapping[str, Any]:
        return {"name": self.name, "bound": self.bound}


class Opinion(NamedTuple):
    figures: Figures
    checks: tuple[Check, ...]  # each takes the place of any other on its subject
    tolerable_miss: float  # of the intermediate model, for those to be sound
    is_hopeless: bool = False  # whether no other order can pass the checks


class Rebalancing(ABC):
    """A subclass says which pair of Gramians it takes, and what it makes of a result."""

    def __init__(self, intermediate: DenseModel, match_dc: bool) -> None:
        self.intermediate, self.match_dc = intermediate, match_dc
        control, observe = self.factors()
        U, self.values, V = graded_svd(observe.T @ control)
        # An unstable pole that the ports hardly reach has a huge value, and no bearing on the rest.
        stable = self.values[np.count_nonzero(intermediate.poles.real >= 0) :]
        self.noise = LEAST_NOISE * float(stable.max(initial=0))
        self.largest_order = k = int((self.values > self.noise).sum())
        self._V, self._W = (
            Z @ X[:, :k] / self.values[:k] ** 0.5 for Z, X in ((control, V), (observe, U))
        )

    @abstractmethod
    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the Gramians that stand for controllability and for observability; both square."""

    @abstractmethod
    def opinion(self, model: DenseModel, measured: Validation, miss: float) -> Opinion:
        """The full model differs from the intermediate one by a stable model of the norm `miss`."""

    def model(self, order: int) -> DenseModel:
        """Singular perturbation is truncation of `G(1 / s)` with the same bases."""
        truncated = self._balanced.leading(order)
        return truncated.reciprocal() if self.match_dc else truncated

    def bases(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """In the states of the intermediate model, with `W' V` the identity."""
        inverse = np.linalg.inv(self._balanced.E[:order, :order])
        return self._V[:, :order], self._W[:, :order] @ inverse.T

    @cached_property
    def _balanced(self) -> Projected:
        source = self.intermediate.reciprocal() if self.match_dc else self.intermediate
        return source.projected(self._V, self._W)
