"""Symmetric structures: supported, free, and on soft mounts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from hard import draw, spectrum
from hard.compensated import Polynomial
from hard.families.structures import LUMPED_MASS, MASS, Beam
from hard.routes.handover import posed, wanted_states
from hard.routes.requests import band, completed, rounded
from hard.system import System
from hard.truth import Kept, Truth

# An allowance for the rounding of a matrix and of the work on it, relative to its entries.
ROUNDING = 100 * np.finfo(float).eps
# Of the peak: modes from a dense solver, with their frequencies from compensated products.
MODAL_ACCURACY = 1e-8


class Body(NamedTuple):
    text: str
    K: sp.csr_array
    M: sp.csr_array
    places: np.ndarray  # the unknowns that have mass and can carry a port, from one end on
    rigid: int  # the number of its rigid-body modes, or of the slow ones that have become of them

    def modes(self):
        """Their shapes, stiffnesses and masses, the slowest first. Some may have no mass."""
        K, M = self.K.toarray(), self.M.toarray()
        shift = np.median(K.diagonal()[self.places] / M.diagonal()[self.places]) / len(K) ** 2

        def times_K(X):
            return Polynomial([self.K]).add_product(0 * X, np.zeros(len(K)), X).real

        # The dense solver mixes the slow modes of soft mounts by 1e-7. A second pass parts them.
        shapes = la.eigh(M, K + shift * M)[1]
        inertia = shapes.T @ M @ shapes
        shapes = shapes @ la.eigh(inertia, shapes.T @ times_K(shapes) + shift * inertia)[1][:, ::-1]
        forces = times_K(shapes)
        masses = np.sum(shapes * (M @ shapes), axis=0)
        masses[np.count_nonzero(M.diagonal()) :] = 0
        return shapes, np.sum(shapes * forces, axis=0), masses

    def frequencies(self):
        """Of the flexible modes."""
        _, stiffnesses, masses = self.modes()
        return np.sqrt(stiffnesses[masses > 0][self.rigid :] / masses[masses > 0][self.rigid :])


def body(rng, states, is_free=False):
    if rng.random() < 0.3:
        size = max(4, draw.at_most(rng, states, 120) // 2)
        links = draw.between(rng, 1, 1e9) * draw.between(rng, 0.5, 2, size + 1)
        if rng.random() < 0.5:  # exact values that look as if a file had rounded them
            links[:] = 10.0 ** rng.integers(10)
        links[[0, -1]] *= (0, 0) if is_free else (1, rng.integers(2))
        M = sp.diags_array(draw.between(rng, 0.5, 2, size), format="csr")
        return Body(f"chain of {size} masses", draw.laplacian(links), M, np.arange(size), +is_free)
    is_lumped = rng.random() < 0.2
    beam = Beam(rng, max(4, states // 4), LUMPED_MASS if is_lumped else MASS)
    text = beam.text + ", no rotary inertia" * is_lumped
    if not is_free:
        return Body(text, beam.K, beam.M, beam.deflections, 0)
    K, M = beam.unsupported
    text = text.replace(", clamped", "").replace(", simply supported", "")
    return Body(text, K, M, np.arange(0, K.shape[0], 2), 2)


def ports(rng, body, is_passive):
    """Words for them, B, and the matrices of positions, velocities and accelerations."""
    is_near = rng.random() < 0.5
    source = rng.choice(body.places[:5] if is_near else body.places)
    sensor = draw.one_of(rng, source, source, rng.choice(body.places))
    B, C = draw.point_ports(rng, body.K.shape[0], source, sensor, body.places)
    kind = draw.one_of(rng, "position", "position", "velocity", "velocity", "acceleration")
    if is_passive:
        kind, C = "velocity", B.T
    outputs = [C * (kind == each) for each in ("position", "velocity", "acceleration")]
    return {f"{kind} output", *["port near an end"] * is_near}, B, outputs


def in_modes(system, body, ratio, dampers=None):
    """The system in its modes, with this damping ratio or list of them, and any dampers besides."""
    shapes, stiffnesses, masses = body.modes()
    listed = np.atleast_1d(ratio)
    ratio = np.full(len(masses), listed[-1])
    ratio[body.rigid : body.rigid + len(listed)] = listed
    stiffnesses = np.maximum(stiffnesses, 0)
    # The root would magnify the rounding of a rigid-body mode's stiffness into a visible drag.
    is_elastic = stiffnesses > 4 * np.finfo(float).eps * abs(body.K).sum(axis=1) @ shapes**2
    diagonals = stiffnesses, 2 * ratio * np.sqrt(stiffnesses * masses) * is_elastic, masses
    P = [sp.diags_array(diagonal, format="csr") for diagonal in diagonals]
    if dampers is not None:
        P[1] = sp.csr_array(P[1] + shapes.T @ (dampers @ shapes))
    return replace(system, P=P, B=shapes.T @ system.B, C=[C @ shapes for C in system.C])


def rigid_part(system, body, alpha, rounding):
    shapes, _, masses = body.modes()
    shapes = shapes[:, : body.rigid] / np.sqrt(masses[: body.rigid])
    P = [factor * sp.eye_array(body.rigid, format="csr") for factor in (0.0, alpha, 1.0)]
    C = [C @ shapes for C in system.C]
    part = replace(system, P=P, B=shapes.T @ system.B, C=C, states=2 * body.rigid)
    drift = (ROUNDING + abs(rounding)) * la.norm(abs(shapes).T @ abs(body.K) @ abs(shapes), 2)
    # A velocity or an acceleration does not show all the poles at 0.
    return Kept(part, drift, count=int(system.C[0].any()))


def dashpots(rng, body, w):
    """They act on the curvature at a few places, and so leave the rigid-body modes alone."""
    size, damping = body.K.shape[0], 0
    for first in rng.integers(len(body.places) - 2, size=rng.integers(1, 3)):
        stroke = sp.csr_array(([1.0, -2, 1], ([0] * 3, body.places[first : first + 3])), (1, size))
        if not body.rigid:
            stroke = sp.csr_array(([1.0], ([0], [body.places[first]])), (1, size))
        strength = body.M.diagonal()[body.places].sum() * w[0] * draw.between(rng, 0.01, 1)
        damping = damping + strength * stroke.T @ stroke
    return damping


def damped(rng, body, *, rounding=None, is_passive=False, kinds=("rayleigh", "modal", "local")):
    """The problem of this body. With `rounding` it is free, but for that share of K's diagonal."""
    w, kind, is_free = body.frequencies(), draw.one_of(rng, *kinds), rounding is not None
    traits, B, C = ports(rng, body, is_passive)
    alpha = float(2 * w[0] * draw.between(rng, 1e-3, 0.03) * draw.one_of(rng, 0, 1, 1))
    # Without alpha, the slowest mode gets a ratio of 1e-4 at least.
    reach = draw.between(rng, w[0], w[-1] if alpha else 10 * w[0])
    beta = float(2 * draw.between(rng, 1e-3, 0.05) / reach)
    damping = alpha * body.M + beta * body.K + (dashpots(rng, body, w) if kind == "local" else 0)
    states = body.K.shape[0] + np.count_nonzero(body.M.diagonal())
    text = ", ".join([body.text, f"{kind} damping", *sorted(traits)])
    P = [sp.csr_array(M) for M in (body.K, damping, body.M)]
    system = System(text, P, B, C, np.zeros((len(C[0]), B.shape[1])), -w + 0j, states)
    problem = posed(rng, system, f"{kind} damping", *traits)
    accuracy, dampers, side = problem.truth.accuracy, None, rng.spawn(1)[0]
    if kind == "modal":
        problem.source["modal_damping"] = ratio = float(f"{draw.between(rng, 2e-3, 0.05):.1g}")
        dampers = dashpots(side, body, w) if side.random() < 0.5 else None
        # A K that was rounded upwards looks like soft mounts, and a list is then refused.
        if (rounding or 0) <= 0 and side.random() < 0.6:
            first = draw.between(side, 2e-3, 0.1, side.integers(1, min(len(w), 12)))
            problem.source["modal_damping"] = ratio = [*first.round(4).tolist(), ratio]
            problem.traits.add("list of modal ratios")
        system, alpha, accuracy = in_modes(system, body, ratio, dampers), 0.0, MODAL_ACCURACY
    elif kind == "rayleigh" and rng.random() < 0.5:
        problem.source["rayleigh"] = {"alpha": alpha, "beta": beta}
    if problem.source.keys() & {"rayleigh", "modal_damping"}:
        del problem.source["matrices"]["damping"]
    if dampers is not None:
        problem.source["matrices"]["damping"] = dampers
        problem.traits.add("modal damping with dampers")
    system = spectrum.with_poles(system, 1e-6 * w[0], w[-1] * (1 + beta * w[-1]))
    kept = None
    if is_free:
        system.poles = system.poles[abs(system.poles) > w[0] / 2]
        kept = rigid_part(replace(system, B=B, C=C), body, alpha, rounding)
        problem.traits |= {"kept poles", "poles on the axis"}
    problem.truth = Truth([system], kept, accuracy)
    if kind == "modal" or rng.random() < 0.4:
        problem.options["band"] = band(rng, w)
    return problem


