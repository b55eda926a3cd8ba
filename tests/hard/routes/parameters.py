"""Models that are affine in parameters."""

from dataclasses import replace
from itertools import product

import numpy as np
import scipy.sparse as sp

from hard import draw, spectrum
from hard.families import ordinary
from hard.routes import structures
from hard.routes.handover import posed, wanted_states
from hard.routes.requests import completed, rounded
from hard.system import second_order
from hard.truth import Truth

# Where each term goes in a system's P, and with which sign.
PLACES = {"A": (0, -1), "E": (1, 1), "K": (0, 1), "damping": (1, 1), "M": (2, 1)}


def at(system, parameters, values):
    P, B, C = list(system.P), system.B, list(system.C)
    for name, declared in parameters.items():
        for role in PLACES.keys() & declared.keys():
            power, sign = PLACES[role]
            P[power] = sp.csr_array(P[power] + sign * values[name] * declared[role])
        B = B + values[name] * declared.get("B", 0)
        C[0] = C[0] + values[name] * declared.get("C", 0)
    sizes = abs(system.poles)
    return spectrum.with_poles(replace(system, P=P, B=B, C=C), sizes.min() / 1e3, sizes.max() * 10)


def local(rng, matrix, count):
    """The matrix's own diagonal entries, at a few of the places where it has any."""
    diagonal = matrix.diagonal()
    places = rng.choice(np.flatnonzero(diagonal), count)
    return sp.diags_array(diagonal * np.isin(np.arange(len(diagonal)), places), format="csc")


def terms(rng, system):
    """Terms that keep the model stable at any positive value, and that matter at the value 1."""
    slowest, mass = abs(system.poles).min(), system.P[-1]
    heavy = local(rng, mass, 2) * system.size / 4
    if system.second_order:
        return [{"K": slowest**2 * heavy}, {"damping": slowest / 10 * heavy}, {"M": heavy / 4}]
    film = {"A": -slowest * heavy}
    return [film, film | {"B": system.B[::-1] / 2}, {"E": heavy}, {"C": system.C[0][:, ::-1] / 2}]


def parametric_model(rng):
    states = wanted_states(rng, largest=80)
    if is_structure := rng.random() < 0.4:
        body = structures.body(rng, min(states, 32))
        system = structures.damped(rng, body, kinds=("rayleigh", "local")).truth.parts[0]
        if system.C[2].any():  # accelerations are not affine in the mass
            system.C = system.C[::-1]
    else:
        system = draw.one_of(rng, ordinary.conduction, ordinary.first_order_model)(rng, states)
        if rng.random() < 0.15:
            system.offset = rounded(abs(system.poles).min())
    choices, parameters = terms(rng, system), {}
    for name, k in zip(
        "pq", rng.permutation(len(choices))[: draw.one_of(rng, 1, 1, 1, 2)], strict=False
    ):
        high = rounded(draw.between(rng, 0.3, 5))
        ends = rounded(high * draw.one_of(rng, 0, 0.01, 0.3)), high
        parameters[name] = {"range": ends, "nominal": rounded(0.6 * high), **choices[k]}
    problem = posed(rng, system)
    problem.source["parameters"] = parameters
    roles = [role for declared in parameters.values() for role in list(declared)[2:]]
    problem.text += f", with terms of {', '.join(roles)}"
    ranges = [declared["range"] for declared in parameters.values()]
    inside = [[round(rng.uniform(*ends), 4) for ends in ranges] for _ in range(2)]
    nominal = [declared["nominal"] for declared in parameters.values()]
    points = [dict(zip(parameters, x, strict=True)) for x in (nominal, *product(*ranges), *inside)]
    truths = [(values, Truth([at(system, parameters, values)])) for values in points]
    problem.truth, problem.elsewhere = truths[0][1], truths[1:]
    return structures.in_either_form(rng, problem) if is_structure else problem


def parametric(rng):
    return completed(rng, parametric_model(rng))


def flutter(rng):
    """Two of its modes cross as a stiffness rises. A follower force makes them grow just there."""
    size = int(rng.integers(2, 12))
    squares = 1e4 * np.r_[0, 1, draw.between(rng, 4, 100, size - 2)] * draw.between(rng, 1e-2, 1e2)
    crossing, ratio = squares[1], draw.between(rng, 3e-4, 1e-2)
    K, term = np.diag(squares), np.diag(np.eye(size)[0])
    K[0, 1] = 2 * ratio * crossing * rng.uniform(1.2, 3)
    K[1, 0] = -K[0, 1]
    Q, one = draw.orthogonal(rng, size), np.eye(size)
    B, C = draw.dense_ports(rng, size)
    damping, w = 2 * ratio * np.sqrt(crossing) * one, np.sqrt(squares[1:])
    system = second_order("flutter in a window", one, damping, Q @ K @ Q.T, B, C, 0 * C, -w)
    ends = rounded(crossing * rng.uniform(0.3, 0.8)), rounded(crossing * rng.uniform(1.3, 3))
    parameters = {"k": {"range": ends, "nominal": ends[0], "K": Q @ term @ Q.T}}
    problem = posed(rng, system)
    problem.source["parameters"] = parameters
    problem.truth = Truth([at(system, parameters, {"k": crossing})])
    assert spectrum.grows(problem.truth.parts[0])
    return problem
