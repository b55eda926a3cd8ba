"""Where the intermediate model comes from: the ADI iteration, solves, or a structure's modes."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.vectorarrays.block import BlockVectorSpace
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from tbr_app.checks.verdict import Proof
from tbr_app.linalg.matrices import TINY
from tbr_app.lyapunov import Gramians, Iteration
from tbr_app.options.reduction import Request, Sweep
from tbr_app.readers.assembly import pymor_model
from tbr_app.reduction.dense_prover import DenseProver
from tbr_app.reduction.factors import Factors
from tbr_app.reduction.problem import Problem
from tbr_app.reduction.reducer import Candidate, Reducer
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.reduction.weighted.band_prover import proof_by_modes, proof_by_steps
from tbr_app.reduction.weighted.ports import least_squares
from tbr_app.reduction.weighted.snapshots import Snapshots
from tbr_app.reduction.weighted.target import Fit, Target
from tbr_app.runtime.threads import parallel_blas
from tbr_app.structures.small import SmallStructure
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.explicit import as_lti
from tbr_app.validation import Validation
from tbr_app.validation.goal import Goal
from tbr_app.validation.reference import Reference
from tbr_app.validation.structure import measured

ROUNDING = 1e-13  # of the peak gain: no balanced model comes closer


class Source(ABC):
    """`uncertainty` is how far the intermediate model may be off, in the goal's measure."""

    uncertainty: float
    kept_order = 0  # states that join every result
    is_outdated = False  # whether a proof has since found more than the intermediate model holds

    @abstractmethod
    def target(self, accuracy: float) -> Target:
        """From an intermediate model that is this accurate, if one can be had."""

    @abstractmethod
    def measure(self, fit: Fit, is_result: bool = True) -> Validation: ...

    @abstractmethod
    def prove(self, fit: Fit, validation: Validation) -> Proof: ...

    @abstractmethod
    def model(self, fit: Fit) -> LTIModel | SecondOrderModel: ...

    @abstractmethod
    def bases(self, fit: Fit, target: Target) -> tuple[VectorArray, VectorArray]: ...

    @property
    def gramians(self) -> Gramians | None:
        return None

    @property
    def notes(self) -> list[str]:
        return []


class FromGramians(Source):
    """A balanced truncation that holds at all frequencies. Results are checked by exact solves."""

    def __init__(self, problem: Problem, iteration: Iteration, watch: Stopwatch) -> None:
        assert problem.validator is not None
        self._problem, self._validator = problem, problem.validator
        self._iteration, self._watch, self._notes = iteration, watch, list[str]()

    def target(self, accuracy: float) -> Target:
        request, rtol = self._problem.request, max(accuracy, ROUNDING)
        self.is_outdated = False
        while True:
            balanced = self._truncated(rtol).model
            lacking = self._lacking_at_zero(balanced)
            near = replace(balanced, D=balanced.D + lacking)
            target = Target.of(near, Goal.of(request), request.scale_ports, request.match_dc)
            shift = np.linalg.norm(lacking * self._iteration.system.channel_scales, 2)
            self.uncertainty = (self._candidate.evidence.error + shift) * self._magnification(
                target
            )
            finer = max(rtol * accuracy / self.uncertainty / 2, ROUNDING)
            if self.uncertainty <= accuracy or finer >= rtol or not self._candidate.verdict.met:
                return target
            rtol = finer

    def _lacking_at_zero(self, model: DenseModel) -> np.ndarray:
        """The constant that gives the model the exact steady state, if a band starts there."""
        request, zero = self._problem.request, np.zeros(1)
        if request.band is None or request.band[0]:
            return 0 * model.D
        return (self._validator.exact(zero) - model.response(zero))[0].real

    def _magnification(self, target: Target) -> float:
        """From the bound, which is that of the model with scaled ports, to the goal's measure."""
        scales = self._iteration.system.channel_scales
        return float((target.weights / scales).max()) / max(target.goal.gain or 0.0, TINY)

    def _truncated(self, rtol: float) -> Candidate:
        asked, system = self._problem.request, self._iteration.system
        request = Request(rtol=rtol, offset=asked.offset, match_dc=asked.match_dc)
        problem = Problem(system, self._problem.spectrum, request, None)
        self._factors = factors = Factors(problem, self._iteration, self._watch)
        self._candidate, self._notes = (
            Reducer(problem, factors, self._watch).reduce(),
            factors.notes,
        )
        model = self._candidate.model
        if system.port_scales:
            outputs, inputs = system.port_scales
            C, D = model.C / outputs[:, None], model.D / system.channel_scales
            self._candidate = self._candidate._replace(
                model=DenseModel(model.A, model.B / inputs, C, D)
            )
        return self._candidate

    def measure(self, fit: Fit, is_result: bool = True) -> Validation:
        balanced = self._candidate.model
        return self._validator.measure(fit.model, balanced.poles, is_result, balanced.response)

    def prove(self, fit: Fit, validation: Validation) -> Proof:
        rounding, equations = self._candidate.balancing.rounding, self._iteration.equations
        steps = [equation.steps for equation in equations]
        proof = proof_by_steps(
            self._problem, self._iteration, self._factors, fit.model, rounding, validation
        )
        self.is_outdated |= steps != [equation.steps for equation in equations]
        return proof

    def model(self, fit: Fit) -> LTIModel:
        return as_lti(fit.model.shifted(-self._problem.request.offset))

    def bases(self, fit: Fit, target: Target) -> tuple[VectorArray, VectorArray]:
        balanced = self._candidate.model
        V, W = self._candidate.balancing.bases(balanced.order)
        T = _state_map(balanced, fit.model, target)
        return V.lincomb(T), W.lincomb(np.linalg.pinv(T).T)

    @property
    def gramians(self) -> Gramians:
        return self._iteration.gramians()

    @property
    def notes(self) -> list[str]:
        return self._iteration.notes + self._validator.exact.notes + self._notes


