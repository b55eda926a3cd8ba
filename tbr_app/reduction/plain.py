"""The result of plain balanced truncation, from its last candidate."""

from dataclasses import replace

import numpy as np

from tbr_app.lyapunov import Gramians
from tbr_app.reduction.other_orders import OtherOrders, affordable
from tbr_app.reduction.reducer import Candidate
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.systems.explicit import as_lti
from tbr_app.validation import Validation, Validator

SURVEYED_ORDERS = 10  # enough points for the report's curve of the error by order
ALWAYS_SURVEYED = 250  # above it, up to half the result's order, as the work grows with its cube


def plain_result(
    candidate: Candidate, pair: Gramians, validator: Validator, notes: list[str], watch: Stopwatch
) -> Reduction:
    balancing, model, evidence, verdict, moves = candidate
    request, hankel = balancing.request, balancing.hankel
    with watch.timing("gramians"):
        is_vouched_for = evidence.is_proven and verdict.tolerance is not None  # with its solves
        doubts = [] if is_vouched_for else [text for side in pair for text in side.doubts()]
    with watch.timing("reduction"):
        V, W = balancing.bases(model.order)
    with watch.timing("validation"):
        surveyed, compared = _other_orders(candidate, validator, notes)
    at_hand = list(surveyed)
    if surveyed and not balancing.intermediate.is_wide:  # else each takes a projection of its own
        at_hand = affordable([*range(1, balancing.intermediate.largest_order + 1)], model.order)
    result = Reduction(
        rom=as_lti(model.shifted(-request.offset)),
        stable=model.stable,
        hsv=hankel.hsv,
        unresolved_level=hankel.unresolved_level,
        hankel_sum=float(hankel.sums[model.order]),
        error_bound=float(balancing.bounds[model.order]),
        bounds_by_order=balancing.bounds,
        errors_by_order=surveyed,
        V=V,
        W=W,
        gramians=pair,
        request=request,
        tolerance=verdict.tolerance,
        validation=evidence.validation,
        compared=compared,
        notes=notes,
        warnings=moves + doubts + verdict.warnings,
        verdict=verdict,
        timings=dict(watch.seconds),
        evidence=evidence,
        other_orders=OtherOrders({r: balancing.model(r) for r in at_hand}, model),
    )
    if verdict.met or model.order != request.max_order or verdict.tolerance is None:
        return result
    passing = int(np.count_nonzero(hankel.sums * balancing.amplification > verdict.tolerance))
    return result.with_evidence(replace(evidence, passing_order=max(passing, model.order + 1)))


def _other_orders(
    candidate: Candidate, validator: Validator, notes: list[str]
) -> tuple[dict[int, float], dict[int, Validation]]:
    if candidate.evidence.validation is None:
        return {}, {}
    balancing, largest = candidate.balancing, candidate.balancing.intermediate.largest_order
    spread = np.linspace(0, largest, SURVEYED_ORDERS + 1).round().astype(int)
    others = sorted(set(spread.tolist()) - {0, candidate.model.order})
    affordable = max(ALWAYS_SURVEYED, candidate.model.order // 2)
    others = [order for order in others if order <= affordable]
    surveyed = {order: validator.surveyed_error(balancing.model(order)) for order in others}
    compared = {}
    for order in sorted(set(balancing.request.compare_orders)):
        if order > largest:
            notes.append(f"Order {order} of compare_orders is above what the factors resolve.")
        else:
            model, hints = balancing.model(order), balancing.hints
            compared[order] = validator.measure(model, hints, is_result=False)
    return surveyed, compared
