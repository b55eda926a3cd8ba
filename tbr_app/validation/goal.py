"""Which error counts, and where."""

from dataclasses import dataclass, replace

import numpy as np

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import TINY, gains
from tbr_app.options.reduction import Request

# Symmetry makes channels that are zero but for rounding, and no model can follow those relative to
# themselves. They lie under the first of these shares of the level of their ports, or in the modes
# of an exported structure under the second. They are held to ABOVE that.
ZERO_CHANNEL, ZERO_IN_MODES, ABOVE = 1e-9, 1e-6, 1e3
VANISHING = 1e-10  # of the peak: times any rtol, that is the rounding of the reduced model


@dataclass(frozen=True, eq=False)
class Goal:
    """The error is weighted so that `rtol` times the peak gain limits it everywhere in the band."""

    band: tuple[float, float] | None = None
    relative_to: str = "peak"
    zero: np.ndarray | None = None  # under which a channel counts as zero, if the model tells
    gain: float | None = None  # the peak, and each channel's; see `scaled_by`
    peaks: np.ndarray | None = None
    # The peak is taken from this frequency on. Where the gain below it is higher than that peak,
    # the error is relative to the gain. So a very slow pole does not hide all the others.
    peak_from: float = 0.0

    @classmethod
    def of(cls, request: Request) -> "Goal":
        return cls(request.band, request.relative_to)  # type: ignore[arg-type]

    @property
    def low(self) -> float:
        return self.band[0] if self.band else 0.0

    @property
    def high(self) -> float:
        return self.band[1] if self.band else np.inf

    @property
    def is_weighted(self) -> bool:
        return self.relative_to != "peak" or self.peak_from > 0

    def covers(self, frequencies: np.ndarray) -> np.ndarray:
        return (frequencies >= self.low) & (frequencies <= self.high)

    def scaled_by(
        self, frequencies: np.ndarray, full: np.ndarray, D: np.ndarray | None = None
    ) -> "Goal":
        """With its weights, from samples of the full response in the band; D at infinity."""
        if D is not None:
            frequencies, full = np.append(frequencies, np.inf), np.vstack([full, [D]])
        heights, peaks = gains(full), np.abs(full).max(axis=0)
        if self.relative_to == "frequency" and heights.min() <= VANISHING * heights.max():
            raise InputError(
                "relative_to: frequency has no meaning where the gain vanishes, or falls "
                f"under {VANISHING:g} of its peak, as it does at "
                f"{frequencies[np.argmin(heights)]:.3g} rad/s. Set a reduction.band that leaves "
                "that out, or use relative_to: peak."
            )
        levels = np.outer(peaks.max(axis=1), peaks.max(axis=0)) / max(peaks.max(), TINY)
        levels = np.where(levels > 0, levels, peaks.max())
        zero = ZERO_CHANNEL * levels if self.zero is None else np.maximum(self.zero, TINY**0.5)
        gain = float(heights[frequencies >= self.peak_from].max())
        return replace(self, gain=gain, peaks=np.where(peaks > zero, peaks, ABOVE * zero))

    def weights(self, full: np.ndarray) -> np.ndarray:
        """For the entries of the error, in a shape that broadcasts to that of `full`."""
        if self.gain is None or self.peaks is None or not self.is_weighted:
            return np.ones((1, 1, 1))
        if self.relative_to == "channel":
            return self.gain / self.peaks[None]
        least = self.gain * (VANISHING if self.relative_to == "frequency" else 1)
        return self.gain / np.maximum(gains(full), least)[:, None, None]

    def size(self, weighted: np.ndarray) -> np.ndarray:
        is_by_entry = self.relative_to == "channel" and self.peaks is not None
        return np.abs(weighted).max(axis=(1, 2)) if is_by_entry else gains(weighted)

    def errors(self, full: np.ndarray, reduced: np.ndarray) -> np.ndarray:
        return self.size(
            (full - reduced) * self.weights(full) if self.is_weighted else full - reduced
        )
