"""Parameters together with a pole that is kept, or with discrete time."""

from dataclasses import replace

import scipy.sparse as sp

from hard import draw
from hard.families import ordinary
from hard.routes import parameters, structures, unstable
from hard.routes.handover import posed, wanted_states
from hard.routes.requests import completed, rounded
from hard.truth import Kept, Truth


def conducting_body(rng):
    """Its conductivity is `1 + k` times the body's own."""
    states, high = wanted_states(rng, largest=80), rounded(draw.between(rng, 0.3, 10))
    is_insulated = rng.random() < 0.5
    body, part = unstable.insulated(rng, states)
    body = body if is_insulated else ordinary.conduction(rng, states)
    period = rounded(draw.between(rng, 1e-3, 0.3) / abs(body.poles).min())

    def truth_at(k):
        system = replace(body, P=[(1 + k) * body.P[0], body.P[1]], poles=(1 + k) * body.poles)
        if is_insulated:
            return Truth([system], Kept(part, structures.ROUNDING * abs(system.poles).max(), 1))
        return Truth([unstable.stepped(system, period, 0.5)])

    A, first = -sp.csc_array(body.P[0]), truth_at(0)
    terms = {"A": A} if is_insulated else {"A": period / 2 * A, "E": -period / 2 * A}
    problem = posed(rng, first.parts[0], *["poles on the axis"] * is_insulated, kept=first.kept)
    problem.source["parameters"] = {"k": {"range": (0, high), "nominal": 0, **terms}}
    problem.text += ", with its conductivity as a parameter"
    problem.options |= {"unstable": "keep"} if is_insulated else {}
    problem.elsewhere = [({"k": k}, truth_at(k)) for k in (high, *rng.uniform(0, high, 2).tolist())]
    return problem


def parametric(rng):
    """Mostly a problem of the route `parameters`, and with the same draws."""
    if rng.spawn(1)[0].random() < 0.7:
        return parameters.parametric(rng)
    return completed(rng, conducting_body(rng))
