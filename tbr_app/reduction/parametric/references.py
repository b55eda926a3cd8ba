"""The full model at single values: each is reduced by itself, far within the tolerance."""

from dataclasses import replace

import numpy as np

from tbr_app.errors import InputError
from tbr_app.options.parameters import Values
from tbr_app.options.reduction import DEFAULT_RTOL, Request
from tbr_app.reduction.job import Job
from tbr_app.reduction.parametric.local import Sample
from tbr_app.reduction.plan import Plan
from tbr_app.reduction.result import Reduction
from tbr_app.systems.explicit import as_dense
from tbr_app.systems.realization import require_damping
from tbr_app.systems.stability import Stability
from tbr_app.validation.goal import Goal
from tbr_app.validation.parameters import at_values

SHARE = 0.05  # of the tolerance. What is measured of it is added to each error.


class ReferenceSamples:
    def __init__(self, plan: Plan, job: Job) -> None:
        assert plan.affine is not None
        self._affine, self._plan, self._job = plan.affine, plan, job.without_ports()
        self._known: dict[Values, Sample] = {}
        self.nominal: Reduction | None = None
        self.stabilities: set[Stability | None] = set()  # how each was found to be stable

    def __call__(self, values: Values) -> Sample:
        if values not in self._known:
            try:
                self._known[values] = self.sample(
                    self._affine.at(values), values, self._plan.request
                )
            except InputError as error:
                raise at_values(error, self._affine.parameters, values) from None
        return self._known[values]

    def sample(self, model: object, values: Values, request: Request, mark: str = "") -> Sample:
        if not request.offset:
            require_damping(model)
        finer = replace(
            request,
            order=None,
            max_order=None,
            rtol=None if request.atol else SHARE * (request.rtol or DEFAULT_RTOL),
            atol=request.atol and SHARE * request.atol,
            order_by="bound",
            compare_orders=(),
            form="first_order",
            passive=False,
        )
        result = self._job.run(replace(self._plan, fom=model, request=finer, affine=None))
        assert result.validation is not None
        self.stabilities.add(result.validation.full_stability)
        if values == self._affine.nominal and not mark:
            self.nominal = result
        small = as_dense(result.rom).shifted(request.offset)
        uncertainty = result.validation.relative_error
        uncertainty += result.validation.remainder / result.validation.peak_gain
        sample = Sample(
            values, small, Goal.of(request), (request.rtol, request.atol), uncertainty, mark
        )
        if request.is_plain and result.validation.full_kind.has_constraints and not mark:
            own = self._affine.matrix("D", values) if "D" in self._affine.matrices else 0
            if np.abs(small.D - own).max() > SHARE * (sample.limit or DEFAULT_RTOL) * sample.gain:
                raise InputError(
                    "The algebraic states add to the feedthrough, which no term of a reduced model "
                    "can follow at all frequencies. Set reduction.band."
                )
        return sample
