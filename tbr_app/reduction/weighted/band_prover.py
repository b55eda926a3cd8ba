"""Proves the error in a band, from the steps of the iteration or from a structure's basis."""

from functools import partial

from tbr_app.checks.verdict import Proof
from tbr_app.lyapunov import Iteration
from tbr_app.options.reduction import Request
from tbr_app.pencils.dissipation import NoProof
from tbr_app.proof.dense import Entries
from tbr_app.proof.enclosure import Enclosure
from tbr_app.proof.structure import enclosed_structure, proportional_damping
from tbr_app.reduction.dense_prover import DenseProver
from tbr_app.reduction.enclosing import NEGLIGIBLE_RADIUS, band_of, obstacle_to_any, proof_against
from tbr_app.reduction.factors import Factors
from tbr_app.reduction.problem import Problem
from tbr_app.reduction.prover import Prover
from tbr_app.systems.dense import DenseModel
from tbr_app.validation import Validation
from tbr_app.validation.reference import MOST_SHAPES, Reference

MOST_REFINEMENTS = 3  # each lowers the residuals by two decades or more
# A basis grows for the proof's sake at most so often, which doubles it twice. Unless the proof is
# required, it does so only while it has at most this many entries, which take milliseconds.
MOST_GROWTHS, CHEAP_ENTRIES = 8, 1e5


def proof_by_steps(
    problem: Problem,
    iteration: Iteration,
    factors: Factors,
    model: DenseModel,
    rounding: float,
    validation: Validation,
) -> Proof:
    """The implied model encloses the full one at all frequencies, and so in the band."""
    request, prover = problem.request, Prover(problem, iteration)
    if general := obstacle_to_any(request, validation):
        return Proof(obstacle=general)

    def enclosure(negligible: float) -> Enclosure:
        implied, expected = prover.implied(), negligible / NEGLIGIBLE_RADIUS
        for _ in range(MOST_REFINEMENTS):
            if implied is None or implied.remainder <= negligible:
                break
            factors.refine()
            implied = prover.implied()
        if implied is None or implied.defects > negligible:
            # That names the obstacle, or sharpens the bound on the defects.
            obstacle = prover.prove(model, rounding, expected).obstacle
            if (implied := prover.implied()) is None:
                raise NoProof(obstacle)
        radius = implied.remainder + implied.defects + rounding
        doubt = "the residuals of the iteration and of its solves leave too much in doubt"
        return Enclosure(implied, implied.poles, radius, doubt)

    proof = proof_against(enclosure, partial(Entries.of_model, model), request, validation)
    if proof.error is not None:
        return proof
    return DenseProver.of_system(problem.system, request).prove(model, validation, proof.obstacle)


def proof_by_modes(
    reference: Reference, model: DenseModel, request: Request, validation: Validation
) -> Proof:
    if general := obstacle_to_any(request, validation):
        return Proof(obstacle=general)
    krylov = reference.krylov

    def enclosure(negligible: float) -> Enclosure:
        if request.band is None:
            raise NoProof("a structure's modes give one only in a band")
        damping = proportional_damping(reference.matrices)
        for growths in range(MOST_GROWTHS + 1):
            found = enclosed_structure(krylov, reference.modes, damping, band_of(request))
            is_cheap = krylov.basis.V.size <= CHEAP_ENTRIES or request.proof == "required"
            may_grow = is_cheap and growths < MOST_GROWTHS and krylov.basis.size < MOST_SHAPES
            if found.radius <= negligible or not (may_grow and reference.grow()):
                break
        return found

    proof = proof_against(enclosure, partial(Entries.of_model, model), request, validation)
    if proof.error is not None or reference.matrices.modal_damping:
        return proof
    return DenseProver.of_model(reference.model, request).prove(model, validation, proof.obstacle)
