"""The poles that are kept join the reduced stable part, and come first among the states."""

from dataclasses import replace
from typing import Any

import numpy as np

from tbr_app.checks import Evidence, judge
from tbr_app.checks.verdict import Proof
from tbr_app.errors import InputError
from tbr_app.linalg.vectors import concatenate
from tbr_app.options.reduction import Request
from tbr_app.pencils.mirrored import NO_PROOF
from tbr_app.reduction.result import Reduction
from tbr_app.systems.explicit import as_dense, as_lti
from tbr_app.systems.kept import Kept
from tbr_app.validation import Validation
from tbr_app.validation.kept import with_kept
from tbr_app.wording import count, poles_text

OF_THE_STABLE_PART = "Of the stable part, without the states that are kept: "
NO_STABLE_PART = (
    "The ports see no stable pole, so nothing was left to reduce. The error is relative to the "
    "gain at each frequency."
)


def for_the_stable_part(request: Request, kept: Kept) -> Request:
    k, limits = kept.order, dict[str, Any]()
    for key in ("order", "max_order"):
        if (limit := getattr(request, key)) is not None:
            if limit < (least := k + (not kept.is_all)):
                raise InputError(
                    f"{key} is {limit}, but this model needs at least {least} states, of which {k} "
                    "hold the poles that are kept. Raise it."
                )
            limits[key] = max(limit - k, 1)
    others = tuple(order - k for order in request.compare_orders if order > k)
    return replace(request, compare_orders=others, **limits)


def after_kept(order: int, values: np.ndarray) -> np.ndarray:
    """A state that is kept has an infinite Hankel value, and a model without it no bound."""
    return np.r_[np.full(order, np.inf), values]


def joined(stable: Reduction, kept: Kept, request: Request) -> Reduction:
    assert stable.evidence is not None
    k, validation = kept.order, stable.validation and with_kept(stable.validation, kept)
    evidence = replace(
        stable.evidence,
        request=request,
        poles=np.r_[kept.poles, stable.evidence.poles],
        validation=validation,
        proof=Proof(obstacle=NO_PROOF),
        passing_order=stable.evidence.passing_order and stable.evidence.passing_order + k,
    )
    moves = [
        OF_THE_STABLE_PART * (k > 0 and text not in stable.verdict.warnings) + text
        for text in stable.warnings
    ]
    return replace(
        stable,
        rom=as_lti(kept.model + as_dense(stable.rom)),
        stable=stable.stable and not k,
        hsv=after_kept(k, stable.hsv),
        bounds_by_order=after_kept(k, stable.bounds_by_order),
        errors_by_order={order + k: error for order, error in stable.errors_by_order.items()},
        V=concatenate([kept.V, stable.V]),
        W=concatenate([kept.W, stable.W]),
        gramians=None,
        request=request,
        validation=validation,
        compared={order + k: with_kept(other, kept) for order, other in stable.compared.items()},
        notes=dropped_note(kept.dropped) + stable.notes,
        warnings=moves,
        other_orders=stable.other_orders and stable.other_orders.after_kept(k),
    ).with_evidence(evidence)


def alone(
    kept: Kept, request: Request, validation: Validation, timings: dict[str, float]
) -> Reduction:
    """Where the ports see no stable pole."""
    gain, proof = validation.peak_gain, Proof(obstacle=NO_PROOF)
    evidence = Evidence(
        replace(request, match_dc=False),
        kept.poles,
        True,
        gain,
        request.tolerance(gain),
        validation,
        is_ours=True,
        proof=proof,
    )
    verdict = judge(evidence)
    return Reduction(
        rom=as_lti(replace(kept.model, D=kept.whole.D)),
        stable=False,
        hsv=after_kept(kept.order, np.empty(0)),
        unresolved_level=0.0,
        hankel_sum=None,
        error_bound=None,
        bounds_by_order=after_kept(kept.order, np.array([np.nan])),
        errors_by_order={},
        V=kept.V,
        W=kept.W,
        gramians=None,
        request=request,
        tolerance=verdict.tolerance,
        validation=validation,
        compared={},
        notes=[*dropped_note(kept.dropped), NO_STABLE_PART],
        warnings=verdict.warnings,
        verdict=verdict,
        timings=timings,
        evidence=evidence,
    )


def dropped_note(poles: np.ndarray) -> list[str]:
    if not len(poles):
        return []
    return [
        f"The full model has {count(len(poles), 'pole')} on or beyond the stability limit that no "
        f"input reaches or no output sees, at {poles_text(poles)}. The reduced model leaves "
        f"{'it' if len(poles) == 1 else 'them'} out."
    ]
