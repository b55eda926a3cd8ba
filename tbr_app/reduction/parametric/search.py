"""The smallest model that passes at the values in the basis, and then at fresh ones."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tbr_app.checks.error import MEASURING_ERROR
from tbr_app.errors import InputError, RequirementNotMet
from tbr_app.options.parameters import Values
from tbr_app.options.reduction import DEFAULT_RTOL, Request
from tbr_app.readers.affine import Affine
from tbr_app.reduction.parametric.basis import Basis
from tbr_app.reduction.parametric.local import Local, Sample
from tbr_app.reduction.parametric.projection import dissipates
from tbr_app.reduction.parametric.shapes import Shapes, shapes
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.validation.goal import Goal
from tbr_app.validation.grid import resolving
from tbr_app.validation.parameters import Checked, Study, corners, fresh_count, spread
from tbr_app.validation.peaks import Samples

# Of the tolerance: how near the intermediate model comes, and what an order may use up. The rest is
# for the values between, and for the peaks between the frequencies.
INTERMEDIATE, USED, FINER = 0.05, 0.9, 0.1
SCANNED_FOR_EACH = 8  # parameter, and one more: values at which the intermediate model stands in
STABILITY_VALUES = 200  # each takes the eigenvalues of the reduced model
MOST_ROUNDS, MOST_ADDED = 12, 3  # and of the values that a round adds to the basis
WHOLE_SPACE = 200  # a model up to this order is its own intermediate one, if nothing else serves
CURVE_POINTS = 13


class Found(NamedTuple):
    small: Affine
    shapes: Shapes
    study: Study
    is_capped: bool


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
        self._basis, self._truth, self._request, self._rate, self._watch = (
            basis,
            truth,
            request,
            rate,
            watch,
        )
        self._parameters = parameters = basis.full.parameters
        self._step = 1 + basis.full.is_second_order
        self.in_the_basis = [
            truth(v) for v in dict.fromkeys([basis.full.nominal, *corners(parameters)])
        ]
        self._scan = spread(parameters, 0, SCANNED_FOR_EACH * (len(parameters) + 1))
        self._used, self._fresh = STABILITY_VALUES, list[Values]()
        self._share = INTERMEDIATE
        self.errors: dict[int, float] = {}  # relative, by the order

    def run(self, further: Sample | None = None) -> Found:
        """`further` has to pass too, with its further ports."""
        for rounds_left in reversed(range(MOST_ROUNDS)):
            samples = self.in_the_basis + ([further] if further else [])
            with self._watch.timing("reduction"):
                self._basis.sharpen(
                    samples, [self._share * (x.limit or DEFAULT_RTOL) for x in samples]
                )
                scan, doubtful = self._scanned()
            if doubtful and rounds_left % 2:  # not for ever: the projection may be at fault
                self.in_the_basis += map(self._truth, doubtful)
                continue
            with self._watch.timing("reduction"):
                chosen, excess, is_capped = self._chosen(samples + scan)
            is_final = is_capped or bool(self._request.order) or not rounds_left
            if (
                excess > 1
                and not (is_final and excess < np.inf)
                and rounds_left
                and self._refined()
            ):
                continue
            if np.isinf(excess):
                raise RequirementNotMet(
                    "No reduced model was found that is stable at all the values that were tried. "
                    "Allow a higher order, or narrow the ranges."
                )
            small = self._basis.small.projected(*chosen)
            study, failing = self._studied(small, scan)
            is_unstable = np.isinf(study.worst.error)
            if not failing or not rounds_left or ((is_final or excess > 1) and not is_unstable):
                break
            self.in_the_basis += map(self._truth, failing[:MOST_ADDED])
            self._fresh = []
        curves = partial(_curves, self._basis.small, small, study.worst.values, self._request)
        return Found(small, chosen, study._replace(curves=curves), is_capped)

    def _refined(self) -> bool:
        """Whether the intermediate model has grown."""
        basis, samples = self._basis, self.in_the_basis
        before, self._share = basis.Q.shape[1], self._share * FINER
        if len(basis.Q) <= WHOLE_SPACE:
            basis.add(np.eye(len(basis.Q)))
        basis.sharpen(samples, [self._share * (each.limit or DEFAULT_RTOL) for each in samples])
        return basis.Q.shape[1] > before

    def _scanned(self) -> tuple[list[Sample], list[Values]]:
        """Samples of the intermediate model, and a few values at which that is not stable."""
        request, scan, doubtful = self._request, [], []
        for values in self._scan:
            local = Local(self._basis.small, values, request.offset)
            if any(each.values == values for each in self.in_the_basis):
                continue
            if local.is_stable:
                scan.append(Sample(values, local, Goal.of(request), (request.rtol, request.atol)))
            else:
                doubtful.append(values)
        return scan, doubtful[:MOST_ADDED]

    def _chosen(self, samples: list[Sample]) -> tuple[Shapes, float, bool]:
        """The smallest that passes, or else the best; its excess; and whether a limit was hit."""
        request, self.errors = self._request, {}
        if (highest := (request.order or request.max_order or np.inf) / self._step) < 1:
            raise InputError("A structure needs an order of 2 at least. Raise it.")
        tried: list[tuple[float, int, Shapes]] = []
        families = list(shapes(self._basis, samples, self._rate, request.scale_ports))
        is_capped = highest < families[0][0].shape[1] and not request.order
        for V, W in families:
            passing, failing = int(min(highest, V.shape[1])), 0
            if known := [size for excess, size, _ in tried if excess <= 1 and not request.order]:
                passing = min(passing, min(known) - 1)
            size = passing
            while size > failing:
                excess = self._excess(own := (V[:, :size], W[:, :size]), samples, bool(tried))
                tried.append((excess, size, own))
                if request.order or (excess > 1 and size == passing):
                    break
                passing, failing = (size, failing) if excess <= 1 else (passing, size)
                size = (passing + failing) // 2
        if request.order:
            excess, _, best = min(tried, key=lambda each: each[0])
            return best, 0.0 if excess < np.inf else excess, False
        excess, _, best = min(tried, key=lambda each: (max(each[0], 1), each[1]))
        return best, excess, is_capped and excess > 1

    def _excess(self, own: Shapes, samples: list[Sample], may_stop: bool) -> float:
        """Of the error over what it may use. The sample that has failed last is tried first."""
        small, worst, relative = self._basis.small.projected(*own), 0.0, 0.0
        is_by_tolerance = may_stop and not (self._request.order or self._request.max_order)
        for sample in list(samples):
            local = Local(small, sample.values, self._request.offset, sample.mark)
            try:
                error = sample.worst(local)[0] if local.is_stable and local.is_regular else np.inf
            except np.linalg.LinAlgError:
                error = np.inf
            limit = sample.limit or 1.0
            excess = error / max(USED * limit - sample.uncertainty, FINER * limit)
            worst, relative = max(worst, excess), max(relative, error)
            if np.isinf(worst) or (worst > 1 and is_by_tolerance):
                samples.insert(0, samples.pop(samples.index(sample)))
                return worst
        order = self._step * own[0].shape[1]
        self.errors[order] = min(relative, self.errors.get(order, np.inf))
        return worst

    def _studied(self, small: Affine, scan: list[Sample]) -> tuple[Study, list[Values]]:
        """Also the values that fail and are not in the basis yet, the worst first."""
        parameters, offset = self._parameters, self._request.offset
        if not self._fresh:
            self._fresh = spread(parameters, self._used, fresh_count(parameters))
            self._used += len(self._fresh)
        with self._watch.timing("validation"):
            checked = [_measured(small, each, offset, False) for each in self.in_the_basis]
            estimates = {
                each.values: each.worst(Local(small, each.values, offset))[0] / (each.limit or 1)
                for each in scan
            }
            others = [
                values
                for values in estimates
                if estimates[values] == max(estimates.values()) > max(x.excess for x in checked)
            ]
            stable_at = np.inf
            if not dissipates(small, offset, strictly=True):
                many = spread(parameters, 0, STABILITY_VALUES)
                others += [v for v in many if not Local(small, v, offset).is_stable][:MOST_ADDED]
                stable_at = len(many) + len(checked) + len(self._fresh)
        known = {each.values for each in checked}
        new = {v: v in self._fresh for v in [*self._fresh, *others] if v not in known}
        for sample in map(self._truth, new):
            with self._watch.timing("validation"):
                checked.append(_measured(small, sample, offset, new[sample.values]))
        failing = [
            x for x in checked if x.values in new and x.error > (x.limit or np.finfo(float).max)
        ]
        failing.sort(key=lambda each: -each.excess)
        return Study(parameters, tuple(checked), stable_at), [each.values for each in failing]


def _measured(small: Affine, truth: Sample, offset: float, is_fresh: bool) -> Checked:
    """With the search for peaks, and with what the truth is uncertain by."""
    local, goal = Local(small, truth.values, offset), truth.goal
    if not (local.is_stable and local.is_regular):
        return Checked(truth.values, np.inf, truth.limit, is_fresh)
    grid = np.union1d(truth.frequencies, resolving(local.poles, goal))
    samples = Samples(truth.source.response, local.response, grid, goal)
    samples.climb("errors", 0.0)
    error = float(samples.errors.max()) / truth.gain * (1 + MEASURING_ERROR) + truth.uncertainty
    return Checked(truth.values, error, truth.limit, is_fresh)


def _curves(
    intermediate: Affine, small: Affine, worst: Values, request: Request
) -> list[tuple[np.ndarray, np.ndarray]]:
    found = []
    for k, parameter in enumerate(small.parameters):
        own, errors = np.array([parameter.at(x) for x in np.linspace(0, 1, CURVE_POINTS)]), []
        for value in own.tolist():
            values = (*worst[:k], value, *worst[k + 1 :])
            full, reduced = (Local(each, values, request.offset) for each in (intermediate, small))
            errors.append(Sample(values, full, Goal.of(request), (None, None)).worst(reduced)[0])
        found.append((own, np.array(errors)))
    return found
