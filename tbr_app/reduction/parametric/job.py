"""A reduction with parameters, from the search to the result."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from pymor.vectorarrays.block import BlockVectorSpace
from pymor.vectorarrays.interface import VectorArray

from tbr_app.checks import Evidence, judge
from tbr_app.checks.verdict import OfPassivity, Proof
from tbr_app.errors import InputError
from tbr_app.options.parameters import NO_PROOF, PARAMETERS_IN_DISCRETE_TIME
from tbr_app.options.reduction import Request, Solver
from tbr_app.readers.affine import Affine, first_order, plain_matrices
from tbr_app.reduction.job import Job
from tbr_app.reduction.parametric.basis import PORTS, Basis
from tbr_app.reduction.parametric.local import FURTHER
from tbr_app.reduction.parametric.projection import tidied, with_a_unit_mass
from tbr_app.reduction.parametric.search import Found, Search
from tbr_app.reduction.parametric.stability import (
    dissipates_everywhere,
    over_the_ranges,
    unstable_values,
)
from tbr_app.reduction.parametric.truth import Truths
from tbr_app.reduction.result import Reduction
from tbr_app.systems.explicit import as_dense
from tbr_app.validation import validate
from tbr_app.validation.passivity import passivity

AT_THE_WORST = "The response, the poles and the error are shown for the worst values: {}."


def require_suitable(model: Any, affine: Affine, request: Request, solver: Solver) -> None:
    if model.sampling_time:
        raise InputError(PARAMETERS_IN_DISCRETE_TIME)
    has_accelerations = "Ca" in affine.matrices and (affine.varies("M") or affine.varies("Ca"))
    conflicts = {
        "reduction.match_dc": (
            request.match_dc,
            "no small model is exact at all values. Remove it",
        ),
        "reduction.unstable: keep": (
            request.unstable == "keep",
            "such poles move with them. For poles at 0, set reduction.offset",
        ),
        "validation.proof: required": (request.proof == "required", f"{NO_PROOF}. Remove it"),
        "validation.compare_orders": (
            request.compare_orders,
            "each order takes a search of its own. Remove it",
        ),
        "solver.backend: petsc": (solver.backend == "petsc", "they need one machine. Remove it"),
        "model.modal_damping": (
            getattr(model, "modal_damping", None),
            "that is not affine in them. Use model.rayleigh",
        ),
        "acceleration outputs": (
            has_accelerations,
            "with a term of M or Ca, those are not affine in them. Measure velocities",
        ),
        "reduction.form: second_order": (
            request.form == "second_order" and not affine.is_second_order,
            "this model is of first order. Remove it",
        ),
    }
    for key, (is_set, reason) in conflicts.items():
        if is_set:
            raise InputError(f"model.parameters cannot be combined with {key}: {reason}.")


class Family:
    """What one search leaves to the next, where a simulation asks for a larger model."""

    def __init__(self, affine: Affine, job: Job) -> None:
        self.affine, self.job, self.truths = affine, job, Truths(affine, job)

    @cached_property
    def rate(self) -> float:
        return float(np.abs(self.truths(self.affine.nominal).source.poles).min())

    @cached_property
    def basis(self) -> Basis:
        whole, n = self.affine, self.job.fom.order
        defaults: dict[str, Any] = {
            "D": {None: np.zeros((self.job.fom.dim_output, self.job.fom.dim_input))}
        }
        if not whole.is_second_order:
            defaults["E"] = {None: sp.identity(n, format="csr")}
        whole = replace(whole, matrices=defaults | whole.matrices)
        return Basis(whole, self.job.solver.backend, self.job.request.offset, self.rate)

    @cached_property
    def is_dissipative(self) -> bool:
        return dissipates_everywhere(self.affine)

    @cached_property
    def search(self) -> Search:
        if not self.is_dissipative:
            with self.job.watch.timing("stability"):
                suspects = unstable_values(self.affine, self.job.request.offset)
            for values in suspects:
                self.truths(values)  # it refuses the model if that is unstable there
        return Search(self.basis, self.truths, self.job.request, self.rate, self.job.watch)


@dataclass(eq=False)
class ParametricJob(Job):
    """`fom` is the model at the nominal values. If a simulation changes it or the request, the
    result has to meet that there, beside the user's own request at all values.

    Its `rom` is at the nominal values too, and `parametric` has the terms.
    """

    family: Family | None = None

    @classmethod
    def of(cls, affine: Affine, job: Job) -> "ParametricJob":
        return cls(**vars(job), family=Family(affine, job))

    def run(self) -> Reduction:
        family = self.family
        assert family is not None
        search, further = family.search, None
        if self.fom is not family.job.fom or self.request is not family.job.request:
            ports = plain_matrices(self.fom)
            family.basis.set_further_ports(
                {"D": np.zeros((self.fom.dim_output, self.fom.dim_input))} | ports
            )
            further = family.truths.sample(self.fom, family.affine.nominal, self.request, FURTHER)
        return self._result(family, search.run(further), bool(further))

    def _result(self, family: Family, found: Found, has_further: bool) -> Reduction:
        request, nominal, study = family.job.request, family.affine.nominal, found.study
        turns = with_a_unit_mass(found.small, nominal)
        both = tidied(found.small.projected(*turns))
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
        keywords = {key: getattr(request, key) for key in ("offset", "band", "relative_to")}
        keywords |= vars(self.sweep) | vars(self.solver) | {"cache": self.settings.cache}
        with self.watch.timing("validation"):
            worst = study.worst.values
            measured = validate(
                family.affine.at(worst), small.at(worst), on_solve=self.on_solve, **keywords
            )
        gain, truth = measured.peak_gain, family.truths.nominal
        assert truth is not None
        evidence = Evidence(
            request,
            measured.poles,
            measured.stable,
            gain,
            request.tolerance(gain),
            measured,
            is_ours=True,
            proof=Proof(obstacle=NO_PROOF),
            is_capped=found.choice.is_capped,
            parameters=study,
            passivity=self._passivity(small, found) if request.passive else None,
            full_stability=over_the_ranges(family.is_dissipative, family.truths.stabilities),
        )
        verdict, order = judge(evidence), len(measured.poles)
        if order < (request.order or 0):
            family.job.moves[:] = [
                f"Order {request.order} is more than can be used, so the model has order {order}."
            ]
        V, W = (
            family.basis.scale[:, None] * family.basis.Q @ X @ T
            for X, T in zip(found.choice.shapes, turns, strict=True)
        )
        return replace(
            truth,
            rom=own.at(nominal),
            parametric=small.model(),
            stable=measured.stable,
            hankel_sum=None,
            error_bound=None,
            bounds_by_order=np.full(len(truth.hsv) + 1, np.nan),
            errors_by_order={r: error * gain for r, error in found.choice.errors.items()},
            V=self._vectors(V, V),
            W=self._vectors(
                W
                if not family.affine.is_second_order
                else family.affine.matrix("M", nominal).T @ W,
                W,
            ),
            gramians=None,
            other_orders=None,
            request=request,
            tolerance=verdict.tolerance,
            validation=measured,
            notes=[AT_THE_WORST.format(study.text(worst)) + " hsv.csv is for the nominal ones."],
            warnings=family.job.moves + verdict.warnings,
            verdict=verdict,
            timings=dict(self.watch.seconds),
            evidence=evidence,
        )

    def _vectors(self, upper: np.ndarray, lower: np.ndarray) -> VectorArray:
        """A structure's are for its displacements and its velocities."""
        space = self.fom.B.range
        if not hasattr(self.fom, "K"):
            return space.from_numpy(upper)
        return BlockVectorSpace([space, space]).from_numpy(la.block_diag(upper, lower))

    def _passivity(self, small: Affine, found: Found) -> OfPassivity:
        """The worst of all values that were checked."""
        assert self.family is not None
        each = (
            passivity(as_dense(small.at(values)), self.family.truths(values).gain)
            for values, error, *_ in found.study.checked
            if error < np.inf
        )
        return OfPassivity(max(each, key=lambda found: found.deficit))
