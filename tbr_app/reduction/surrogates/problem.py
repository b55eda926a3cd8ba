"""A model with what is asked of it."""

from dataclasses import dataclass

import numpy as np

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import CANCELLED
from tbr_app.options.reduction import Request
from tbr_app.systems.stability import Spectrum
from tbr_app.systems.system import System
from tbr_app.validation.validator import Validator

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
    may_ask_for_precision: bool = True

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
        """Returns only if it may not, or the arithmetic is already as precise as it can be."""
        if self.may_ask_for_precision and self.system.pencil.precise is False:
            raise NeedsPrecision
