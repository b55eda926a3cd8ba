"""What an error is held against. A limit weights it so that `rtol` times the peak applies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tbr_app.linalg.matrices import gains
from tbr_app.validation.weights import EntryWeights, Weights


class Limit(ABC):
    @property
    def follows_the_response(self) -> bool:
        """Whether its weights peak where the response has a dip."""
        return False

    @abstractmethod
    def weights(self, frequencies: np.ndarray, full: np.ndarray) -> Weights:
        """`full` is the response of the stable part at these frequencies."""

    def vanishing_gain(self, largest_weight: float) -> float:
        """The gain under which it no longer follows the response, if these weights have met it."""
        return 0.0

    def whole(self, frequencies: np.ndarray, full: np.ndarray) -> np.ndarray:
        """The response that its weights follow."""
        return full


class ByPeak(Limit):
    def weights(self, frequencies: np.ndarray, full: np.ndarray) -> Weights:
        return Weights.scalar(np.ones(len(frequencies)))


@dataclass(frozen=True, eq=False)
class ByChannel(Limit):
    factors: np.ndarray  # the peak gain over each channel's

    def weights(self, frequencies: np.ndarray, full: np.ndarray) -> Weights:
        return EntryWeights(ones := np.ones((len(frequencies), 1)), ones, self.factors)


@dataclass(frozen=True, eq=False)
class ByFrequency(Limit):
    """Against the gain at the same frequency, or against `least` where that is more."""

    gain: float
    least: float

    @property
    def follows_the_response(self) -> bool:
        return self.least < self.gain

    def weights(self, frequencies: np.ndarray, full: np.ndarray) -> Weights:
        return Weights.scalar(self.gain / np.maximum(gains(full), self.least))
