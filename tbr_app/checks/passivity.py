"""Whether the reduced model can give out energy, and so make a circuit around it unstable."""

import math

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.systems.stability import Stability
from tbr_app.validation.passivity import Passivity
from tbr_app.wording import number

DANGER = "Connected to a passive load or circuit, it can be unstable."


def check(evidence: Evidence) -> Check | None:
    if (found := evidence.passivity) is None:
        return None
    is_required = evidence.request.passive is True
    if found.reduced.holds:
        text = "The reduced model is passive at all frequencies, as its eigenvalues show."
        if evidence.parameters:
            text += " That was checked where the error was measured, and not between those values."
        if evidence.stability_of_the_full_model is Stability.UNKNOWN:
            text += " The full model need not be passive, since it is not known to be stable."
        return Check("Passivity", True, text)
    text = f"The reduced model is not passive: {_place(found.reduced)}."
    if is_required:
        remedy = "No passive model was found. Loosen the tolerance, or allow a higher order."
        if not evidence.is_ours:
            remedy = DANGER
        elif math.isinf(found.reduced.deficit) and evidence.kept_poles:
            remedy = "Nor is the full model, which has that pole. Set reduction.passive: false."
        elif not found.full.holds:
            remedy = f"Nor is the full model: {_place(found.full)}. Set reduction.passive: false."
        elif evidence.validation is None:
            remedy = "Finding one that is needs check=True."
        return Check("Passivity", False, text, f"{text} {remedy}")
    if not found.is_structural:
        return None
    advice = " Set reduction.passive: true." * evidence.is_ours
    warning = f"The full model is passive by its structure. {text} {DANGER}{advice}"
    return Check("Passivity", None, text, warnings=(warning,))


def _place(found: Passivity) -> str:
    where = f"at {number(found.frequency)} rad/s"
    if math.isinf(found.deficit):
        return f"its pole {where} on or beyond the axis can give out energy"
    where = "at infinite frequency" if math.isinf(found.frequency) else where
    return f"the Hermitian part of its response falls to {number(-found.deficit)} {where}"
