"""Valid models that look invalid at first sight."""

import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import skfem
import truth
from skfem.models import poisson

import tbr_app as tbr
from hard.samples import Sample, constrained, lags, penalised_rod, rod_matrices, unit


def assert_reduced(sample, rtol=1e-4, frequencies=(), **options):
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", tbr.ReadingNote)  # such as that fixed states were removed
        result = tbr.balanced_truncation(sample.model, rtol=rtol, **options)
    assert sample.error(result.rom, frequencies) <= rtol
    assert result.warnings == []
    return result


@pytest.mark.long
@pytest.mark.parametrize("penalty", [1e16, 1e20, 1e30, 1e36])
@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("nodes", [40, 700])
def test_a_penalty(penalty, driven, nodes):
    sample = penalised_rod(penalty, nodes=nodes, driven=driven)
    sample = sample if nodes < 100 else sample._replace(response=sparse_twin(nodes, driven))
    assert_reduced(sample)


def sparse_twin(nodes, driven):
    K, E = (sp.csc_matrix(M) for M in rod_matrices(nodes))

    def response(s):
        Q = sp.csc_matrix(K + s * E)
        load = -Q[1:, [0]].toarray() if driven else unit(nodes - 1, nodes // 2 - 1) + 0j
        return sp.linalg.spsolve(Q[1:, 1:], load)[nodes // 2 - 1]

    return response


def test_a_driven_penalty_counts_beside_other_loads():
    driven, loaded = penalised_rod(1e36, driven=True), penalised_rod(1e36)
    matrices = driven.matrices | {"B": driven.matrices["B"] + loaded.matrices["B"]}
    assert_reduced(Sample(matrices, lambda s: driven.response(s) + loaded.response(s)))


@pytest.mark.parametrize("decades", [0, 15])
def test_index_1_in_any_units(decades):
    assert_reduced(constrained(500, 200, decades))


@pytest.mark.parametrize("transposed", [False, True])
def test_zero_rows_of_e_without_zero_columns(transposed):
    A, E = np.array([[-1.0, 1], [0, -1]]), np.array([[2.0, 1], [0, 0]])
    A, E = (A.T, E.T) if transposed else (A, E)
    matrices = {"A": A, "E": E, "B": unit(2, 0), "C": unit(2, 0).T}
    assert_reduced(Sample(matrices, lambda s: 1 / (2 * s + 1)))


def test_an_unknown_with_neither_mass_nor_damping():
    matrices = {"M": np.diag([1.0, 0]), "damping": np.diag([0.1, 0]), "B": unit(2, 0)}
    matrices |= {"K": np.array([[2.0, -1], [-1, 1]]), "C": unit(2, 0).T}
    assert_reduced(Sample(matrices, lambda s: 1 / (s * s + 0.1 * s + 1)), frequencies=[1])


def test_an_exact_result_passes_though_e_is_nearly_singular():
    Q = la.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    masses = np.logspace(0, -12, 4)
    matrices = {"A": -np.eye(4), "E": Q * masses @ Q.T, "B": Q.sum(axis=1)[:, None]}
    matrices["C"] = matrices["B"].T
    assert_reduced(Sample(matrices, lambda s: (1 / (s * masses + 1)).sum()))


@pytest.mark.parametrize("method", [None, tbr.Blended()], ids=repr)
def test_a_residual_that_first_grows_is_not_divergence(method):
    A = -np.eye(10) + 10 * np.eye(10, k=-1)
    sample = Sample({"A": A, "B": unit(10, 0), "C": unit(10, -1).T}, lambda s: 1e9 / (s + 1) ** 10)
    result = assert_reduced(sample, method=method)
    assert result.gramians.method == ("blended" if method else "dense")


@pytest.mark.long
def test_an_indefinite_e_gives_no_warning():
    plate = tbr.builtin_model("plate", nx=8, ny=4, nz=1)
    M, D, K, B, C = (getattr(plate, name).matrix for name in ("M", "E", "K", "B", "Cp"))
    matrices = {"E": sp.bmat([[D, M], [M, None]]), "A": sp.bmat([[-K, None], [None, M]])}
    matrices |= {"B": np.vstack([B, 0 * B]), "C": np.hstack([C, 0 * C])}
    sample = Sample(matrices, lambda s: truth.second_order_response(plate, s))
    result = tbr.balanced_truncation(sample.model)
    assert sample.error(result.rom, abs(result.validation.poles)) <= 1e-4
    assert not any("residual" in text for text in result.warnings)


@pytest.mark.long
def test_many_more_ports_than_states():
    rng, A = np.random.default_rng(0), -np.diag(np.arange(1.0, 11))
    B, C = rng.standard_normal((10, 120)), rng.standard_normal((120, 10))
    result = tbr.balanced_truncation(tbr.load_model(matrices={"A": A, "B": B, "C": C}))
    assert result.gramians.controllability.columns <= 100
    expected = C @ np.linalg.solve(1j * np.eye(10) - A, B)
    np.testing.assert_allclose(truth.dense(result.rom).at(1j), expected, atol=1e-9)


def test_a_sampled_error_is_called_sampled():
    assert (
        "sampled" in tbr.balanced_truncation(lags([-1, -2, -3]).model, proof="off").verdict.headline
    )


@pytest.mark.parametrize("penalty", [1e16, 1e30])
def test_the_steady_state_through_a_penalty(penalty):
    sample = penalised_rod(penalty, driven=True)
    rom = assert_reduced(sample, match_dc=True).rom
    assert truth.dense(rom).at(0)[0, 0] == pytest.approx(sample.response(0), rel=1e-12)


def test_a_plate_whose_edge_is_driven_through_penalties():
    basis = skfem.Basis(skfem.MeshTri().refined(4), skfem.ElementTriP1())
    K, E = 50 * poisson.laplace.assemble(basis), 3.6e6 * poisson.mass.assemble(basis)
    edge, left = np.zeros((2, basis.N))
    edge[basis.get_dofs().all()], left[basis.get_dofs(lambda x: x[0] == 0).all()] = 1e20, 1e20
    A, B, C = -K - sp.diags(edge), left[:, None], unit(basis.N, np.flatnonzero(edge == 0)[5]).T
    sample = Sample(
        {"A": A, "E": E, "B": B, "C": C}, lambda s: truth.sparse_response(A, B, C, E, s)
    )
    result = tbr.balanced_truncation(sample.model)
    assert sample.error(result.rom, np.geomspace(1e-6, 1e-2, 20)) <= 1e-4
