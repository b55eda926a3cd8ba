"""The poles of the reduced model."""

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.validation.result import as_rates, instability
from tbr_app.wording import count, number, poles_text


def check(evidence: Evidence) -> Check:
    offset, poles, period = evidence.request.offset, evidence.poles, evidence.sample_time
    limit = f"the line Re s = {number(offset)}" if offset else "the imaginary axis"
    within, beyond = f"left of {limit}", f"on or right of {limit}"
    if period:
        within, beyond = "inside the unit circle", "on or outside the unit circle"
    if evidence.stable and (kept := evidence.kept_poles):
        places = poles_text(evidence.validation.kept_poles if evidence.validation else ())
        text = f"It keeps {count(kept, 'pole')} of the full model, at {places}."
        if evidence.request.balancing != "standard":
            text = (
                f"Like the full model it is not stable: it has {count(kept, 'pole')} at {places}."
            )
        return Check("Stability", True, f"{text} All others lie {within}.")
    if evidence.stable and evidence.validation is None and (kept := _beyond(evidence)):
        return Check("Stability", True, f"It keeps {count(kept, 'pole')} {beyond}.")
    if evidence.stable:
        return Check("Stability", True, f"Every pole of the reduced model lies {within}.")
    if evidence.request.balancing != "standard":
        text = f"The reduced model has {count(_beyond(evidence), 'pole')} {beyond}"
        return Check(
            "Stability",
            False,
            f"{text}, unlike the full one.",
            f"{text}, unlike the full one. Allow a higher order.",
        )
    text = f"The reduced model has {count(max(1, _beyond(evidence)), 'pole')} {beyond}."
    advice = " Try another order, or a tolerance." * bool(
        evidence.is_ours and evidence.request.order
    )
    failure = instability(poles, period) + advice
    return Check("Stability", False, text, failure, needs_exact_gramians=True)


def _beyond(evidence: Evidence) -> int:
    rates = as_rates(evidence.poles, evidence.sample_time)
    return int((~(rates.real < evidence.request.offset)).sum())
