"""Whether the error is proven or only sampled, and why."""

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.systems.system import Kind
from tbr_app.wording import MEASURES, number


def check(evidence: Evidence) -> Check:
    proof = evidence.proof
    if evidence.is_proven:
        where = " in the band" * (evidence.request.band is not None)
        text = f"At no frequency{where} is the error above {number(proof.error)}."
        if proof.relative is not None:
            measure = MEASURES[evidence.request.measure]
            text = f"Relative to {measure}, the error is at most {number(proof.relative)}{where}."
        return Check("Proof", True, text)
    obstacle = proof.obstacle
    if proof.error is not None:
        best = number(proof.relative or proof.error)
        obstacle = f"the best upper bound that was found is {best}, which exceeds the tolerance"
    text = f"The error was only sampled. There is no proof, since {obstacle}."
    failure = f"validation.proof is required, but there is none, since {obstacle}."
    holds = False if evidence.request.proof == "required" else None
    return Check("Proof", holds, text, f"{failure} {_remedy(evidence)}")


def _remedy(evidence: Evidence) -> str:
    request, validation = evidence.request, evidence.validation
    if evidence.proof.error is not None:
        if not evidence.is_ours:
            return "The true error may be that high, between the samples."
        is_capped = evidence.is_capped or len(evidence.poles) == request.max_order
        return "Raise max_order." if is_capped else "Loosen the tolerance to above that bound."
    otherwise = "With validation.proof: auto, a sampled error counts."
    if validation and validation.full_kind is Kind.SECOND_ORDER and request.band is None:
        return f"Set reduction.band: in a band, most structures have one. {otherwise}"
    return otherwise
