"""A reduced model's error between the values that were checked, against the intermediate one."""

from collections.abc import Sequence

import numpy as np

from tbr_app.options.parameters import Values
from tbr_app.options.reduction import Request
from tbr_app.readers.affine import Affine
from tbr_app.reduction.parametric.local import Local, Sample
from tbr_app.validation.goal import Goal

STEPS = (1 / 8, 1 / 16, 1 / 32)  # of a range, in the climb to the worst values
CURVE_POINTS = 25


class Estimate:
    def __init__(self, intermediate: Affine, request: Request) -> None:
        self._intermediate, self._request = intermediate, request
        self._known: dict[Values, Sample | None] = {}

    def sample(self, values: Values) -> Sample | None:
        """None where the intermediate model is not stable."""
        if values not in self._known:
            request = self._request
            local, limits = (
                Local(self._intermediate, values, request.offset),
                (request.rtol, request.atol),
            )
            self._known[values] = (
                Sample(values, local, Goal.of(request), limits) if local.is_stable else None
            )
        return self._known[values]

    def error(self, small: Affine, values: Values) -> float:
        sample = self.sample(values)
        return sample.worst(Local(small, values, self._request.offset))[0] if sample else np.nan

    def excess(self, small: Affine, values: Values) -> float:
        sample = self.sample(values)
        return self.error(small, values) / (sample.limit or 1.0) if sample else 0.0

    def hardest(self, small: Affine, starts: Sequence[Values]) -> tuple[float, Values]:
        """The largest excess on a climb from the worst of these, one parameter at a time."""
        best = max((self.excess(small, values), values) for values in starts)
        for step in STEPS:
            for k, parameter in enumerate(small.parameters):
                here = best[1]
                for share in parameter.share_of(here[k]) + np.array([-step, step]):
                    values = _with(here, k, parameter.at(float(np.clip(share, 0, 1))))
                    best = max(best, (self.excess(small, values), values))
        return best


def curves(
    intermediate: Affine, small: Affine, through: Values, request: Request
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each parameter its values, and the errors there."""
    found = []
    for k, parameter in enumerate(small.parameters):
        own = [parameter.at(share) for share in np.linspace(0, 1, CURVE_POINTS).tolist()]
        errors = [Estimate(intermediate, request).error(small, _with(through, k, x)) for x in own]
        found.append((np.array(own), np.array(errors)))
    return found


def _with(values: Values, index: int, value: float) -> Values:
    return (*values[:index], value, *values[index + 1 :])
