"""The order, and the result, on one intermediate model."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tbr_app.checks import Evidence, Verdict, judge
from tbr_app.checks.error import MEASURING_ERROR
from tbr_app.checks.verdict import Proof
from tbr_app.errors import InputError
from tbr_app.linalg.matrices import TINY, gains
from tbr_app.options.reduction import Request, Sweep
from tbr_app.proof.dense import Entries, enclosed
from tbr_app.proof.enclosure import Enclosure
from tbr_app.readers.metadata import metadata_of
from tbr_app.reduction.balancings import REBALANCINGS
from tbr_app.reduction.balancings.rebalancing import Opinion
from tbr_app.reduction.dense_prover import DenseProver
from tbr_app.reduction.enclosing import band_of, obstacle_to_any, proof_against
from tbr_app.reduction.order import above_the_need, passing_orders
from tbr_app.reduction.other_orders import OtherOrders
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.explicit import as_dense, as_lti
from tbr_app.validation.goal import Goal
from tbr_app.validation.intermediate import Intermediate
from tbr_app.validation.structure import SHARE
from tbr_app.wording import count, poles_text

OF_THE_INTERMEDIATE = "Of the intermediate model: "


def key_of(request: Request) -> str:
    return f"reduction.balancing: {request.balancing}"


class Outcome(NamedTuple):
    model: DenseModel
    opinion: Opinion
    evidence: Evidence
    verdict: Verdict


class Choice:
    def __init__(
        self, fom: Any, request: Request, sweep: Sweep, first: Reduction, watch: Stopwatch
    ) -> None:
        """`first` is the standard truncation that serves as the intermediate model."""
        assert first.validation is not None
        self._fom, self._request, self._first, self._watch = fom, request, first, watch
        with watch.timing("reduction"):
            model = as_dense(first.rom)
            self.reference = Intermediate(model, first.validation, Goal.of(request), sweep)
            self._require_a_meaning()
            self._balancing = REBALANCINGS[request.balancing](model, request.match_dc)
        self._model, self._errors = cache(self._balancing.model), dict[int, float]()
        largest = self._balancing.largest_order
        self._highest = min(request.order or request.max_order or largest, largest)
        self._is_capped = self._highest < largest and not request.order
        self.moves = above_the_need(request.order or 0, self._highest)

    def chosen(self, can_refine: bool) -> Outcome:
        """If a finer intermediate model can be had, the search stops where one is needed."""
        found = None if self._request.order else self._smallest_passing(self._highest, can_refine)
        return found or self._judged(self._highest)

    def excess(self, outcome: Outcome) -> float:
        """By what factor the intermediate model is too coarse for this outcome."""
        evidence, reference = outcome.evidence, self.reference
        resolved = max(SHARE * (evidence.tolerance or evidence.error), TINY**0.5)
        return max(reference.remainder / resolved, reference.miss / outcome.opinion.tolerable_miss)

    def _require_a_meaning(self) -> None:
        request, reference = self._request, self.reference
        if len(poles := reference.poles_in_the_band) and not request.order:
            raise InputError(
                f"The full model has poles on the imaginary axis, at {poles_text(poles)}. "
                f"{key_of(request)} moves them, so the error is infinite there and no tolerance "
                "can hold. Give reduction.order, or a reduction.band that leaves them out."
            )
        if request.match_dc and 0 in reference.kept_poles:
            raise InputError(
                f"reduction.match_dc cannot be combined with {key_of(request)} for this model: it "
                "has a pole at 0, and so no steady state. Remove it."
            )
        for key in ("order", "max_order"):
            if (limit := getattr(request, key) or np.inf) < (least := len(reference.kept_poles)):
                raise InputError(
                    f"{key} is {limit}, but this model has {count(least, 'pole')} on or beyond "
                    "the axis, and needs a state for each. Raise it."
                )

    def _error(self, order: int) -> float:
        """Relative, and from below."""
        if order not in self._errors:
            try:
                self._errors[order] = self.reference.sampled_error(self._model(order))
            except np.linalg.LinAlgError:
                self._errors[order] = np.inf
        return self._errors[order]

    def _smallest_passing(self, highest: int, can_refine: bool = False) -> Outcome | None:
        gain = self.reference.gain
        rtol = (self._request.tolerance(gain) or 0.0) / gain / (1 + MEASURING_ERROR)
        for order in passing_orders(self._error, rtol, highest):
            if order >= len(self.reference.kept_poles):
                outcome = self._judged(order)
                failed = {check.subject for check in outcome.verdict.failed}
                own = {check.subject for check in outcome.opinion.checks}
                is_in_doubt = can_refine and self.excess(outcome) > 1
                if not failed or is_in_doubt or (outcome.opinion.is_hopeless and failed <= own):
                    return outcome
        return None

    def _judged(self, order: int) -> Outcome:
        request, reference, model = self._request, self.reference, self._model(order)
        with self._watch.timing("validation"):
            measured = reference.measure(model)
            opinion = self._balancing.opinion(model, measured, reference.miss)
        evidence = Evidence(
            replace(request, proof="off"),  # only the order that is chosen gets one
            model.poles,
            reference.has_alike_poles(model),
            measured.peak_gain,
            request.tolerance(measured.peak_gain),
            measured,
            steady_gain=float(gains(model.response(np.zeros(1)))[0]) if request.match_dc else 0.0,
            gramians=self._first.gramians,
            is_ours=True,
            is_circuit=metadata_of(self._fom).is_circuit,
            is_capped=self._is_capped,
            own_checks=opinion.checks,
        )
        return Outcome(model, opinion, evidence, judge(evidence))

    def _proof(self, outcome: Outcome) -> Proof:
        """What is proven of the intermediate model adds to its distance from the result."""
        request, measured, first = self._request, outcome.evidence.validation, self._first.evidence
        assert measured is not None and first is not None
        if request.proof != "off" and len(self.reference.kept_poles):
            return Proof(obstacle="none is known for a model that is not stable")
        if (proven := first.proof.error) is None or obstacle_to_any(request, measured):
            prover = DenseProver.of_model(self._fom, request)
            return prover.prove(outcome.model, measured, first.proof.obstacle)

        def full(negligible: float) -> Enclosure:
            near = enclosed(Entries.of_model(self.reference.model), band_of(request), negligible)
            return near._replace(radius=near.radius + proven)

        return proof_against(full, lambda: Entries.of_model(outcome.model), request, measured)

    def result(self, outcome: Outcome) -> Reduction:
        request, reference, balancing = self._request, self.reference, self._balancing
        first, model, notes, compared = self._first, outcome.model, self._notes(), {}
        # What its tolerance or its proof lacks does not concern the result.
        own = [text for c in first.verdict.checks if c.subject != "Modes" for text in c.warnings]
        doubts = [OF_THE_INTERMEDIATE + text for text in first.warnings if text not in own]
        with self._watch.timing("validation"):
            evidence = replace(outcome.evidence, request=request, proof=self._proof(outcome))
            for order in sorted(set(request.compare_orders)):
                if order <= balancing.largest_order:
                    compared[order] = reference.measure(self._model(order))
                else:
                    notes.append(f"Order {order} of compare_orders has no model.")
            if self._is_capped and not outcome.verdict.met:
                passing = self._smallest_passing(balancing.largest_order)
                evidence = replace(evidence, passing_order=passing and passing.model.order)
        (V, W), verdict = balancing.bases(model.order), judge(evidence)
        tried = {order: error for order, error in self._errors.items() if error < np.inf}
        return replace(
            first,
            rom=as_lti(model),
            stable=model.stable,
            hsv=balancing.values,
            unresolved_level=max(balancing.noise, reference.miss),
            hankel_sum=None,
            error_bound=None,
            bounds_by_order=np.full(len(balancing.values) + 1, np.nan),
            errors_by_order={order: error * reference.gain for order, error in tried.items()},
            V=first.V.lincomb(V),
            W=first.W.lincomb(W),
            request=request,
            tolerance=verdict.tolerance,
            validation=evidence.validation,
            compared=compared,
            notes=notes,
            warnings=self.moves + doubts + verdict.warnings,
            verdict=verdict,
            evidence=evidence,
            other_orders=OtherOrders({order: self._model(order) for order in tried}, model),
            balancing=outcome.opinion.figures,
        )

    def _notes(self) -> list[str]:
        reference, states = self.reference, count(self.reference.model.order, "state")
        notes = [
            f"{key_of(self._request)} ran on an intermediate model of {states}, which was "
            f"measured to be within {reference.miss:.2g} of the full one."
        ]
        notes += [OF_THE_INTERMEDIATE + text for text in self._first.notes]
        if len(reference.kept_poles):
            notes.append(
                f"The full model's poles at {poles_text(reference.kept_poles)} are not carried "
                "over exactly. They move as the others do."
            )
        return notes
