"""How much of a profile lies outside a band of frequencies."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from tbr_app.simulation.profile import Profile

# In radians of the frequency in question. A ramp of this length has next to nothing above that
# frequency, and averages over cells of this width lose 0.3% of the energy just below it.
SLOW_RAMP, CELL = 50.0, 0.2
# At most so many cells, or so many for each row. What they cannot resolve counts as above.
MOST_CELLS, CELLS_PER_ROW = 2**20, 4
# A run of length T spreads a sine by a few times 2 pi / T, so one at the band's edge would seem
# half outside. The edges move out by so many of those widths, but by no more than this share.
SPREAD, WIDEST_MARGIN = 4, 0.1


class Outside(NamedTuple):
    """For each input, the shares of its energy, which is the integral of its square."""

    below: np.ndarray
    above: np.ndarray


def outside_band(profile: Profile, band: tuple[float, float], jumps_at_start: bool) -> Outside:
    """`band` is in rad/s. A model at rest sees its inputs jump from 0 to their first values."""
    lengths, nothing = np.diff(profile.times), np.zeros(profile.values.shape[1])
    if not profile.duration:
        return Outside(nothing, nothing)
    peaks = np.abs(profile.values).max(axis=0)
    values = profile.values / np.where(peaks > 0, peaks, 1)
    total, spread = _energy(lengths, values), SPREAD * 2 * math.pi / profile.duration
    low, high = (
        end + sign * min(spread, WIDEST_MARGIN * end)
        for sign, end in zip((-1, 1), band, strict=True)
    )
    below = total - _energy_above(low, lengths, values) if low else nothing
    above = nothing
    if math.isfinite(high):
        # The end of a run is no jump, so there the inputs fade out slowly.
        fade = SLOW_RAMP / high
        lengths = np.r_[0.0 if jumps_at_start else fade, lengths, fade]
        above = _energy_above(high, lengths, np.vstack([nothing, values, nothing]))
    return Outside(*(np.clip(x / np.where(total > 0, total, np.inf), 0, 1) for x in (below, above)))


def _energy(lengths: np.ndarray, values: np.ndarray) -> np.ndarray:
    first, last = values[:-1], values[1:]
    return lengths @ (first**2 + first * last + last**2) / 3


def _energy_above(frequency: float, lengths: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of signals that are linear between their rows, and 0 before and after them.

    It is their whole energy, less that which their averages over equal cells have below the
    frequency. The latter is their autocorrelation, weighted by an ideal low-pass's kernel.
    """
    lengths = np.minimum(frequency * lengths, SLOW_RAMP)  # in radians; longer ones add nothing
    times = np.r_[0, np.cumsum(lengths)]
    cells = min(math.ceil(times[-1] / CELL), max(MOST_CELLS, CELLS_PER_ROW * len(times)))
    edges, width = np.linspace(0, times[-1], cells + 1, retstep=True)
    rows = np.minimum(np.searchsorted(times, edges, "right"), len(lengths)) - 1
    passed = edges - times[rows]
    shares = passed / np.where(lengths[rows] > 0, lengths[rows], np.inf)
    cutoff = min(float(width) / math.pi, 1.0)  # as a share of the cells' Nyquist frequency
    kernel = 2 * cutoff * np.sinc(cutoff * np.arange(cells))
    kernel[0] /= 2  # the other lags occur with both signs
    size, below = scipy.fft.next_fast_len(2 * cells, real=True), []
    for signal in values.T:
        integrals = np.r_[0, np.cumsum(lengths * (signal[:-1] + signal[1:]) / 2)]
        partial = passed * (signal[rows] + shares * np.diff(signal)[rows] / 2)
        means = np.diff(integrals[rows] + partial) / width
        if cutoff == 1:
            below.append(width * means @ means)
        else:
            correlation = scipy.fft.irfft(np.abs(scipy.fft.rfft(means, size)) ** 2, size)
            below.append(width * kernel @ correlation[:cells])
    return (_energy(lengths, values) - below) / frequency
