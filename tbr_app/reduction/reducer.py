"""Balance, cut, measure; and refine the factors until the result holds or cannot."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbr_app.checks import Evidence, Verdict, judge
from tbr_app.linalg.matrices import gains
from tbr_app.reduction.balancings import Balancing, balancing_for
from tbr_app.reduction.dense_prover import DenseProver
from tbr_app.reduction.factors import Factors
from tbr_app.reduction.problem import Problem
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.systems import examine
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.stability import near_the_axis

# Above this share of the allowed error, rounding is worth the cost of compensated arithmetic. For a
# given order, errors under NEGLIGIBLE of the gain need no such care.
ROUNDING_SHARE, NEGLIGIBLE = 0.1, 1e-6
# An error under this share of what is allowed, which finer factors do not lower, is rounding that
# the estimate has missed. Several times its measured size then joins the bound.
AS_GOOD_AS_EXACT, ROUNDING_PEAKS = 1e-2, 4
# An order is measured in earnest unless the known samples already put it this far over the limit.
CLEARLY_OVER = 1.01


class Candidate(NamedTuple):
    """One reduced model from one pair of factors, and the verdict on it."""

    balancing: Balancing
    model: DenseModel
    evidence: Evidence
    verdict: Verdict
    moves: list[str]  # why the order is not the one asked for


class Reducer:
    def __init__(self, problem: Problem, factors: Factors, watch: Stopwatch) -> None:
        self._problem, self._factors, self._watch = problem, factors, watch
        self._request, self._validator = problem.request, problem.validator
        self._dense_prover = DenseProver.of_system(problem.system, problem.request)

    def reduce(self) -> Candidate:
        while (candidate := self._attempt()) is None:
            self._factors.refine()
        candidate = self._provable(candidate)
        if self._request.order_by == "measured" and candidate.verdict.met:
            candidate = self._smallest_passing(candidate)
        # Unless it is required, this proof comes last, so it runs once and moves no order.
        return candidate if self._request.proof == "required" else self._densely_proven(candidate)

    def _densely_proven(self, candidate: Candidate) -> Candidate:
        """A small model needs no dissipation for its proof."""
        evidence = candidate.evidence
        if evidence.validation is None or evidence.proof.error is not None:
            return candidate
        with self._watch.timing("validation"):
            proof = self._dense_prover.prove(
                candidate.model, evidence.validation, evidence.proof.obstacle
            )
        evidence = replace(evidence, proof=proof)
        return candidate._replace(evidence=evidence, verdict=judge(evidence))

    def _provable(self, candidate: Candidate) -> Candidate:
        """An error just under the tolerance can be too near it for the proof."""
        evidence, balancing, order = (
            candidate.evidence,
            candidate.balancing,
            candidate.model.order + 1,
        )
        if evidence.proof.error is None or evidence.is_proven:
            return candidate
        if balancing.hankel.splits_equal_values(order):
            order += 1
        if order > min(balancing.intermediate.largest_order, self._request.max_order or order):
            return candidate
        larger = self._judged(balancing, balancing.model(order), candidate.moves)
        return larger if larger.evidence.is_proven and larger.verdict.met else candidate

    def _attempt(self) -> Candidate | None:
        """The result from the present factors, or None if finer ones may give a better."""
        hankel = self._factors.hankel_values()
        with self._watch.timing("reduction"):
            balancing = balancing_for(self._problem)(self._problem, hankel)
        if self._factors.are_coarse and self._factors.can_refine and balancing.is_undecided:
            return None
        candidate = self._candidate(balancing)
        if not any(check.needs_exact_gramians for check in candidate.verdict.failed):
            return candidate
        self._suspect_the_full_model(candidate.model)
        if self._factors.can_refine:
            return None
        if not self._factors.stuck:
            self._problem.ask_for_precision()
        return self._by_measurement_alone(candidate)

    def _by_measurement_alone(self, failed: Candidate) -> Candidate:
        """Penalties and very sharp resonances can leave more rounding than the bound allows for.

        The same order or a higher one may still meet the tolerance. What it exceeds its bound by is
        then added to that.
        """
        balancing, tolerance = failed.balancing, failed.evidence.tolerance
        is_rounding = self._problem.has_penalties or failed.evidence.proof.error is not None
        if tolerance is None or not is_rounding or self._validator is None:
            return failed
        largest = balancing.intermediate.largest_order
        for order in range(
            failed.model.order, min(largest, self._request.max_order or largest) + 1
        ):
            with suppress(np.linalg.LinAlgError):
                model = balancing.model(order)
                if model.stable and self._validator.sampled_error(model, tolerance) < tolerance:
                    error = self._judged(balancing, model, []).evidence.error
                    if error < tolerance:
                        balancing.rounding += ROUNDING_PEAKS * max(
                            error - balancing.bounds[order], 0
                        )
                        return self._judged(balancing, model, [])
        return failed

    def _candidate(self, balancing: Balancing) -> Candidate:
        hankel = balancing.hankel
        with self._watch.timing("reduction"):
            order, moves = balancing.cut()
        discarded, negligible = float(hankel.sums[order]), NEGLIGIBLE * balancing.gain
        allowed = self._request.tolerance(balancing.gain) or max(discarded, negligible)
        if balancing.rounding > ROUNDING_SHARE * allowed and not self._factors.stuck:
            self._problem.ask_for_precision()
        candidate = self._judged(balancing, balancing.model(order), moves)
        error = candidate.evidence.error
        excess = error - float(balancing.bounds[order])
        if hankel.is_exhausted and 0 < excess < AS_GOOD_AS_EXACT * min(allowed, negligible):
            balancing.rounding += ROUNDING_PEAKS * (excess + (error if discarded < excess else 0))
            return self._judged(balancing, candidate.model, moves)
        return candidate

    def _judged(self, balancing: Balancing, model: DenseModel, moves: list[str]) -> Candidate:
        validation, gain, prover = None, balancing.gain, self._factors.prover
        with self._watch.timing("validation"):
            expected = self._request.tolerance(gain) or float(balancing.bounds[model.order])
            proof = prover.prove(model, balancing.rounding, expected)
            if self._validator is not None:
                validation = self._validator.measure(model, balancing.hints)
                gain = validation.peak_gain
        evidence = Evidence(
            self._request,
            model.poles + self._request.offset,
            model.stable,
            gain,
            self._request.tolerance(gain),
            validation,
            float(balancing.bounds[model.order]),
            balancing.rounding,
            float(gains(model.response(np.zeros(1)))[0]),
            self._factors.iteration.gramians(),
            is_ours=True,
            proof=proof.checked_by(validation),
            has_penalties=self._problem.has_penalties,
        )
        candidate = Candidate(balancing, model, evidence, judge(evidence), moves)
        return self._densely_proven(candidate) if self._request.proof == "required" else candidate

    def _suspect_the_full_model(self, model: DenseModel) -> None:
        """A reduced pole on or beyond the axis may be one that the first check missed."""
        system = self._problem.system
        if suspects := near_the_axis(model.poles):
            examine(system.pencil, suspects, system.offset)

    def _smallest_passing(self, passing: Candidate) -> Candidate:
        """The error does not fall steadily with the order, so each is tried, from the lowest."""
        tolerance, balancing = passing.verdict.tolerance, passing.balancing
        if self._validator is None or tolerance is None:
            return passing
        # No model of order r is better than the first discarded Hankel value.
        needed = 1 if self._request.scale_ports else int((balancing.hankel.hsv > tolerance).sum())
        for order in range(max(1, needed), passing.model.order):
            model, hopeless = balancing.model(order), CLEARLY_OVER * tolerance
            with self._watch.timing("validation"):
                if self._validator.sampled_error(model, hopeless) > hopeless:
                    continue
            is_sound = model.stable and not balancing.hankel.splits_equal_values(order)
            if (
                is_sound
                and (smaller := self._judged(balancing, model, [])).verdict.met
                and smaller.evidence.is_proven >= passing.evidence.is_proven
            ):
                return smaller
        return passing
