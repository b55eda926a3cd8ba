"""The proof on split rows, against dense eigenvalues and Hamiltonian level sets."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import truth
from mpi.on_ranks.samples import convection, dissipative, pencil_of

import tbr_app as tbr
from tbr_app.distributed import inertia
from tbr_app.distributed.pencil import PetscPencil
from tbr_app.distributed.ranks import world
from tbr_app.distributed.solver import ShiftedSolver
from tbr_app.distributed.vectors import RowArrayImpl
from tbr_app.pencils.definiteness import ByDominance
from tbr_app.pencils.interface import NoProof


def model_of(A, E, B, C):
    return tbr.petsc_model(A, B, C, E=E)


def true_error(A, E, B, C, rom, offset=0.0):
    F, G = (la.solve(E.toarray(), X) for X in (A.toarray(), B))
    full = truth.Dense(F, G, C, np.zeros((len(C), B.shape[1])))
    return truth.hinf_norm((full - truth.dense(rom)).shifted(offset), accuracy=1e-6)


def obstacle(result):
    assert result.verdict.proven is None
    return next(check for check in result.verdict.checks if check.subject == "Proof").evidence


@pytest.mark.filterwarnings("ignore:With the offset")
@pytest.mark.parametrize(
    ("kind", "drift", "decades", "offset"),
    [
        ("dominant", 0.0, 0, 0.5),
        ("dominant", 3.0, 0, 0.0),
        ("bending", 0.0, 5, 0.0),
        ("bending", 3.0, 5, 0.5),
    ],
)
def test_the_proven_error_is_a_close_upper_bound(kind, drift, decades, offset):
    A, E, B, C = dissipative(kind, drift)
    T = sp.diags_array(10 ** np.random.default_rng(2).uniform(-decades, decades, 60))
    model = model_of(T @ A @ T, T @ E @ T, T @ B, C @ T)
    result = tbr.balanced_truncation(model, rtol=1e-3, offset=offset, proof="required")
    error = true_error(A, E, B, C, result.rom, offset)
    assert error <= result.verdict.proven <= 1.01 * error + 0.02 * result.tolerance
    assert len(set(world().listed(result.verdict.proven))) == 1


def test_a_model_that_dissipates_only_in_the_callers_form():
    """Scaling rows against columns, as this one-way coupling invites, takes E's symmetry."""
    B, C = (X[:8, :8] for X in convection()[2:])
    E = sp.diags_array([1e-4, 1.0, 1e-4], offsets=[-1, 0, 1], shape=(8, 8))
    is_fast = np.arange(8) % 2
    A = sp.diags_array([-(1e6**is_fast), 900.0 * is_fast[:-1]], offsets=[0, 1]).tocsr()
    T = sp.diags_array(4.0 ** np.arange(8))
    model = model_of(T @ A @ T, T @ E @ T, T @ B, C @ T)
    result = tbr.balanced_truncation(model, rtol=1e-2, proof="required")
    assert true_error(A, E, B, C, result.rom) <= result.verdict.proven
    with pytest.raises(NoProof):
        result.gramians.system.pencil.dissipation(None)


def test_the_verdict_says_why_no_pivots_were_counted(petsc_options, monkeypatch):
    model = model_of(*dissipative("bending", 0.0))
    if world().rank == world().size - 1:
        monkeypatch.setattr(inertia, "available_memory", lambda: 0)
    assert "does not fit in memory" in obstacle(tbr.balanced_truncation(model, 3, tol=1e-6))
    petsc_options("-pc_type asm")
    with pytest.raises(NoProof, match="an iterative solver has no pivots"):
        pencil_of(*dissipative("bending", 3.0)[:2]).dissipation(None)


