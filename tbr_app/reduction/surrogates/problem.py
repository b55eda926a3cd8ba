"""A model with what is asked of it."""

from dataclasses import dataclass

import numpy as np

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import CANCELLED, TINY, gains
from tbr_app.options.reduction import Request
from tbr_app.reduction.surrogates.hankel import HankelSVD
from tbr_app.reduction.surrogates.projection import BalancedModels
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.stability import Spectrum
from tbr_app.systems.system import System
from tbr_app.validation.grid import resonances
from tbr_app.validation.validator import Validator

# Enough states and points to see where the gain peaks. Missing it only costs a higher order.
GAIN_ORDER, GAIN_POINTS = 20, 100
# A rational function that vanishes at this many real points across its poles is taken for zero.
PROBES = 5
NOTHING_TO_REDUCE = (
    "No input reaches an output through the states, or what reaches it cancels to rounding: the "
    "transfer function is the constant D, and there is nothing to reduce. Check B and C."
)


class NeedsPrecision(Exception):
    """Rounding stands in the way, and the run is worth repeating in compensated arithmetic."""


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    spectrum: Spectrum
    request: Request
    validator: Validator | None  # None if nothing is to be measured

    @property
    def has_penalties(self) -> bool:
        return self.spectrum.penalties_above < np.inf

    def require_a_response(self) -> None:
        system, spectrum = self.system, self.spectrum
        for point in np.geomspace(spectrum.slowest, spectrum.fastest, PROBES):
            X = system.pencil.factor(point).solve(system.B, False)
            terms = np.outer(system.C.norm(), X.norm())
            if system.pencil.has_entries:
                terms = np.abs(system.C.to_numpy()).T @ np.abs(X.to_numpy())
            if (np.abs(system.C.inner(X)) > CANCELLED * terms).any():
                return
        raise InputError(NOTHING_TO_REDUCE)

    def ask_for_precision(self) -> None:
        """Returns only if the arithmetic is already as precise as it can be."""
        if self.system.pencil.precise is False:
            raise NeedsPrecision

    def least_gain(self, hankel: HankelSVD) -> float:
        """The Hankel norm is a lower bound, unless the ports were scaled up."""
        if self.request.scale_ports:
            V, W = hankel.bases(min(hankel.minimal_order, GAIN_ORDER))
            return self.peak_gain(BalancedModels(self.system, V, W).truncated(len(V)))
        return max(float(hankel.hsv[0]), float(np.linalg.norm(self.system.D, 2)))

    def peak_gain(self, model: DenseModel) -> float:
        """The full model's gain where this one has its peak; its own, if nothing is measured."""
        sizes = np.maximum(np.abs(model.poles), TINY)
        spread = np.geomspace(sizes.min() / 10, sizes.max() * 10, GAIN_POINTS)
        frequencies = np.concatenate([[0], resonances(model.poles).imag, spread])
        heights = gains(model.response(frequencies))
        if self.validator is None:
            return float(heights.max())
        return self.validator.gain_at(float(frequencies[np.argmax(heights)]))
