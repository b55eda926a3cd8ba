"""The one loop: choose an order, check it, and refine the surrogate until that is sound."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from tbr_app.checks import Evidence, Verdict, judge, safeguards
from tbr_app.reduction.interfaces import Candidate, Method, Surrogate
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch

S = TypeVar("S", bound=Surrogate)
M = TypeVar("M", bound=Method)


def reduced(surrogate: S, method_for: Callable[[S], Method], watch: Stopwatch) -> Reduction:
    return result_of(*chosen(surrogate, method_for, watch), watch)


def chosen(surrogate: S, method_for: Callable[[S], M], watch: Stopwatch) -> tuple[M, Candidate]:
    """The best reduced model that this surrogate can give, whether or not it passes.

    The safeguards join the search only once a model has met all else and broken one of them.
    """
    broken = None
    while True:
        search = _Search(method := method_for(surrogate), watch)
        candidate, coarseness = search.attempt()
        if candidate is not None and (candidate.evidence.is_proven or not surrogate.is_outdated):
            verdict = judge(evidence := replace(candidate.evidence, without_safeguards=broken))
            if surrogate.is_guarded or verdict.met or not candidate.verdict.met:
                return method, Candidate(candidate.fit, evidence, verdict)
            broken = safeguards.strictest(evidence)
            surrogate.guard()
        del search, method, candidate  # they hold long vectors, whose memory the finer ones need
        if coarseness > 1:
            surrogate.refine(coarseness)


class _Search:
    """The search for an order, on one state of the surrogate."""

    def __init__(self, method: Method, watch: Stopwatch) -> None:
        self._method, self._watch = method, watch
        self._is_proof_required = method.request.proof == "required"

    def attempt(self) -> tuple[Candidate | None, float]:
        """The result; or else None, and the factor by which the surrogate is too coarse."""
        method = self._method
        with self._watch.timing("reduction"):
            coarseness = method.coarseness(None)
        if coarseness > 1 and method.surrogate.can_refine:
            return None, coarseness
        candidate = self._smallest_passing()
        if (coarseness := method.coarseness(candidate)) > 1:
            if method.surrogate.can_refine:
                return None, coarseness
            if order := method.rescue(candidate):
                candidate = self._judged(order)
        return self._finished(candidate), 0.0

    def _smallest_passing(self) -> Candidate:
        method, candidate = self._method, None
        with self._watch.timing("reduction"):
            orders = () if method.request.order else method.promising_orders(method.highest)
        for order in orders:
            candidate = self._judged(order)
            if candidate.verdict.met or method.ends_the_search(candidate):
                break
        return candidate or self._judged(method.default_order())

    def _finished(self, candidate: Candidate) -> Candidate:
        """With its proof. Unless that is required, it comes last and so moves no order."""
        method = self._method
        if self._is_proof_required:
            candidate = self._proven(candidate)
        if candidate.evidence.proof.error is not None and not candidate.evidence.is_proven:
            candidate = self._first_met(method.higher_orders(candidate), True) or candidate
        if candidate.verdict.met:
            lower = method.lower_orders(candidate)
            candidate = self._first_met(lower, candidate.evidence.is_proven) or candidate
        return candidate if self._is_proof_required else self._proven(candidate)

    def _first_met(self, orders: Iterable[int], needs_a_proof: bool) -> Candidate | None:
        for order in orders:
            candidate = self._judged(order)
            candidate = self._proven(candidate) if self._is_proof_required else candidate
            if candidate.verdict.met and (candidate.evidence.is_proven or not needs_a_proof):
                return candidate
        return None

    def _judged(self, order: int) -> Candidate:
        """A proof that is required does not count yet."""
        with self._watch.timing("reduction"):
            fit = self._method.at(order)
        assert fit is not None
        with self._watch.timing("validation"):
            evidence = self._method.evidence(fit)
        return Candidate(fit, evidence, self._verdict(evidence, proof="off"))

    def _proven(self, candidate: Candidate) -> Candidate:
        with self._watch.timing("validation"):
            proof = self._method.prove(candidate.fit, candidate.evidence)
        gramians = self._method.surrogate.gramians  # a proof may have refined them
        evidence = replace(candidate.evidence, proof=proof, gramians=gramians)
        return Candidate(candidate.fit, evidence, self._verdict(evidence))

    def _verdict(self, evidence: Evidence, **waived: Any) -> Verdict:
        waived |= {} if self._method.surrogate.is_guarded else {"safeguard": None}
        return judge(replace(evidence, request=replace(evidence.request, **waived)))


def result_of(method: Method, candidate: Candidate, watch: Stopwatch) -> Reduction:
    (fit, evidence, verdict), surrogate = candidate, method.surrogate
    kept, compared, notes = surrogate.kept_order, {}, []
    with watch.timing("reduction"):
        V, W = method.bases(fit)
        if not verdict.met and (order := method.order_beyond_the_cap(candidate)):
            evidence = replace(evidence, passing_order=order + kept)
    with watch.timing("validation"):
        figures: dict[str, Any] = method.figures(candidate)
        for order in sorted(set(method.request.compare_orders)):
            if kept < order <= kept + method.largest and (other := method.at(order - kept)):
                compared[order] = method.measure(other, is_result=False)
            else:
                notes.append(
                    f"Order {order} of compare_orders has no model{_why_not(order, method)}."
                )
    return Reduction(
        method.rom(fit),
        evidence,
        V,
        W,
        gramians=evidence.gramians,
        compared=compared,
        own_notes=surrogate.notes + notes,
        own_warnings=method.warnings(candidate),
        **figures,
    ).after_kept(kept)


def _why_not(order: int, method: Method) -> str:
    kept = method.surrogate.kept_order
    if order > kept + method.largest:
        return f": this run resolves {kept + method.largest} states. A tighter rtol resolves more"
    return f": {kept} states are kept in any case" if order <= kept else " that is stable"