class FromSolves(Source):
    """It needs no limit at infinity, and no poles beyond the band. Exact solves check results."""

    def __init__(self, problem: Problem, energy: sp.csr_matrix | None, watch: Stopwatch) -> None:
        assert problem.validator is not None
        self._problem, self._validator, self._watch = problem, problem.validator, watch
        self._goal, request = Goal.of(problem.request), problem.request
        with watch.timing("reduction"):
            self._snapshots = Snapshots(
                problem.system, problem.spectrum, self._goal, energy, request.match_dc
            )

    def target(self, accuracy: float) -> Target:
        request = self._problem.request
        with self._watch.timing("reduction"):
            self._found = self._snapshots.sharpened(accuracy)
            self.uncertainty = self._snapshots.uncertainty
            return Target.of(self._found, self._goal, request.scale_ports, request.match_dc)

    def measure(self, fit: Fit, is_result: bool = True) -> Validation:
        return self._validator.measure(fit.model, self._found.poles, is_result)

    def prove(self, fit: Fit, validation: Validation) -> Proof:
        prover = DenseProver.of_system(self._problem.system, self._problem.request)
        return prover.prove(fit.model, validation, "solves in the band bound nothing between them")

    def model(self, fit: Fit) -> LTIModel:
        return as_lti(fit.model.shifted(-self._problem.request.offset))

    def bases(self, fit: Fit, target: Target) -> tuple[VectorArray, VectorArray]:
        """The states are fitted to the reduced ones and the inputs. W is a left inverse of E V."""
        system, w, scales = self._problem.system, target.frequencies, target.port_scales[1]
        inputs = np.tile(np.eye(len(scales)), (len(w), 1, 1))
        own = np.hstack([inputs, self._found.model.states(self._found.arguments(w))])
        T = least_squares(np.hstack([fit.model.states(w), inputs]) * scales, own * scales)
        V = system.pencil.space.from_numpy(self._snapshots.shapes() @ T[:, : fit.model.order])
        W = V.space.from_numpy(np.linalg.pinv(system.pencil.apply_E(V).to_numpy()).T)
        return system.coordinates.lift(V, False), system.coordinates.lift(W, True)

    @property
    def notes(self) -> list[str]:
        return self._validator.exact.notes


