"""Where a structure's modes stood in for its response: whether they are all there, and accurate."""

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.structures.modes import IN_DOUBT, too_few_digits
from tbr_app.wording import count, hertz, listed, number, percent

LARGEST_SHARE = 0.5  # of the error that is allowed, or else of the one that was measured
VISIBLE_SHIFT = 5e-3  # of a frequency: it shows on a lightly damped peak
NEGLIGIBLE = 1e-6  # an uncertainty that matters to nobody who has set no tolerance


def check(evidence: Evidence) -> Check | None:
    validation = evidence.validation
    if validation is None or (reference := validation.reference) is None:
        return None
    if reference.digits and reference.frequency_error > IN_DOUBT:
        return Check("Modes", False, too_few_digits(reference.digits, reference.frequency_error))
    text = (
        f"The full response comes from {count(reference.shapes, 'shape')}, and is right to about "
        f"{number(reference.uncertainty, 1)}."
    )
    if validation.band:
        modes = count(len(reference.modes), "mode")
        text += f" The full model has {modes} up to the top of the band, and those shapes hold all."
    if solves := validation.exact_solves:
        text += f" It was checked by {count(solves, 'exact solve')}."
    if reference.slow_modes:
        text += (
            f" The reduced model carries over {count(reference.slow_modes, 'rigid-body mode')} "
            "with the small stiffness that K gives them. The peak gain is that of the other modes."
        )
    limit = max(validation.relative_error, NEGLIGIBLE)
    limit = evidence.tolerance / evidence.peak_gain if evidence.tolerance else limit
    failure = (
        f"The full response could be found only to {number(reference.uncertainty, 1)} from "
        f"{count(reference.shapes, 'shape')}. Ask for less accuracy, or "
        f"{'for a narrower' if validation.band else 'set'} reduction.band."
    )
    warning = (
        "The strain energy of the slowest modes is so near the rounding of K that their "
        f"frequencies may be off by {percent(reference.frequency_error)} in the matrices "
        "themselves. Compare them with those of your FE program."
    )
    holds = reference.uncertainty <= LARGEST_SHARE * limit
    return Check(
        "Modes", holds, text, failure, (warning,) * (reference.frequency_error > VISIBLE_SHIFT)
    )


def listed_ratios(evidence: Evidence) -> Check | None:
    """Tells which mode got which entry of the list. One that fits no modes has been refused."""
    reference = evidence.validation.reference if evidence.validation else None
    if reference is None or not reference.listed:
        return None
    *first, last = (f"{100 * ratio:g}% at {hertz(w)}" for w, ratio in reference.listed)
    return Check("Damping", True, f"The modal damping is {listed(first)}, and {last} and above.")
