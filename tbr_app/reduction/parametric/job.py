"""A reduction with parameters, from the search to the result."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from pymor.vectorarrays.block import BlockVectorSpace
from pymor.vectorarrays.interface import VectorArray

from tbr_app.checks import Evidence
from tbr_app.checks.verdict import OfPassivity, Proof
from tbr_app.models.affine import Affine, first_order, plain_matrices
from tbr_app.options.parameters import NO_PROOF
from tbr_app.reduction.job import Job
from tbr_app.reduction.order import above_the_need
from tbr_app.reduction.parametric.basis import PORTS, Basis
from tbr_app.reduction.parametric.local import FURTHER
from tbr_app.reduction.parametric.projection import tidied, with_a_unit_mass
from tbr_app.reduction.parametric.references import ReferenceSamples
from tbr_app.reduction.parametric.search import Found, Search
from tbr_app.reduction.parametric.stability import (
    dissipates_everywhere,
    over_the_ranges,
    unstable_values,
)
from tbr_app.reduction.plan import Plan
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.validating import measured
from tbr_app.systems.explicit import as_dense
from tbr_app.validation.passivity import passivity

AT_THE_WORST = (
    "The response, the poles and the error are shown for the worst values: {}. hsv.csv is for the "
    "nominal ones."
)


class ParametricJob:
    """One search, which goes on where a simulation asks for a larger model."""

    def __init__(self, plan: Plan, job: Job) -> None:
        assert plan.affine is not None
        self._plan, self._job, self._affine = plan, job, plan.affine
        self._references = ReferenceSamples(plan, job)
        self._is_dissipative = dissipates_everywhere(plan.affine)

    @cached_property
    def _rate(self) -> float:
        return float(np.abs(self._references(self._affine.nominal).source.poles).min())

    @cached_property
    def _basis(self) -> Basis:
        plan, whole = self._plan, self._affine
        defaults: dict[str, Any] = {"D": {None: _no_feedthrough(plan.fom)}}
        if not whole.is_second_order:
            defaults["E"] = {None: sp.identity(plan.fom.order, format="csr")}
        whole = replace(whole, matrices=defaults | whole.matrices)
        return Basis(whole, plan.solver.backend, plan.request.offset, self._rate)

    @cached_property
    def _search(self) -> Search:
        request, watch = self._plan.request, self._job.watch
        if not self._is_dissipative:
            with watch.timing("stability"):
                suspects = unstable_values(self._affine, request.offset)
            for values in suspects:
                self._references(values)  # it refuses the model if that is unstable there
        return Search(self._basis, self._references, request, self._rate, watch)

    def run(self, plan: Plan) -> Reduction:
        """Its `rom` is at the nominal values, and `parametric` has the terms.

        A simulation may have changed the plan's ports or its request. The result then has to meet
        that at the nominal values, beside the user's own request at all values.
        """
        search, further = self._search, None
        if plan is not self._plan:
            ports = {"D": _no_feedthrough(plan.fom)} | plain_matrices(plan.fom)
            self._basis.set_further_ports(ports)
            further = self._references.sample(plan.fom, self._affine.nominal, plan.request, FURTHER)
        return self._result(search.run(further), bool(further))

    def _result(self, found: Found, has_further: bool) -> Reduction:
        request, affine, study = self._plan.request, self._affine, found.study
        nominal = affine.nominal
        changes = with_a_unit_mass(found.small, nominal)
        both = tidied(found.small.projected(*changes))
        small = replace(
            both, name="rom", matrices={r: X for r, X in both.matrices.items() if FURTHER not in r}
        )
        own = small
        if has_further:
            ports = {r: both.matrices[r + FURTHER] for r in PORTS if r + FURTHER in both.matrices}
            own = replace(
                small, matrices={r: X for r, X in small.matrices.items() if r not in PORTS} | ports
            )
        if request.form == "first_order":
            small, own = first_order(small), first_order(own)
        worst, truth = study.worst.values, self._references.nominal
        assert truth is not None
        with self._job.watch.timing("validation"):
            at_the_worst = replace(self._plan, fom=affine.at(worst))
            validation = measured(at_the_worst, small.at(worst), self._job.on_solve)
        gain = validation.peak_gain
        evidence = Evidence(
            request,
            validation.poles,
            validation.stable,
            gain,
            request.tolerance(gain),
            validation,
            is_ours=True,
            proof=Proof(obstacle=NO_PROOF),
            is_capped=found.choice.is_capped,
            parameters=study,
            passivity=self._passivity(small, found) if request.passive else None,
            full_stability=over_the_ranges(self._is_dissipative, self._references.stabilities),
        )
        V, W = (
            self._basis.scale[:, None] * self._basis.Q @ X @ T
            for X, T in zip(found.choice.shapes, changes, strict=True)
        )
        upper = affine.matrix("M", nominal).T @ W if affine.is_second_order else W
        return Reduction(
            own.at(nominal),
            evidence,
            self._vectors(V, V),
            self._vectors(upper, W),
            truth.hsv,
            truth.unresolved_level,
            errors_by_order={r: error * gain for r, error in found.choice.errors.items()},
            parametric=small.model(),
            own_notes=[AT_THE_WORST.format(study.text(worst))],
            own_warnings=above_the_need(request.order or 0, validation.reduced_order),
        )

    def _vectors(self, upper: np.ndarray, lower: np.ndarray) -> VectorArray:
        """A structure's are for its displacements and its velocities."""
        space = self._plan.fom.B.range
        if not hasattr(self._plan.fom, "K"):
            return space.from_numpy(upper)
        return BlockVectorSpace([space, space]).from_numpy(la.block_diag(upper, lower))

    def _passivity(self, small: Affine, found: Found) -> OfPassivity:
        """The worst of all values that were checked."""
        each = (
            passivity(as_dense(small.at(values)), self._references(values).gain)
            for values, error, *_ in found.study.checked
            if error < np.inf
        )
        return OfPassivity(max(each, key=lambda found: found.deficit))


def _no_feedthrough(model: Any) -> np.ndarray:
    return np.zeros((model.dim_output, model.dim_input))
