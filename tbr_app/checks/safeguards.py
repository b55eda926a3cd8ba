"""The safeguards of `relative_to: auto`, where the tolerance does not imply them."""

from tbr_app.checks.error import MEASURING_ERROR
from tbr_app.checks.verdict import Check, Evidence
from tbr_app.validation.safeguards import Finding, Guarded
from tbr_app.wording import percent

SUBJECT = "Safeguards"
LEVELS = {
    Guarded.BAND: "the largest gain from the same frequency to the top of the band",
    Guarded.SLOW_POLES: "the peak gain without the very slow poles",
    Guarded.PEAK: "the peak gain",
}


def check(evidence: Evidence) -> Check | None:
    if (worst := strictest(evidence)) is None:
        return None
    assert evidence.validation is not None and evidence.tolerance is not None
    text = f"The error reaches {_share(worst, evidence)}. The limit is {percent(worst.limit)}."
    doubt = evidence.validation.doubt / evidence.tolerance * worst.limit
    if worst.error * (1 + MEASURING_ERROR) + doubt <= worst.limit:
        return Check(SUBJECT, True, f"{text} This was sampled.")
    text += " The measurement is too uncertain to confirm that." * (worst.error <= worst.limit)
    remedy = "No model that was found does better, since rounding hides so weak a response."
    if not evidence.is_ours:
        remedy = "Reduce the model again with relative_to: auto."
    elif evidence.is_capped or len(evidence.poles) == evidence.request.max_order:
        remedy = "Raise max_order."
    otherwise = "If only the peak gain matters, set reduction.relative_to: peak."
    failure = f"A safeguard of relative_to: auto is not met. {text} {remedy} {otherwise}"
    return Check(SUBJECT, False, text, failure)


def strictest(evidence: Evidence) -> Finding | None:
    """The finding that comes nearest to its limit, or is farthest over it."""
    if not (evidence.validation and evidence.request.safeguard and evidence.tolerance):
        return None
    findings = evidence.validation.safeguards
    return max(findings, key=lambda found: found.error / found.limit, default=None)


def notes(evidence: Evidence) -> list[str]:
    """Why the model is not the one that the tolerance alone would give."""
    if (found := evidence.without_safeguards) is None:
        return []
    return [
        f"A safeguard of relative_to: auto has set the order. With the tolerance alone, the error "
        f"would reach {_share(found, evidence)}, where the safeguard allows "
        f"{percent(found.limit)}. If that does not matter, set reduction.relative_to: peak."
    ]


def _share(found: Finding, evidence: Evidence) -> str:
    if found.port is None:
        return f"{percent(found.error)} of {LEVELS[found.guarded]}"
    names = evidence.port_names[found.guarded is Guarded.OUTPUT]
    port = f"{found.guarded.value} {names[found.port] if names else found.port + 1}"
    return f"{percent(found.error)} of the peak gain of the weak {port}"
