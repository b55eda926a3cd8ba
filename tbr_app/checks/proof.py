"""Whether the error is proven or only sampled, and why."""

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.wording import number


def check(evidence: Evidence) -> Check:
    proof = evidence.proof
    if evidence.is_proven:
        where = " in the band" * (evidence.request.band is not None)
        text = f"At no frequency{where} is the error above {number(proof.error)}."
        return Check("Proof", True, text)
    obstacle = proof.obstacle
    if proof.error is not None:
        obstacle = f"the bound that could be proven, {number(proof.error)}, is above the tolerance"
    text = f"The error was only sampled. There is no proof, since {obstacle}."
    failure = f"validation.proof is required, but there is none, since {obstacle}."
    return Check("Proof", False if evidence.request.proof == "required" else None, text, failure)