def test_a_factor_that_is_corrupted_on_one_rank_proves_nothing():
    model = model_of(*dissipative("dominant", 0.0))
    pair = tbr.gramians(model)
    assert tbr.balanced_truncation(model, gramians=pair, proof="required").verdict.proven
    state = pair.controllability.state
    steps = [step._replace(Z=step.Z.copy(deep=True)) for step in state.relations]
    if world().rank == world().size - 1:
        steps[1].Z.local[-1] *= 1.1
    side = replace(pair.controllability, state=replace(state, relations=tuple(steps)))
    with pytest.raises(tbr.RequirementNotMet, match="proof is required"):
        tbr.balanced_truncation(
            model, gramians=replace(pair, controllability=side), proof="required"
        )


def test_solves_that_are_sloppy_on_one_rank_count(monkeypatch):
    exact, rng = PetscPencil._solve, np.random.default_rng(0)
    sloppiness = 1e-6 * (world().rank == world().size - 1)

    def sloppy(pencil, shift, X, trans):
        Y = exact(pencil, shift, X, trans).local
        noise = sloppiness * (shift.real > 0) * rng.standard_normal(Y.shape)
        return X.space.make_array(Y * (1 + noise))

    model = model_of(*dissipative("dominant", 0.0))
    assert tbr.balanced_truncation(model, rtol=1e-5, proof="required").verdict.proven
    monkeypatch.setattr(PetscPencil, "_solve", sloppy)
    with pytest.raises(tbr.RequirementNotMet, match="proof is required"):
        tbr.balanced_truncation(model, rtol=1e-5, proof="required")


@pytest.mark.parametrize(("name", "matrices"), [("heat2d", 1), ("convection2d", 2)])
def test_a_large_model_is_proven_with_one_factorization_at_a_time(name, matrices, monkeypatch):
    """A and H are factored once at the start, and H again for each pair of factors."""
    prepare, shifts, solvers = ShiftedSolver.prepare, [], set()

    def counted(solver, shift):
        shifts.extend([shift] * (shift != solver._shift))
        prepare(solver, shift)
        solvers.add(solver)
        assert sum(other._shift is not None for other in solvers) == 1

    def counted_norms(definiteness, blocks):
        rounds.append(len(shifts))
        return norms(definiteness, blocks)

    norms, rounds = ByDominance.norms, []
    whole = tbr.builtin_model(name, points=45, inputs=2, outputs=2)
    serial = tbr.balanced_truncation(whole)
    monkeypatch.setattr(ShiftedSolver, "prepare", counted)
    monkeypatch.setattr(ByDominance, "norms", counted_norms)
    monkeypatch.setattr(RowArrayImpl, "to_numpy", lambda *_: pytest.fail("Rows were gathered."))
    result = tbr.balanced_truncation(whole, backend="petsc")
    assert result.rom.order == serial.rom.order
    assert result.verdict.proven == pytest.approx(serial.verdict.proven, rel=0.05)
    first, expected = (r.gramians.controllability.history[0].tol for r in (result, serial))
    # Each is an estimate of one digit, from random vectors that the two backends draw differently.
    assert abs(first - expected) < 1.5 * 10 ** np.floor(np.log10(expected)) and first > 1e-10
    assert shifts.count(0) == matrices + len(rounds) <= matrices + 2
    assert len(shifts) <= shifts.count(0) + result.gramians.factorizations + 2
    s = 1j * result.validation.at_frequency
    error = la.norm(truth.response(whole, s) - truth.dense(result.rom).at(s), 2)
    assert error <= result.verdict.proven <= 1.1 * error


@pytest.mark.parametrize("flaw", ["A", "E"])
def test_the_short_check_does_not_pass_an_unstable_model(flaw):
    A, E, B, C = convection(n=700, drift=0.0)
    if flaw == "A":
        A = A + 1.01 * sp.eye_array(700)
    else:
        E = E + sp.coo_array(([1.0, 1.0], ([698, 699], [699, 698])))
    with pytest.raises(tbr.UnstableModelError):
        tbr.balanced_truncation(model_of(A, E, B, C))
