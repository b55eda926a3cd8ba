"""The true response of a model, and the frequencies at which to look at it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hard.response import Response
from hard.system import System

# Of the peak gain: ten times what refinement aims for.
ACCURACY = 1e-12
# So many times the drift away from a kept pole, the drift's first-order effect is all of it.
CLEAR = 100


def gains(G):
    return np.linalg.norm(G, 2, axis=(1, 2))


def across_resonances(poles):
    poles = poles[poles.imag > abs(poles.real)]
    return abs(poles.imag[:, None] + poles.real[:, None] * [-1, 0, 1]).ravel()


def log_grid(poles, per_decade=8):
    """Its points are the same for all poles, so that they can be shared."""
    low, high = np.log10([abs(poles).min(), abs(poles).max()]) * per_decade
    return 10 ** (np.arange(int(low) - 2 * per_decade, high + 3 * per_decade) / per_decade)


def highest(function, frequencies, summits=4, rounds=4):
    """The largest value and its place, after closing in on the highest local maxima."""
    w = np.unique(frequencies)
    w = w[np.r_[True, np.diff(w) > 1e-9 * w[1:]]]
    values = function(w)
    for _ in range(rounds):
        padded = np.r_[-np.inf, values, -np.inf]
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        tops = tops[np.argsort(-values[tops])[:summits]]
        sides = [w[np.clip(tops + side, 0, len(w) - 1)] for side in (-1, 1)]
        new = np.setdiff1d([w[tops] + t * (x - w[tops]) for x in sides for t in (0.2, 0.55)], w)
        if not len(new):
            break
        w, values = np.r_[w, new], np.r_[values, function(new)]
        order = np.argsort(w)
        w, values = w[order], values[order]
    return values.max(), w[values.argmax()]


def suggested(poles):
    """The frequencies at which a model with these poles has its features."""
    return np.r_[log_grid(poles), across_resonances(poles), poles.imag[poles.imag > 0]]


class Kept(NamedTuple):
    """The part of a model that has its poles on and beyond the axis, or its rigid-body modes."""

    system: System  # small, with the identity as its leading coefficient
    drift: float  # how far the rounding of the whole model can move its P[0]
    count: int  # so many of its poles are sure to be both driven and seen

    def at(self, points):
        """P and C."""
        powers = np.asarray(points)[:, None, None]
        P = [M.toarray() for M in self.system.P]
        return (sum(powers**k * M for k, M in enumerate(X)) for X in (P, self.system.C))

    def distances(self, points):
        """The smallest change of P[0] that makes each point a pole."""
        return np.linalg.svd(next(self.at(points)), compute_uv=False)[:, -1]

    def response(self, frequencies):
        """Its values, and how far the drift can change them."""
        P, C = self.at(self.system.points(frequencies))
        inverse = np.linalg.inv(P)
        states = inverse @ self.system.B
        return C @ states, self.drift * gains(C @ inverse) * gains(states)


class Truth:
    """Maps frequencies to the summed responses of uncoupled parts that share their ports."""

    def __init__(self, parts, kept=None, accuracy=ACCURACY):
        self.parts, self.kept, self.accuracy = parts, kept, accuracy
        self.responses = [Response(part) for part in parts]
        self.states = sum(part.states for part in parts)
        self.poles = np.concatenate([part.poles for part in parts])
        self.top = np.pi / parts[0].sample_time if parts[0].sample_time else np.inf
        poles = self.poles - parts[0].offset
        self.frequencies = self.usable(np.r_[0, log_grid(poles), across_resonances(poles)])
        self.known = {}

    def usable(self, frequencies, band=None):
        """Those in the band, with its ends, but for any that rounding can turn into a pole."""
        low, high = band or (0, self.top)
        w = np.unique(np.clip(frequencies, low, high))
        return w[self.is_clear(w)]

    def is_clear(self, frequencies):
        if not self.kept:
            return np.ones(len(frequencies), bool)
        return self.kept.distances(self.kept.system.points(frequencies)) > CLEAR * self.kept.drift

    def __call__(self, frequencies):
        if new := [w for w in frequencies if w not in self.known]:
            G = sum(response(new) for response in self.responses)
            self.known.update(zip(new, G, strict=True))
        return np.array([self.known[w] for w in frequencies])

    def peak(self, also=()):
        return highest(lambda w: gains(self(w)), np.r_[self.frequencies, also])[0]

    @cached_property
    def rough_peak(self):
        return gains(self(self.frequencies)).max()
