"""A proof from enclosures of the full and of the reduced model."""

from collections.abc import Callable

from tbr_app.checks.verdict import Proof
from tbr_app.errors import InputError
from tbr_app.options.reduction import Request
from tbr_app.pencils.dissipation import NoProof
from tbr_app.proof.dense import Entries, enclosed
from tbr_app.proof.enclosure import Enclosure, distance
from tbr_app.proof.grid import WHOLE_AXIS, Band
from tbr_app.structures.matrices import Unsuitable
from tbr_app.validation.goal import Goal
from tbr_app.validation.result import Validation

# Of the tolerance, or else of the error: a radius under this share is not worth more work.
NEGLIGIBLE_RADIUS = 0.03
LEAST_ERROR = 1e-6  # of the gain. Without a tolerance, a bound this low is as good as any.


def band_of(request: Request) -> Band:
    return Goal.of(request).band or WHOLE_AXIS


def obstacle_to_any(request: Request, validation: Validation) -> str | None:
    if request.proof == "off":
        return "it was turned off"
    if request.relative_to != "peak":
        return f"none is known for relative_to: {request.relative_to}"
    reference = None if request.offset else validation.reference  # an offset splits no mode off
    if reference and (reference.slow_modes or any(not mode.frequency for mode in reference.modes)):
        return "rigid-body modes are known only to the rounding of K"
    return None if validation.stable else "the reduced model is not stable"


def proof_against(
    full: Callable[[float], Enclosure],
    model: Callable[[], Entries],
    request: Request,
    validation: Validation,
) -> Proof:
    """`full` gets the radius that is negligible, and may raise NoProof."""
    band, gain = band_of(request), validation.peak_gain
    scale = request.tolerance(gain) or max(validation.max_error, LEAST_ERROR * gain)
    # What the error leaves of a tolerance is all that the two radii have.
    room = scale - validation.max_error
    negligible = min(NEGLIGIBLE_RADIUS * scale, room / 3 if room > 0 else scale)
    try:
        pair = full(negligible), enclosed(model(), band, negligible)
        if (widest := max(pair, key=lambda side: side.radius)).radius > scale:
            raise NoProof(widest.doubt)
        return Proof(*distance(*pair, band)).checked_by(validation)
    except (NoProof, Unsuitable) as reason:
        return Proof(obstacle=str(reason))
    except InputError:  # from the guard on memory
        return Proof(obstacle="it does not fit in memory")
