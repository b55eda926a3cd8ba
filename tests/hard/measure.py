"""The error of a reduced model in the measure that a request names."""

from functools import cached_property

import numpy as np

from hard.truth import ACCURACY, gains, highest

# The manual holds a channel under this share of the level of its ports to the second share of it.
ZERO_CHANNEL, HELD_TO = 1e-6, 1e-3
# The stable part is a difference, which counts where it is known to this share.
KNOWN = 1e-2


class Measure:
    """It looks at the frequencies of the full model's poles, and at those in `also`."""

    def __init__(self, truth, options, also=()):
        self.truth, self.relative_to = truth, options.get("relative_to", "peak")
        band = options.get("band")
        self.frequencies = truth.usable(np.r_[truth.frequencies, also, band or ()], band)
        self.is_of_stable_part = truth.kept and options.get("balancing") != "lqg"

    def highest(self, function, **effort):
        def where_clear(w):
            values, clear = np.full(len(w), -np.inf), self.truth.is_clear(w)
            values[clear] = function(w[clear]) if clear.any() else []
            return values

        return highest(where_clear, self.frequencies, **effort)

    def doubt(self, w):
        """What the rounding of the full model's entries does near its kept poles."""
        return self.truth.kept.response(w)[1] if self.truth.kept else np.zeros(len(w))

    def reference(self, w):
        """The response that `rtol` refers to."""
        if not self.is_of_stable_part:
            return self.truth(w)
        kept, doubt = self.truth.kept.response(w)
        stable = self.truth(w) - kept
        return stable * (doubt <= KNOWN * gains(stable))[:, None, None] * (1 + KNOWN)

    @cached_property
    def peak(self):
        return self.highest(lambda w: gains(self.reference(w)))[0]

    @cached_property
    def channel_peaks(self):
        peaks = np.zeros(self.truth.parts[0].D.shape)
        for i, j in np.ndindex(peaks.shape):
            peaks[i, j] = self.highest(lambda w, i=i, j=j: abs(self.reference(w)[:, i, j]))[0]
        levels = np.outer(peaks.max(axis=1), peaks.max(axis=0)) / peaks.max()
        levels = np.where(levels > 0, levels, peaks.max())
        return np.where(peaks > ZERO_CHANNEL * levels, peaks, HELD_TO * levels)

    def errors(self, reduced, w, relative_to):
        """Less what the truth leaves open, so never too high."""
        difference = self.truth(w) - reduced(w)
        doubt = self.doubt(w) + self.truth.accuracy * self.peak
        if relative_to == "channel":
            return ((abs(difference) - doubt[:, None, None]) / self.channel_peaks).max(axis=(1, 2))
        if relative_to == "frequency":
            level = np.maximum(gains(self.truth(w)), gains(self.reference(w)))
            return (gains(difference) - doubt) / np.maximum(level, ACCURACY * self.peak)
        return (gains(difference) - doubt) / self.peak

    def error(self, reduced, relative_to="peak"):
        """The largest relative error, and its frequency."""
        return self.highest(lambda w: self.errors(reduced, w, relative_to))
