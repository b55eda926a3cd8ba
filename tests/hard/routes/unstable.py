"""Poles on and beyond the axis: kept, shifted away, controlled, or a reason to refuse the model."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from hard import draw, spectrum
from hard.families import ordinary
from hard.routes import first_order as stable
from hard.routes import netlists, parameters, structures
from hard.routes.handover import posed, wanted_states
from hard.routes.requests import band, completed, rounded
from hard.system import first_order
from hard.truth import Kept, Truth, gains

# Each for the rate 1, with whether its poles lie on the axis.
BLOCKS = {
    "an unstable pole": ([[1.0]], False),
    "an unstable pair": (draw.rotation(0.1 + 1j), False),
    "a double unstable pole": ([[1.0, 1], [0, 1]], False),
    "an integrator": ([[0.0]], True),
    "a double integrator": ([[0.0, 1], [0, 0]], True),
    "an undamped pair": (draw.rotation(1j), True),
}


def joined(rng, core, block, weight, text):
    """The core beside a small block, with their states mixed; and the block with its ports."""
    size, (outputs, inputs) = len(block), core.D.shape
    B, C = (weight**0.5 * rng.standard_normal(shape) for shape in ((size, inputs), (outputs, size)))
    part = first_order("", block, B, C, la.eigvals(block))
    # The block's states drive a few of the core's, and feel a few others. Powers of two keep the
    # poles exact.
    left, right = (sp.eye_array(core.size + size, format="lil") for _ in range(2))
    dynamic = np.flatnonzero(core.P[1].diagonal())
    for k in range(core.size, core.size + size):
        left[rng.choice(dynamic), k] = right[k, rng.choice(dynamic)] = draw.one_of(rng, 0, 0.5)
    P = [
        sp.csr_array(left @ sp.block_diag(pair) @ right)
        for pair in zip(core.P, part.P, strict=True)
    ]
    B, C = left @ np.r_[core.B, B], np.c_[core.C[0], C] @ right
    poles = np.r_[core.poles, part.poles[part.poles != 0]]
    text, states = f"{core.text}, with {text}", core.states + size
    return replace(core, text=text, P=P, B=B, C=[C], poles=poles, states=states), part


def insulated(rng, states):
    """A body without a film, which keeps its heat."""
    system = ordinary.conduction(rng, states, film=0)
    shape = np.ones((system.size, 1)) / np.sqrt(system.P[1].sum())
    return system, first_order("", np.zeros((1, 1)), shape.T @ system.B, system.C[0] @ shape, [0])


def not_stable(rng, states, blocks=tuple(BLOCKS)):
    """A system, its part with the poles on and beyond the axis, and its traits."""
    name = draw.one_of(rng, *blocks)
    block, is_on_the_axis = BLOCKS[name]
    if name == "an integrator" and rng.random() < 0.6:
        system, part = insulated(rng, states)
    else:
        core = ordinary.first_order_model(rng, states)
        rate = abs(core.poles).min() * draw.between(rng, 0.3, 10)
        weight = rate * Truth([core]).rough_peak * draw.between(rng, 0.03, 3)
        system, part = joined(rng, core, rate * np.array(block), weight, name)
    kept = Kept(part, structures.ROUNDING * abs(system.poles).max(), part.size)
    return system, kept, ["poles on the axis" if is_on_the_axis else "unstable poles"]


def kept_model(rng, states):
    system, kept, traits = not_stable(rng, states)
    if rng.random() < 0.25:
        growth = max(kept.system.poles.real.max(), abs(system.poles).min() / 10)
        return posed(rng, replace(system, offset=rounded(growth * rng.uniform(1.2, 3))))
    problem = posed(rng, system, *traits, kept=kept)
    problem.options["unstable"] = "keep"
    return problem


def kept(rng):
    return completed(rng, kept_model(rng, wanted_states(rng)))


def stepped(system, period, implicitness):
    """The theta method. Algebraic equations stay as they are."""
    K, E = system.P
    later = sp.diags_array(implicitness * period * (abs(E).sum(axis=1) > 0)) @ K
    P = [sp.csr_array(period * K - later - E), sp.csr_array(E + later)]
    moves = period * system.poles
    z = (1 + (1 - implicitness) * moves) / (1 - implicitness * moves)
    poles = np.log(z[z != 0] + 0j) / period
    text = f"{system.text}, stepped with theta {implicitness}"
    return replace(system, text=text, P=P, B=period * system.B, poles=poles, sample_time=period)


def discretised(rng, system, kept):
    """The system and its kept part, in discrete time."""
    rate = max(abs(system.poles).min(), abs(kept.system.poles).max() if kept else 0)
    # An implicit step would damp an undamped pair.
    implicitness = 0.5 if kept else draw.one_of(rng, 0.5, 1.0)
    rule = rounded(draw.between(rng, 1e-3, 0.3) / rate), implicitness
    if kept:
        drift = structures.ROUNDING + rule[0] * kept.drift
        kept = Kept(stepped(kept.system, *rule), drift, kept.count)
    return stepped(system, *rule), kept


def discrete_model(rng, states):
    kept, traits, options = None, [], {}
    if rng.random() < 0.3:
        system, kept, traits = not_stable(rng, states)
    else:
        system = ordinary.first_order_model(rng, states)
    system, kept = discretised(rng, system, kept)
    if kept:
        options = {"unstable": "keep"}
    elif rng.random() < 0.2:
        system, options = stable.made_passive(rng, system), {"passive": True}
    problem = posed(rng, system, *traits, kept=kept)
    problem.options |= options
    return problem


def discrete(rng):
    return completed(rng, discrete_model(rng, wanted_states(rng)))


def lqg_model(rng):
    states, kept, traits = wanted_states(rng, largest=260), None, []
    if (share := rng.random()) < 0.5:
        system, kept, traits = not_stable(rng, states, blocks=list(BLOCKS)[:4])
    elif share < 0.75:
        system = ordinary.first_order_model(rng, states)
    else:
        body = structures.body(rng, min(states, 60))
        system = structures.damped(rng, body, kinds=("rayleigh", "local")).truth.parts[0]
    # The units of the ports are the weights of the loop.
    gain = gains(Truth([system], kept)(abs(system.poles))).max()
    scale = np.sqrt(draw.between(rng, 0.1, 100) / gain)

    def scaled(system):
        return replace(system, B=scale * system.B, C=[scale * C for C in system.C])

    kept = kept and kept._replace(system=scaled(kept.system))
    system = scaled(system)
    if not system.second_order and rng.random() < 0.3:
        system, kept = discretised(rng, system, kept)
    problem = posed(rng, system, *traits, kept=kept)
    problem.options["balancing"] = "lqg"
    if "poles on the axis" in traits:
        problem.options["band"] = band(rng, system.poles, problem.truth.top, above_zero=1)
    return problem


def lqg(rng):
    return completed(rng, lqg_model(rng))


def hidden_oscillation(rng):
    """A fast pair that grows slowly, and that the ports hardly see."""
    core = ordinary.first_order_model(rng, draw.one_of(rng, 60, 250, 640))
    rate = abs(core.poles).min() * draw.between(rng, 1e3, 1e5)
    block = draw.rotation(rate * (draw.between(rng, 1e-4, 1e-2) + 1j))
    weight = rate * Truth([core]).rough_peak * draw.between(rng, 1e-14, 1e-6)
    return posed(rng, joined(rng, core, block, weight, "a hidden oscillation")[0])


def spillover(rng):
    """A velocity is fed back to another place, which drives some mode."""
    body = structures.body(rng, draw.one_of(rng, 40, 240, 640))
    system = structures.damped(rng, body, kinds=["rayleigh"]).truth.parts[0]
    w, mass = body.frequencies(), body.M.diagonal()[body.places].sum()
    places = rng.choice(body.places, (2, 1), replace=False)
    feedback = sp.csr_array(([0.01 * mass * w[0]], tuple(places)), body.K.shape)
    damping = 0.02 * w[0] * body.M + 1e-3 / w[-1] * body.K
    system.text = f"{body.text}, with feedback"
    while not spectrum.grows(system):
        feedback *= -8
        system.P[1] = sp.csr_array(damping + feedback)
        system = spectrum.with_poles(system, w[0], w[-1])
    return posed(rng, system)


def truly_unstable(rng):
    """Exit 0 is wrong for these, whatever the band leaves out."""
    kinds = hidden_oscillation, spillover, netlists.oscillating, parameters.flutter
    problem = draw.one_of(rng, *kinds)(rng)
    problem.traits.add("unstable model")
    if rng.random() < 0.7:
        problem.options.setdefault("band", band(rng, problem.truth.poles))
    return problem
