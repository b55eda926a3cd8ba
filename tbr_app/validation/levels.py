"""The levels of a response that an error can be held against, beside its peak."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tbr_app.linalg.matrices import TINY
from tbr_app.systems.dense import DenseModel

SLOWER = 1e3  # poles that are this much slower than all others can hide those behind their gain
BELOW_THE_OTHERS = 3.0  # so far under their slowest pole, the others have not begun to fall off
# Of the peak gain: where the response falls under this, it counts as having vanished.
VANISHED = 1e-6
BESIDE_ZERO = 1e-40  # in rad/s: it stands for 0 where a pole is kept there, and does not overflow
NO_POLES = np.empty(0, complex)


@dataclass(frozen=True, eq=False)
class Known:
    """What the weights depend on beside the response, as far as the full model tells."""

    kept: DenseModel | None = None  # the poles that go around the reduction
    poles: np.ndarray = field(default_factory=lambda: NO_POLES)  # all others, or none
    fastest: float | None = None  # of its poles, penalties aside
    penalties_above: float = np.inf
    zero: np.ndarray | None = None  # under which a channel counts as zero
    units: np.ndarray | None = None  # the lengths of the rows of C times those of the columns of B


class Ceiling(NamedTuple):
    """At each frequency, the largest gain from there upwards. Both fields are logarithms."""

    frequencies: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, frequencies: np.ndarray, gains: np.ndarray) -> "Ceiling":
        order = np.argsort(frequencies)
        highest = np.fmax.accumulate(gains[order][::-1])[::-1]
        return cls(_logarithm(frequencies[order]), _logarithm(highest))

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(_logarithm(frequencies), self.frequencies, self.gains))


def past_slow_poles(poles: np.ndarray, top: float) -> np.ndarray:
    """Zero, and for each wide gap between the poles the frequency at which the others take over.

    `top` is the end of the band, which counts as a pole since those beyond it are not known.
    """
    sizes = np.sort(np.r_[np.abs(poles), top])
    sizes = sizes[(sizes <= top) & np.isfinite(sizes)]
    return np.r_[0, sizes[1:][sizes[1:] > SLOWER * sizes[:-1]] / BELOW_THE_OTHERS]


def kept_response(kept: DenseModel, frequencies: np.ndarray) -> np.ndarray:
    """It is finite also at 0 and at infinity."""
    return kept.response(np.clip(frequencies, BESIDE_ZERO, 1 / BESIDE_ZERO))


def _logarithm(values: np.ndarray) -> np.ndarray:
    return np.log(np.clip(values, TINY, 1 / TINY))
