"""It adds the values where the error is worst, until the corners and fresh values pass."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tbr_app.checks.error import MEASURING_ERROR
from tbr_app.errors import RequirementNotMet
from tbr_app.models.affine import Affine
from tbr_app.options.parameters import Values
from tbr_app.options.reduction import DEFAULT_RTOL, Request
from tbr_app.reduction.parametric.basis import Basis
from tbr_app.reduction.parametric.damping import least_damped
from tbr_app.reduction.parametric.estimate import Estimate, curves
from tbr_app.reduction.parametric.local import Local, Sample
from tbr_app.reduction.parametric.orders import USED, Choice, chosen
from tbr_app.reduction.parametric.projection import dissipates
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.validation.goal import Goal
from tbr_app.validation.grid import resolving, resonances
from tbr_app.validation.parameters import Checked, Study, corners, fresh_count, spread, with_edges
from tbr_app.validation.peaks import Samples

# Of the tolerance: how near the intermediate model comes at the values in the basis, and how far it
# may be off at fresh ones if its estimates between them are to count.
INTERMEDIATE, TRUSTED = 0.05, 0.25
FINER = 0.1  # the next intermediate model, where no order passes
SCANNED_FOR_EACH = 8  # parameter, and one more: values at which the intermediate model stands in
# Likewise where the model rings: a mode is sharp only near values that put its node on a damper.
RINGING_FOR_EACH = 60
FIRST_FRESH = 500  # along the sequence of values, beyond all those
STABILITY_VALUES = 200  # each takes the eigenvalues of the reduced model
MOST_ROUNDS, MOST_ADDED = 12, 6  # and of the values that a round adds to the basis
MOST_CLIMBS = 6  # each may raise the order, without a solve
WHOLE_SPACE = 200  # a model up to this order is its own intermediate one, if nothing else serves
NONE_IS_STABLE = (
    "No reduced model was found that is stable at all the values that were tried. Allow a higher "
    "order, or narrow the ranges."
)


class Found(NamedTuple):
    small: Affine
    choice: Choice
    study: Study


class Search:
    """`truth` gives a sample of the full model, or refuses it at those values."""

    def __init__(
        self,
        basis: Basis,
        truth: Callable[[Values], Sample],
        request: Request,
        rate: float,
        watch: Stopwatch,
    ) -> None:
        self._basis, self._truth, self._request = basis, truth, request
        self._rate, self._watch, self._share = rate, watch, INTERMEDIATE
        self._parameters = parameters = basis.full.parameters
        self._in_the_basis = dict.fromkeys([basis.full.nominal, *corners(parameters)])
        self._scan = with_edges(parameters, SCANNED_FOR_EACH * (len(parameters) + 1))
        self._drawn = FIRST_FRESH

    def run(self, further: Sample | None = None) -> Found:
        """`further` has to pass too, with its further ports."""
        basis, request = self._basis, self._request
        for rounds_left in reversed(range(MOST_ROUNDS)):
            samples = [*map(self._truth, self._in_the_basis), *filter(None, [further])]
            with self._watch.timing("reduction"):
                self._sharpen(samples)
                estimate = Estimate(basis.small, request)
                doubtful = [values for values in self._scan if not estimate.sample(values)]
            if doubtful and rounds_left % 2:  # not in every round: the projection may be at fault
                self._add(doubtful)
                continue
            with self._watch.timing("reduction"):
                choice, hardest = self._chosen(samples, estimate)
                is_sound = choice.excess <= 1 or (choice.is_capped and choice.excess < np.inf)
                if not is_sound and rounds_left and self._refined(samples):
                    continue
            if np.isinf(choice.excess):
                raise RequirementNotMet(NONE_IS_STABLE)
            small = basis.small.projected(*choice.shapes)
            study, wanting = self._studied(small, hardest)
            is_final = choice.excess > 1 and np.isfinite(study.worst.error)
            if not wanting or not rounds_left or is_final:
                break
            self._add(wanting)
            self._drawn += fresh_count(self._parameters)
        lines = partial(curves, basis.small, small, study.worst.values, request)
        return Found(small, choice, study._replace(curves=lines))

    def _add(self, values: list[Values]) -> None:
        new = [each for each in values if each not in self._in_the_basis]
        self._in_the_basis |= dict.fromkeys(new[:MOST_ADDED])

    def _sharpen(self, samples: list[Sample]) -> None:
        self._basis.sharpen(samples, [self._share * (x.limit or DEFAULT_RTOL) for x in samples])

    def _refined(self, samples: list[Sample]) -> bool:
        """Whether the intermediate model has grown."""
        (n, before), self._share = self._basis.Q.shape, self._share * FINER
        if n <= WHOLE_SPACE:
            self._basis.add(np.eye(n))
        self._sharpen(samples)
        return self._basis.Q.shape[1] > before

    def _chosen(
        self, samples: list[Sample], estimate: Estimate
    ) -> tuple[Choice, tuple[float, Values]]:
        """Also the largest excess that is estimated for it, and where."""
        rings = any(len(resonances(each.source.poles)) for each in samples)
        more = with_edges(self._parameters, rings * RINGING_FOR_EACH * (len(self._parameters) + 1))
        highest, offset = Goal.of(self._request).high, self._request.offset
        sharp = least_damped(self._basis.small, offset, highest).sharp if rings else []
        for _ in range(MOST_CLIMBS):
            scan = [sample for values in self._scan if (sample := estimate.sample(values))]
            choice = chosen(self._basis, samples + scan, self._request, self._rate)
            if np.isinf(choice.excess):
                return choice, (0.0, ())
            small = self._basis.small.projected(*choice.shapes)
            excess, values = estimate.hardest(
                small, [*self._scan, *more], [*self._in_the_basis], sharp
            )
            if excess <= USED or self._request.order or choice.excess > 1 or values in self._scan:
                break
            self._scan.append(values)
        return choice, (excess, values)

    def _studied(self, small: Affine, hardest: tuple[float, Values]) -> tuple[Study, list[Values]]:
        """Also the values that the basis wants, the worst first."""
        parameters, offset, stable_at = self._parameters, self._request.offset, np.inf
        fresh = spread(parameters, self._drawn, fresh_count(parameters))
        values = [*self._in_the_basis, *fresh, hardest[1]]
        if not dissipates(small, offset, strictly=True):
            with self._watch.timing("validation"):
                many = spread(parameters, 0, STABILITY_VALUES)
                values += [x for x in many if not Local(small, x, offset).is_stable][:MOST_ADDED]
                for model in (small, self._basis.small):
                    values += least_damped(model, offset).unstable
            stable_at = len({*many, *values})
        checked, wanting = [], {}
        for truth in map(self._truth, dict.fromkeys(values)):
            with self._watch.timing("validation"):
                checked.append(found := _measured(small, truth, offset, truth.values in fresh))
                if truth.values not in self._in_the_basis:
                    miss = truth.worst(self._basis.local(truth))[0] - truth.uncertainty
                    limit = found.limit or max(x.error for x in checked)
                    if found.error > limit or np.isinf(found.error) or miss > TRUSTED * limit:
                        wanting[truth.values] = found.error
        study = Study(parameters, tuple(checked), stable_at)
        return study, sorted(wanting, key=wanting.__getitem__, reverse=True)


def _measured(small: Affine, truth: Sample, offset: float, is_fresh: bool) -> Checked:
    """With the search for peaks, and with what the truth is uncertain by."""
    local, goal = Local(small, truth.values, offset), truth.goal
    if not local.is_sound:
        return Checked(truth.values, np.inf, truth.limit, is_fresh)
    grid = np.union1d(truth.frequencies, resolving(local.poles, goal))
    samples = Samples(truth.source.response, local.response, grid, goal)
    samples.climb_one("errors", 0.0)
    error = float(samples.errors.max()) / truth.gain * (1 + MEASURING_ERROR) + truth.uncertainty
    return Checked(truth.values, float(error), truth.limit, is_fresh)
