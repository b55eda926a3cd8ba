"""Stable models under standard balancing."""

from dataclasses import replace

import numpy as np

from hard import cases, draw, variation
from hard.families import FAMILIES, ordinary
from hard.problem import Problem
from hard.routes import structures
from hard.routes.handover import posed, wanted_states
from hard.routes.requests import completed, rounded
from hard.truth import Truth


def truncation_of(case):
    return Problem(case.description, {"matrices": case.model}, case.truth, {"rtol": case.rtol})


def plain(rng):
    """Plain truncation of the hardest models, at any size."""
    return truncation_of(cases.case(int(rng.integers(2**32))))


def perhaps_with_offset(rng, system):
    if rng.random() > 0.15:
        return system
    return replace(system, offset=rounded(abs(system.poles).min() * draw.between(rng, 0.1, 10)))


def hard(rng):
    """The same families, mostly small, with any request."""
    family = draw.one_of(rng, *FAMILIES)
    system = cases.hard_core(rng, family, wanted_states(rng, largest=150))
    problem = completed(rng, posed(rng, perhaps_with_offset(rng, system)))
    if "proof: required" in problem.features:  # rounding may leave too much in doubt for one
        problem.traits.add("tight limit")
    return problem


def ordinary_request(rng):
    is_diffusion = rng.random() < 0.6
    family = ordinary.conduction if is_diffusion else ordinary.first_order_model
    system = family(rng, draw.one_of(rng, wanted_states(rng), int(rng.integers(620, 700))))
    if rng.random() < 0.3:
        system = variation.with_feedthrough(rng, system, Truth([system]).rough_peak)
    problem = posed(rng, perhaps_with_offset(rng, system))
    if is_diffusion and rng.random() < 0.6:
        problem.options["backend"] = "amg"
    return completed(rng, problem)


def constrained(rng):
    system = ordinary.constrained(rng, wanted_states(rng))
    return completed(rng, posed(rng, system, "higher index"))


def made_passive(rng, system):
    """Passive by a feedthrough above its gain, which no structure of the matrices shows."""
    count = min(system.D.shape)
    system = replace(
        system, B=system.B[:, :count], C=[system.C[0][:count]], D=np.zeros((count,) * 2)
    )
    D = Truth([system]).peak() * rng.uniform(1.01, 1.5) * np.eye(count)
    return replace(system, text=f"{system.text}, passive by its D", D=D)


def passive(rng):
    if rng.random() < 0.4:
        problem = structures.supported_model(rng, is_passive=True)
    else:
        system = ordinary.first_order_model(rng, wanted_states(rng))
        if rng.random() < 0.3:
            system = made_passive(rng, system)
        else:
            system = replace(system, C=[system.B.T], D=np.zeros((system.B.shape[1],) * 2))
        problem = posed(rng, system)
    problem.options["passive"] = True
    return completed(rng, problem)
