"""The safeguards of `relative_to: auto`: further limits, against what the peak gain would hide."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from tbr_app.validation.levels import VANISHED, Ceiling
from tbr_app.validation.limits import Limit
from tbr_app.validation.weights import PortWeights, Weights

# Of the peak: behind slow poles that outweigh them by more, the others drown in rounding.
WEAKEST_OTHERS = 1e-10


class Guarded(Enum):
    """What a safeguard holds the error against."""

    OUTPUT = "output"  # each output's own peak
    INPUT = "input"
    BAND = "band"  # the largest gain from each frequency to the top of the band
    SLOW_POLES = "slow_poles"  # the peak gain of the poles that are not very slow
    PEAK = "peak"  # the peak gain, where the tolerance itself refers to the directions


class Finding(NamedTuple):
    """The largest error under one safeguard. It and the limit are relative to what that guards."""

    guarded: Guarded
    error: float
    limit: float
    port: int | None = None


@dataclass(frozen=True, eq=False)
class Safeguard(Limit):
    """The error may reach `limit` times its level, and is then weighted up to `tolerance`."""

    guarded: Guarded
    limit: float
    tolerance: float

    @property
    @abstractmethod
    def largest_weight(self) -> float: ...

    def finding(self, frequencies: np.ndarray, error: np.ndarray) -> Finding:
        sizes = np.nan_to_num(self.weights(frequencies, error).sizes(error), nan=np.inf)
        worst = int(np.argmax(sizes))
        relative = float(sizes[worst]) / self.tolerance * self.limit
        return Finding(self.guarded, relative, self.limit, self._port(error[worst]))

    def _port(self, error: np.ndarray) -> int | None:
        return None


@dataclass(frozen=True, eq=False)
class EachPort(Safeguard):
    peaks: np.ndarray  # of each output or input; infinite for one that is not guarded

    @property
    def _axis(self) -> int:
        return 2 if self.guarded is Guarded.OUTPUT else 1

    @property
    def largest_weight(self) -> float:
        return self.tolerance / (self.limit * float(self.peaks.min()))

    def weights(self, frequencies: np.ndarray, full: np.ndarray) -> Weights:
        ones = np.ones((len(frequencies), 1))
        own = ones * self.tolerance / (self.limit * self.peaks)
        return PortWeights(own, ones, 2) if self._axis == 2 else PortWeights(ones, own, 1)

    def _port(self, error: np.ndarray) -> int:
        return int(np.argmax(np.linalg.norm(error, axis=self._axis - 1) / self.peaks))


@dataclass(frozen=True, eq=False)
class EachFrequency(Safeguard):
    """The level is the largest gain from each frequency upwards, and at least `least`."""

    ceiling: Ceiling
    least: float

    @property
    def largest_weight(self) -> float:
        level = max(float(np.exp(self.ceiling.gains[-1])), self.least)
        return self.tolerance / (self.limit * level)

    def weights(self, frequencies: np.ndarray, full: np.ndarray) -> Weights:
        levels = np.maximum(self.ceiling(frequencies), self.least)
        return Weights.scalar(self.tolerance / (self.limit * levels))


def of_the_ports(
    full: np.ndarray, counts: np.ndarray, limit: float, tolerance: float
) -> Iterator[Safeguard]:
    """`counts` flags the channels that are more than rounding. A port without any is left out."""
    for guarded, axis in ((Guarded.OUTPUT, 2), (Guarded.INPUT, 1)):
        peaks = np.linalg.norm(full * counts, axis=axis).max(axis=0)
        yield EachPort(guarded, limit, tolerance, np.where(peaks > 0, peaks, np.inf))


def of_the_frequencies(
    ceiling: Ceiling, starts: np.ndarray, is_banded: bool, limit: float, tolerance: float
) -> Safeguard:
    """`starts` ascend from 0. They are the frequencies that leave very slow poles behind."""
    peaks = ceiling(starts)
    others = float(peaks[peaks >= WEAKEST_OTHERS * peaks[0]][-1])
    if is_banded:
        least = max(VANISHED * others, WEAKEST_OTHERS * float(peaks[0]))
        return EachFrequency(Guarded.BAND, limit, tolerance, ceiling, least)
    return EachFrequency(Guarded.SLOW_POLES, limit, tolerance, ceiling, others)
