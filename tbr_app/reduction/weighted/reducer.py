"""Find the smallest order that passes; and sharpen the intermediate model until that is sound."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from tbr_app.checks import Evidence, Verdict, judge
from tbr_app.checks.error import MEASURING_ERROR
from tbr_app.errors import InputError, RequirementNotMet
from tbr_app.linalg.matrices import gains
from tbr_app.options.reduction import DEFAULT_RTOL, Request
from tbr_app.reduction.hankel import LEAST_NOISE
from tbr_app.reduction.keeping import after_kept
from tbr_app.reduction.order import above_the_need
from tbr_app.reduction.other_orders import OtherOrders
from tbr_app.reduction.problem import NOTHING_TO_REDUCE
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.reduction.weighted.orders import Orders
from tbr_app.reduction.weighted.sources import Source
from tbr_app.reduction.weighted.target import Fit
from tbr_app.validation.structure import FINEST, SHARE

MOST_MEASURED = (
    8  # orders that pass on the grid; if all of them fail, the intermediate model is off
)
MOST_PROOFS = 3  # of higher orders, where the error is too near the tolerance for a required one


class Outcome(NamedTuple):
    fit: Fit
    evidence: Evidence
    verdict: Verdict


class WeightedReducer:
    def __init__(self, source: Source, request: Request, watch: Stopwatch, ports: int) -> None:
        """If the request is for passivity, that is of the first so many ports."""
        self._ports = ports * (request.passive is True)
        self._source, self._request, self._watch = source, request, watch
        self._notes: list[str] = []
        self.moves: list[str] = []  # why the order is not the one asked for

    def reduce(self) -> Reduction:
        outcome = self._provable(self._chosen())
        # The factors that were refined for the proof may hold a resonance that the samples missed.
        if self._source.is_outdated and not outcome.evidence.is_proven:
            outcome = self._provable(self._chosen())
        return self._result(outcome)

    def _chosen(self) -> Outcome:
        accuracy = max(SHARE * (self._request.rtol or DEFAULT_RTOL), FINEST)
        while True:
            self._orders = self._prepared(accuracy)
            with self._watch.timing("reduction"):
                needed = self._rtol or self._orders.error(self._given_order())
            is_stuck = self._source.uncertainty > accuracy or accuracy == FINEST
            if self._source.uncertainty <= SHARE * needed or is_stuck:
                outcome = (
                    self._smallest_passing() if self._rtol else self._judged(self._given_order())
                )
                if outcome.verdict.met or is_stuck or self._is_capped:
                    return outcome
                needed = accuracy
            accuracy = max(SHARE * min(needed, accuracy / SHARE / 2), FINEST)

    def _prepared(self, accuracy: float) -> Orders:
        target = self._source.target(accuracy)
        if not (target.values != target.values[0]).any():
            raise InputError(NOTHING_TO_REDUCE)
        with self._watch.timing("reduction"):
            return Orders(target, self._request, self._ports)

    @property
    def _rtol(self) -> float | None:
        request, gain = self._request, self._orders.target.goal.gain
        return request.atol / gain if request.atol and gain else request.rtol

    @property
    def _highest(self) -> int:
        """Beside the states that are kept."""
        key = "order" if self._request.order else "max_order"
        if (limit := getattr(self._request, key)) is None:
            return self._orders.largest
        if (least := self._source.kept_order + self._orders.step) > limit:
            raise InputError(
                f"{key} is {limit}, but this model needs at least {least} states. Raise it."
            )
        return min(limit - self._source.kept_order, self._orders.largest)

    @property
    def _is_capped(self) -> bool:
        return self._highest < self._orders.largest

    def _given_order(self) -> int:
        """That order; or the next below it that has a stable model."""
        orders = self._orders
        lower = range(self._highest // orders.step * orders.step, 0, -orders.step)
        if (order := next((r for r in lower if orders.fit(r)), None)) is None:
            raise RequirementNotMet(self._no_model_found())
        self.moves = above_the_need(self._request.order or 0, order + self._source.kept_order)
        return order

    def _no_model_found(self) -> str:
        request = self._request
        kind = "passive" if self._ports else "stable"
        kind += " model with the exact steady state" if request.match_dc else " model"
        if request.order or self._is_capped:
            key = "order" if request.order else "max_order"
            return (
                f"No {kind} was found up to order {getattr(request, key)}. Raise reduction.{key}."
            )
        return f"No {kind} was found at any order." + " Remove match_dc." * request.match_dc

    def _smallest_passing(self) -> Outcome:
        assert self._rtol is not None
        orders, outcome = self._orders, None
        with self._watch.timing("reduction"):
            passing = orders.passing(self._rtol / (1 + MEASURING_ERROR), self._highest)
        for order in islice(passing, MOST_MEASURED if self._source.uncertainty < self._rtol else 1):
            if (outcome := self._judged(order)).verdict.met:
                return outcome
        return outcome or self._judged(orders.best(self._highest) or self._given_order())

    def _judged(self, order: int) -> Outcome:
        fit = self._orders.fit(order)
        assert fit is not None
        with self._watch.timing("validation"):
            validation = self._source.measure(fit)
        gain, poles = validation.peak_gain, validation.poles
        evidence = Evidence(
            replace(self._request, proof="off"),  # only the order that is chosen gets one
            poles,
            fit.model.stable,
            gain,
            self._request.tolerance(gain),
            validation,
            steady_gain=float(gains(fit.model.response(np.zeros(1)))[0]),
            gramians=self._source.gramians,
            is_ours=True,
            is_capped=self._is_capped,
        )
        return Outcome(fit, evidence, judge(evidence))

    def _provable(self, outcome: Outcome) -> Outcome:
        """Only a proof that is required may raise the order."""
        first = tried = self._proven(outcome)
        if self._request.proof != "required" or not self._rtol:
            return first
        orders = self._orders
        larger = range(first.fit.model.order + orders.step, self._highest + 1, orders.step)
        better = (order for order in larger if orders.error(order) < self._rtol)
        for order in islice(better, MOST_PROOFS):
            if tried.evidence.proof.error is None or tried.verdict.met:
                break
            tried = self._proven(self._judged(order))
        return tried if tried.verdict.met else first

    def _proven(self, outcome: Outcome) -> Outcome:
        (fit, evidence, _), source = outcome, self._source
        assert evidence.validation is not None
        with self._watch.timing("validation"):
            proof = source.prove(fit, evidence.validation)
        evidence = replace(evidence, request=self._request, proof=proof, gramians=source.gramians)
        return Outcome(fit, evidence, judge(evidence))

    def _result(self, outcome: Outcome) -> Reduction:
        (fit, evidence, verdict), source, orders = outcome, self._source, self._orders
        compared, gain, kept = {}, evidence.peak_gain, source.kept_order
        with self._watch.timing("validation"):
            for order in sorted(set(self._request.compare_orders)):
                if order > kept and (other := orders.fit(order - kept)):
                    compared[order] = source.measure(other, is_result=False)
                else:
                    self._notes.append(f"Order {order} of compare_orders has no model.")
        with self._watch.timing("reduction"):
            (V, W), hsv = source.bases(fit, orders.target), orders.values
            if self._rtol and self._is_capped and not verdict.met:
                beyond = orders.passing(self._rtol / (1 + MEASURING_ERROR), orders.largest)
                needed = next((order + kept for order in beyond if order > self._highest), None)
                verdict = judge(evidence := replace(evidence, passing_order=needed))
        tried = {order: found.model for order in orders.errors if (found := orders.fit(order))}
        assert evidence.validation is not None
        return Reduction(
            rom=source.model(fit),
            stable=evidence.validation.stable,
            hsv=after_kept(kept, hsv),
            unresolved_level=max(LEAST_NOISE * hsv[0], source.uncertainty * gain),
            hankel_sum=None,
            error_bound=None,
            bounds_by_order=np.full(kept + len(hsv) + 1, np.nan),
            errors_by_order={r + kept: error * gain for r, error in orders.errors.items()},
            V=V,
            W=W,
            gramians=evidence.gramians,
            request=self._request,
            tolerance=verdict.tolerance,
            validation=evidence.validation,
            compared=compared,
            notes=source.notes + self._notes,
            warnings=self.moves + verdict.warnings,
            verdict=verdict,
            timings=dict(self._watch.seconds),
            evidence=evidence,
            other_orders=OtherOrders(tried, fit.model).after_kept(kept),
        )
