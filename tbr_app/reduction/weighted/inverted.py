"""A small model in the variable `t = 1 / (s - centre)`, where a gain that grows is a pole at 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbr_app.linalg.blocks import sorted_schur
from tbr_app.systems.dense import NEARLY_ZERO, DenseModel


@dataclass(frozen=True, eq=False)
class Inverted:
    model: DenseModel  # `G(centre + 1 / t)`
    centre: float
    least_time: float  # poles beyond its inverse are as good as infinite
    is_dissipative: bool  # whether the square of the state's length is an energy that cannot grow

    @property
    def order(self) -> int:
        return self.model.order

    @cached_property
    def poles(self) -> np.ndarray:
        """Mirrored into the left half plane, since they serve to place frequencies."""
        t = self.model.poles
        poles = self.centre + 1 / t[np.abs(t) > self.least_time]
        return -np.abs(poles.real) + 1j * poles.imag

    def arguments(self, frequencies: np.ndarray) -> np.ndarray:
        """What `model` takes in place of these frequencies."""
        return -1j / (1j * np.maximum(frequencies, NEARLY_ZERO) - self.centre)

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        return self.model.response(self.arguments(frequencies))

    def proper(self, model: DenseModel) -> DenseModel:
        """Such a model in s. Its infinite poles become very fast ones.

        An inductor at a port so gets a large resistor in parallel, which keeps it passive.
        """
        T, U, fast = sorted_schur(model.A, lambda t: abs(t) < self.least_time)
        T[range(fast), range(fast)] -= 2 * self.least_time
        return DenseModel(T, U.T @ model.B, model.C @ U, model.D).reciprocal().shifted(-self.centre)
