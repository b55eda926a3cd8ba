import numpy as np
import pytest
import scipy.sparse as sp
from mpi.on_ranks.samples import convection, pencil_of
from mpi4py import MPI
from scipy.sparse.csgraph import connected_components

import tbr_app as tbr
from tbr_app.distributed.model import as_rows, space_for
from tbr_app.distributed.ranks import ranks_of, world
from tbr_app.distributed.vectors import RowSpace
from tbr_app.pencils.interface import SingularShift
from tbr_app.systems.realization import realize


def assert_solves(pencil, solve, matrix, X):
    for trans in (False, True):
        found = solve(pencil.space.from_numpy(X), trans).to_numpy()
        expected = np.linalg.solve((matrix.T if trans else matrix).toarray(), X)
        assert found.dtype == expected.dtype
        assert np.abs(found - expected).max() <= 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("drift", [0.0, 3.0])
@pytest.mark.parametrize("options", ["", "-pc_type jacobi", "-pc_type asm -ksp_rtol 1e-3"])
def test_solves_with_factorizations_that_are_alive_together(petsc_options, drift, options):
    petsc_options(options)
    A, E, B, _ = convection(drift=drift)
    pencil = pencil_of(A, E)
    shifts = [1e20, 0.0, 1e-13, 2.5, 1 + 4j]
    solves = [pencil.factor(shift).solve for shift in shifts]
    for shift, solve in zip(shifts, solves, strict=True):
        for X in (B, B[:, :1] + 1j * B[:, 1:2]):
            assert_solves(pencil, solve, A - shift * E, X)


def test_fewer_states_than_ranks():
    A, E, B, _ = convection(n=2)
    pencil = pencil_of(A, E)
    assert_solves(pencil, pencil.factor(1j).solve, A - 1j * E, B)


def test_one_analysis_serves_all_shifts():
    from petsc4py import PETSc

    PETSc.Log.begin()
    events = [PETSc.Log.Event(name) for name in ("MatLUFactorSym", "MatLUFactorNum")]
    before = [event.getPerfInfo()["count"] for event in events]
    pencil = pencil_of(*convection()[:2])
    for shift in (1.0, 2 + 1j, 300.0):
        pencil.factor(shift)
    assert [event.getPerfInfo()["count"] for event in events] == [before[0] + 1, before[1] + 3]


def test_a_singular_shift_is_raised_and_survived():
    A, E = sp.diags_array(-np.arange(1.0, 31)), sp.eye_array(30)
    pencil = pencil_of(A, E)
    earlier = pencil.factor(1.0).solve
    with pytest.raises(SingularShift):
        pencil.factor(-30.0)
    assert_solves(pencil, earlier, A - E, np.ones((30, 1)))


def test_workspace_grows_where_pivoting_needs_it():
    rng = np.random.default_rng(0)
    grid = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(40, 40))
    A = sp.csr_array(sp.kronsum(grid, grid))
    A.data = rng.normal(size=A.nnz)  # no diagonal, so every pivot is delayed
    pencil, B = pencil_of(A, sp.eye_array(1600)), rng.normal(size=(1600, 1))
    X = pencil.factor(1e-9).solve(pencil.space.from_numpy(B), False).to_numpy()
    assert np.abs(A @ X - 1e-9 * X - B).max() <= 1e-12 * np.abs(X).max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-ksp_type nonsense", r"PETSc failed: .*nonsense"),
        ("-pc_type cholesky", "needs symmetric"),
        ("-ksp_type preonly -pc_type jacobi", "did not converge.*backward error"),
    ],
)
def test_options_that_cannot_work(petsc_options, options, message):
    petsc_options(options)
    with pytest.raises(tbr.InputError, match=message):
        pencil = pencil_of(*convection()[:2])
        pencil.factor(1.0).solve(pencil.random(1), False)


def test_products_magnitudes_and_poles():
    A, E, B, C = convection()
    pencil = pencil_of(A, E)
    V, W = pencil.space.from_numpy(B * (1 + 2j)), pencil.space.from_numpy(C.T)
    np.testing.assert_allclose(W.inner(pencil.apply_A(V, True)), C @ A.T @ B * (1 + 2j))
    np.testing.assert_allclose(V.inner(pencil.apply_E(W)), B.T @ E @ C.T * (1 - 2j))
    for found, M in zip(pencil.magnitudes(W, V), (A, E), strict=True):
        np.testing.assert_allclose(found, abs(C) @ abs(M) @ abs(B) * 5**0.5)
    assert pencil.all_poles(60).sum() == pytest.approx(np.trace(A @ np.linalg.inv(E.toarray())))
    assert pencil.all_poles(59) is None


@pytest.mark.parametrize(
    ("link", "skew", "is_symmetric"),
    [(10.0, 4e-15, True), (10.0, 1e-12, False), (0.0, 4e-15, False)],
)
def test_symmetry_to_rounding_is_judged_as_on_one_machine(link, skew, is_symmetric):
    """Without a link, the tiny entry is the only path between two parts."""
    A, E, B, C = convection(drift=0.0)
    A[44, 45], A[45, 44] = link + skew, link
    whole = tbr.load_model(matrices={"A": A, "B": B, "C": C, "E": E})
    pencil = realize(whole, "petsc").pencil
    assert pencil.is_symmetric == realize(whole).pencil.is_symmetric == is_symmetric
    assert pencil._solver._ksp.pc.getType() == ("cholesky" if is_symmetric else "lu")
    assert_solves(pencil, pencil.factor(1.0).solve, A - E, B)


@pytest.mark.parametrize("density", [0.003, 0.01, 0.03])
def test_connected_parts_that_cross_the_ranks(density):
    graph = sp.random_array((80, 80), density=density, random_state=np.random.default_rng(0))
    assert as_rows("A", graph, space_for(graph)).components() == connected_components(graph)[0]


def test_random_vectors_do_not_depend_on_the_split():
    from pymor.tools.random import new_rng

    drawn = []
    for ranks in (world(), ranks_of(MPI.COMM_SELF)):
        with new_rng(5):
            drawn.append(RowSpace.evenly(ranks, 13_000).random(2, "normal").to_numpy())
    assert np.array_equal(*drawn)
    assert len(np.unique(drawn[0])) == drawn[0].size


def test_vectors_stay_whole_if_the_ranks_disagree_on_coefficients():
    B = convection()[2]
    X = RowSpace.evenly(world(), len(B)).from_numpy(B)
    sign = (-1.0) ** world().rank
    assert np.array_equal((X.lincomb(sign * np.eye(3)) * sign**3).to_numpy(), B)
    assert np.array_equal((X * sign).to_numpy(), B)
    assert len(set(world().listed(X.gramian().tobytes()))) == 1


def test_single_entries():
    B = convection()[2]
    X = RowSpace.evenly(world(), len(B)).from_numpy(B)
    assert np.array_equal(X[1:].dofs([59, 0, 30]), B[[59, 0, 30], 1:])
    assert np.array_equal(X.amax(), (abs(B).argmax(axis=0), abs(B).max(axis=0)))