def in_either_form(rng, problem):
    if rng.random() < 0.45:
        problem.options["form"] = "second_order"
    return problem


def perhaps_with_offset(rng, problem):
    """The whole response then counts, on a line beside the axis."""
    if (side := rng.spawn(1)[0]).random() < 0.2:
        system = problem.truth.parts[0]
        offset = rounded(abs(system.poles).min() * draw.between(side, 0.3, 10))
        problem.truth = Truth([replace(system, offset=offset)], None, problem.truth.accuracy)
        problem.options["offset"] = offset
        problem.options.pop("unstable", None)
        problem.traits -= {"kept poles", "poles on the axis"}
    return problem


def supported_model(rng, **choices):
    return in_either_form(rng, damped(rng, body(rng, wanted_states(rng, largest=260)), **choices))


def supported(rng):
    # A finer mesh has more modes that only a port near a support drives.
    states = draw.one_of(rng, wanted_states(rng), int(rng.integers(120, 320)))
    kinds = "rayleigh", "rayleigh", "local", "local", "modal"
    problem = perhaps_with_offset(rng, damped(rng, body(rng, states), kinds=kinds))
    return completed(rng, in_either_form(rng, problem), band_share=0)


def free_model(rng, largest=150, **choices):
    exact = body(rng, wanted_states(rng, largest), is_free=True)
    sizes = 0, -draw.between(rng, 1e-15, 1e-13), *draw.between(rng, 1e-15, 1e-9, 2)
    rounding = draw.one_of(rng, *sizes)
    K = sp.csr_array(exact.K + rounding * sp.diags_array(exact.K.diagonal()))
    text = f"free {exact.text}, K rounded by {rounding:.0e}"
    problem = damped(rng, exact._replace(text=text, K=K), rounding=rounding, **choices)
    problem.options["unstable"] = "keep"
    problem.traits |= {"rounded free body"} if rounding else set()
    return problem


def free(rng):
    problem = perhaps_with_offset(rng, free_model(rng))
    return completed(rng, in_either_form(rng, problem), band_share=0)


def mounted(rng):
    """An ordinary stable model, whose slowest modes can be mistaken for rigid ones."""
    loose = body(rng, int(draw.between(rng, 16, 400)), is_free=True)
    ratio = draw.between(rng, 1e-3, 0.2)
    stiffness = (ratio * loose.frequencies()[0]) ** 2 * loose.M.diagonal()[loose.places].sum() / 2
    stiffness = float(f"{stiffness:.0e}")
    mounts = sp.diags_array(stiffness * np.isin(np.arange(loose.K.shape[0]), loose.places[[0, -1]]))
    text = f"{loose.text}, on mounts at {ratio:.1g} of its first frequency"
    problem = damped(rng, loose._replace(text=text, K=sp.csr_array(loose.K + mounts), rigid=0))
    problem.traits.add("mounted")
    problem.options["unstable"] = draw.one_of(rng, "refuse", "keep")
    return completed(rng, in_either_form(rng, problem), band_share=0)
