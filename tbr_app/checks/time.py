"""The differences in a simulation, against `simulation.atol` and `field_atol`."""

from tbr_app.checks.verdict import Check, Evidence
from tbr_app.simulation.comparison import DOUBTFUL
from tbr_app.simulation.varying import ENOUGH
from tbr_app.wording import number, percent, told_apart

# Of the response: a difference above the first is told though no limit was set, and an error in the
# full model's own that is under the second is not.
VISIBLE, ROUNDING = 0.01, 1e-8


def outputs(evidence: Evidence) -> Check | None:
    if (found := evidence.simulation) is None:
        return None
    k = found.tightest
    time = found.fine_times[found.differences[:, k].argmax()]
    name = found.output_names[k].replace("{", "{{").replace("}", "}}")
    what = f"In the simulation, an output differs by {{}}, at {number(time, 4)} s in {name}"
    limit = None if found.atol is None else float(found.limits[k])
    figures = found.errors[k], found.uncertainties[k], limit, abs(found.fine_full).max()
    return _check("Simulation", "atol", what, *figures, evidence)


def fields(evidence: Evidence) -> Check | None:
    if (found := evidence.simulation) is None or found.field_error is None:
        return None
    time = found.field_times[found.field_errors.argmax()]
    what = f"In the fields, a state differs by {{}}, at {number(time, 4)} s"
    figures = found.field_error, found.field_uncertainty, found.field_atol
    return _check("Fields", "field_atol", what, *figures, abs(found.full_fields).max(), evidence)


def _check(
    subject: str,
    key: str,
    what: str,
    error: float,
    doubt: float,
    limit: float | None,
    size: float,
    evidence: Evidence,
) -> Check:
    shown, shown_limit = told_apart(error, limit or 0.0)
    text, warnings = what.format(f"up to {shown}"), []
    noise = ENOUGH if evidence.simulation and evidence.simulation.varied else ROUNDING
    if doubt > max(DOUBTFUL * error, noise * size):
        warnings.append(
            f"{text}, but the full model's own response is uncertain by {number(doubt, 2)}. Its "
            "simulation did not settle any further. That comes from states that grow, or from more "
            "fast oscillations than can be followed. Jumps and kinks in the inputs excite those, "
            "and so does a start that is bent or struck at single points."
        )
    if limit is None:
        if error > VISIBLE * size > 0:
            warnings.append(
                f"{text}, which is {percent(error / size)} of the full model's largest value. "
                f"Set simulation.{key} for a reduced model that does better."
            )
        return Check(subject, None, f"{text}. No limit was set.", warnings=tuple(warnings))
    if error + doubt <= limit:
        return Check(subject, True, f"{text}: within {shown_limit}.", warnings=tuple(warnings))
    if error <= limit:
        text += f", and the full model's own response is uncertain by {number(doubt, 2)}"
    failure = f"simulation.{key} {shown_limit} was not met at order {len(evidence.poles)}. {text}."
    return Check(
        subject,
        False,
        f"{text}: above {shown_limit}.",
        f"{failure} {_remedy(evidence, key, error + doubt)}",
        tuple(warnings),
    )


def _remedy(evidence: Evidence, key: str, reached: float) -> str:
    request, doubtful = evidence.request, evidence.simulation and evidence.simulation.limit_in_doubt
    loosen = f"simulation.{key} to above {number(reached, 2)}."
    if doubtful == key:
        return f"The full model cannot be followed that closely. Loosen {loosen}"
    if doubtful:
        return f"The model was not grown for it, since simulation.{doubtful} is out of reach."
    if key == "field_atol" and evidence.simulation and evidence.simulation.excess > 1:
        return "No larger model was made for it, since simulation.atol was not met."
    if request.order:
        return "reduction.order keeps the model from growing. Remove it."
    if evidence.is_capped:
        return f"max_order is {request.max_order}. Raise it, or loosen {loosen}"
    return f"{evidence.obstacle_to_growth} Loosen {loosen}"
