"""The poles of the reduced model."""

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.validation.result import instability
from tbr_app.wording import count, number, poles_text


def check(evidence: Evidence) -> Check:
    offset, poles = evidence.request.offset, evidence.poles
    line = f"the line Re s = {number(offset)}" if offset else "the imaginary axis"
    if evidence.stable and (kept := evidence.kept_poles):
        places = poles_text(evidence.validation.kept_poles if evidence.validation else ())
        text = (
            f"It keeps {count(kept, 'pole')} of the full model, at {places}. "
            f"All others lie left of {line}."
        )
        return Check("Stability", True, text)
    if evidence.stable:
        return Check("Stability", True, f"Every pole of the reduced model lies left of {line}.")
    beyond = max(1, int((~(poles.real < offset)).sum()))
    text = f"The reduced model has {count(beyond, 'pole')} on or right of {line}."
    advice = " Try another order, or a tolerance." * bool(
        evidence.is_ours and evidence.request.order
    )
    return Check("Stability", False, text, instability(poles) + advice, needs_exact_gramians=True)
