"""The smallest order that passes at given values."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tbr_app.errors import InputError
from tbr_app.options.reduction import Request
from tbr_app.reduction.order import bisected
from tbr_app.reduction.parametric.basis import Basis
from tbr_app.reduction.parametric.local import Local, Sample
from tbr_app.reduction.parametric.shapes import Shapes, shapes

# Of the tolerance. The rest is for the values between, and for peaks between the frequencies.
USED = 0.9
LEAST_ROOM = 0.1  # likewise, where the truth is too uncertain to leave more


class Choice(NamedTuple):
    shapes: Shapes
    excess: float  # of the error over what it may use; infinite if the model is not stable
    is_capped: bool
    errors: dict[int, float]  # relative, by the order


def chosen(basis: Basis, samples: list[Sample], request: Request, rate: float) -> Choice:
    """The smallest that passes, or else the best."""
    step = 1 + basis.full.is_second_order
    if (highest := (request.order or request.max_order or np.inf) / step) < 1:
        raise InputError("A structure needs an order of 2 at least. Raise it.")
    families = list(shapes(basis, samples, rate, request.scale_ports))
    tried, errors = list[tuple[float, int, Shapes]](), dict[int, float]()

    def passes(family: Shapes, size: int) -> bool:
        own, may_stop = (
            (family[0][:, :size], family[1][:, :size]),
            bool(tried) and np.isinf(highest),
        )
        excess, error = _judged(basis, own, samples, may_stop)
        tried.append((excess, size, own))
        if error < errors.get(step * size, np.inf):
            errors[step * size] = error
        return excess <= 1

    for family in families:
        below_the_best = (
            size - 1 for excess, size, _ in tried if excess <= 1 and not request.order
        )
        top = int(min(highest, family[0].shape[1], *below_the_best))
        if top and passes(family, top) and not request.order:
            bisected(partial(passes, family), 0, top)
    if request.order:
        excess, _, best = min(tried, key=lambda each: each[0])
        return Choice(best, 0.0 if excess < np.inf else excess, False, errors)
    excess, _, best = min(tried, key=lambda each: (max(each[0], 1), each[1]))
    return Choice(best, excess, excess > 1 and highest < families[0][0].shape[1], errors)


def _judged(
    basis: Basis, own: Shapes, samples: list[Sample], may_stop: bool
) -> tuple[float, float]:
    """The excess, and the error unless it has stopped early. A sample that fails goes first."""
    small, worst, largest = basis.small.projected(*own), 0.0, 0.0
    for sample in list(samples):
        local, limit = Local(small, sample.values, basis.offset, sample.mark), sample.limit or 1.0
        error = sample.worst(local)[0] if local.is_sound else np.inf
        worst = max(worst, error / max(USED * limit - sample.uncertainty, LEAST_ROOM * limit))
        largest = max(largest, error)
        if np.isinf(worst) or (worst > 1 and may_stop):
            samples.insert(0, samples.pop(samples.index(sample)))
            return worst, np.inf
    return worst, largest