class FromModes(Source):
    """The rigid-body modes go around the reduction, and come first among the states."""

    def __init__(
        self, reference: Reference, request: Request, sweep: Sweep, watch: Stopwatch
    ) -> None:
        self._reference, self._request, self._sweep, self._watch = reference, request, sweep, watch
        self._is_second_order = request.form == "second_order"

    def target(self, accuracy: float) -> Target:
        reference, request = self._reference, self._request
        with self._watch.timing("modes"):
            reference.sharpen(accuracy)
        self.uncertainty, self._modes = reference.uncertainty, reference.modes
        self._rigid = self._modes.rigid.seen()
        self.kept_order = (
            2 * self._rigid.size if self._is_second_order else self._rigid.first_order().order
        )
        return Target.of(reference.flexible, reference.goal, request.scale_ports, request.match_dc)

    def measure(self, fit: Fit, is_result: bool = True) -> Validation:
        return measured(self._reference, fit.model, self._sweep, every_state=self._is_second_order)

    def prove(self, fit: Fit, validation: Validation) -> Proof:
        return proof_by_modes(self._reference, fit.model, self._request, validation)

    def model(self, fit: Fit) -> LTIModel | SecondOrderModel:
        rigid = self._rigid
        if not self._is_second_order:
            return as_lti(rigid.first_order() + fit.model)
        assert fit.structure is not None
        K, damping, B, C = fit.structure.with_unit_masses()
        if self._reference.matrices.is_reciprocal:
            damping = (damping + damping.T) / 2
        Cp, Cv, Ca = np.concatenate([rigid.C, C], axis=2)
        matrices = {
            "K": la.block_diag(np.diag(rigid.stiffness), K),
            "damping": la.block_diag(np.diag(rigid.drag), damping),
        }
        matrices |= {
            "M": np.eye(rigid.size + len(K)),
            "B": np.vstack([rigid.B, B]),
            "C": Cp,
            "Cv": Cv,
        }
        optional = {role: X for role, X in (("Ca", Ca), ("D", fit.structure.D)) if X.any()}
        return pymor_model(matrices | optional, "rom")

    def bases(self, fit: Fit, target: Target) -> tuple[VectorArray, VectorArray]:
        """For pyMOR's first-order form of the structure, on its displacements and velocities."""
        flexible, shapes, rigid = self._modes.flexible, self._modes.flexible_shapes, self._rigid
        T = _state_map(flexible, fit.model, target)
        if self._is_second_order and fit.structure:  # from energies to unit masses
            T = T * np.r_[fit.structure.natural_frequencies, np.ones(fit.structure.size)]
        T = la.block_diag(np.eye(2 * rigid.size)[:, rigid.needed_states | self._is_second_order], T)
        if self._is_second_order:
            k, r = rigid.size, fit.model.order // 2
            T = T[:, np.r_[:k, 2 * k : 2 * k + r, k : 2 * k, 2 * k + r : 2 * k + 2 * r]]
        zero, unit = 0 * shapes, shapes * flexible.natural_frequencies
        upper = np.hstack([rigid.shapes, 0 * rigid.shapes, shapes, zero]) @ T
        lower = np.hstack([0 * rigid.shapes, rigid.shapes, zero, unit]) @ T
        return self._lifted(upper, lower)

    def _lifted(self, upper: np.ndarray, lower: np.ndarray) -> tuple[VectorArray, VectorArray]:
        """W is the left inverse of V in the energy, from coefficients in the basis."""
        basis, k = self._reference.krylov.basis, len(upper)
        scale, shapes = basis.matrices.scale[:, None], basis.V[:, :k]
        energies = upper.T @ upper + lower.T @ basis.M[:k, :k] @ lower
        lengths = np.maximum(np.sqrt(energies.diagonal()), TINY**0.5)
        inverse = np.linalg.pinv(energies / np.outer(lengths, lengths)) / np.outer(lengths, lengths)
        with parallel_blas(shapes.size * upper.shape[1]):
            x, v = shapes @ upper, shapes @ lower
            halves = (
                (scale * x, scale * v),
                (basis.energy(x @ inverse) / scale, scale * (v @ inverse)),
            )
        half = NumpyVectorSpace(len(shapes))
        space = BlockVectorSpace([half, half])
        V, W = (space.make_array([half.make_array(X) for X in pair]) for pair in halves)
        return V, W


def _state_map(
    source: DenseModel | SmallStructure, reduced: DenseModel, target: Target
) -> np.ndarray:
    """The T for which the source's states are nearest to T times the reduced ones, in the band."""
    w = target.frequencies
    states = source.states(w)
    if isinstance(source, SmallStructure):
        states = np.hstack([states, states * (1j * np.outer(w, np.sqrt(source.mass)))[:, :, None]])
    return least_squares(reduced.states(w) * target.port_scales[1], states * target.port_scales[1])
