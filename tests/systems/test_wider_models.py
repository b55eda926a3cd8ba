"""Structures, algebraic constraints, free bodies and the steady state."""

import numpy as np
import pytest
import scipy.sparse as sp
import truth
from hard.given import exact_response
from pymor.models.iosys import LTIModel, SecondOrderModel

import tbr_app as tbr
from tbr_app.systems.forms import GivenModel

METHODS = [tbr.Blended(), tbr.Tangential(2), tbr.Block(), tbr.Block("ritz")]
pytestmark = pytest.mark.filterwarnings("ignore:Projecting on B")


def sampled_error(result, response, count=40):
    """Against independent solves, at the peaks and across the range."""
    check, rom = result.validation, truth.dense(result.rom)
    spread = check.frequencies[:: len(check.frequencies) // count]
    frequencies = [
        *spread,
        *np.sort(check.poles.imag[check.poles.imag > 0])[:6],
        min(check.at_frequency, 1e15),
    ]
    points = [check.offset + 1j * frequency for frequency in frequencies]
    pairs = [(response(s), rom.at(s)) for s in points]
    gain = max(np.linalg.norm(full, 2) for full, _ in pairs)
    return max(np.linalg.norm(full - small, 2) for full, small in pairs), gain


def structure(seed, symmetric):
    rng = np.random.default_rng(seed)
    A, M, B = truth.random_pencil(seed, n=12, ports=2, symmetric=True)
    turn = sp.random(12, 12, density=0.2, rng=rng)
    D = 0.05 * (M - A) + (0 if symmetric else 1) * (turn - turn.T)
    Cp, Cv = rng.standard_normal((2, 3, 12))
    return SecondOrderModel.from_matrices(M, sp.csr_matrix(D), -A, B, Cp, Cv)


def descriptor(seed, dynamic=30, algebraic=15):
    """An index-1 system with rows and states shuffled, and its dense equivalent."""
    rng = np.random.default_rng(seed)
    A, E, B = truth.random_pencil(seed, n=dynamic + algebraic)
    A, E, C, d = A.toarray(), E.toarray(), rng.standard_normal((2, len(B))), dynamic
    E[d:], E[:, d:] = 0, 0
    X = np.linalg.solve(A[d:, d:], np.hstack([A[d:, :d], B[d:]]))
    top = np.linalg.solve(E[:d, :d], np.hstack([A[:d, :d], B[:d]]) - A[:d, d:] @ X)
    bottom = np.hstack([C[:, :d], np.zeros((2, 3))]) - C[:, d:] @ X
    rows, columns = rng.permutation(len(B)), rng.permutation(len(B))
    A, E = (sp.csr_matrix(M[rows][:, columns]) for M in (A, E))
    fom = LTIModel.from_matrices(A, B[rows], C[:, columns], E=E)
    return fom, truth.Dense(top[:, :d], top[:, d:], bottom[:, :d], bottom[:, d:])


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("symmetric", [True, False])
def test_second_order_with_position_and_velocity_outputs(method, symmetric):
    fom = structure(0, symmetric)
    result = tbr.balanced_truncation(fom, rtol=1e-3, method=method)
    system = truth.dense(fom)
    assert result.validation.full_order == 24
    np.testing.assert_allclose(result.hsv[:8], truth.hankel_values(system)[:8], rtol=1e-7)
    assert truth.hinf_norm(system - truth.dense(result.rom)) <= 1e-3 * truth.hinf_norm(system)


def test_second_order_factors_are_in_pymors_form_and_solves_half_size(monkeypatch):
    import rslab

    sizes, analyze = [], rslab.analyze
    monkeypatch.setattr(rslab, "analyze", lambda M, **k: sizes.append(M.shape) or analyze(M, **k))
    fom = structure(1, False)
    A, B, C, _, E = fom.to_lti().to_matrices()
    pair = tbr.gramians(fom)
    B, C = truth.full(B), truth.full(C)
    assert truth.residual(A, B, pair.controllability.factor.to_numpy(), E) < 1.01e-10
    assert truth.residual(A, C.T, pair.observability.factor.to_numpy(), E, True) < 1.01e-10
    assert sizes == [(12, 12)]


def test_a_second_order_model_is_never_flattened_on_its_way_to_the_pencil(monkeypatch):
    monkeypatch.setattr(GivenModel, "matrices", property(lambda _: pytest.fail("flattened")))
    assert tbr.gramians(structure(0, True)).system.kind == "second order"


def test_states_without_mass_make_an_index_1_model():
    fom = structure(2, True)
    lumped = sp.diags(np.arange(12) % 3.0).tocsr()
    fom = fom.with_(M=fom.M.with_(matrix=lumped))
    result = tbr.balanced_truncation(fom, rtol=1e-4)
    error, gain = sampled_error(result, lambda s: truth.second_order_response(fom, s))
    assert result.validation.full_order == 20
    assert error <= 1e-4 * gain


@pytest.mark.parametrize("band", [None, (0, 1)])
def test_matrices_with_unsorted_indices_are_left_as_they_are(band):
    fom = structure(2, True)
    operators = fom.M, fom.E, fom.K
    before = [operator.matrix.toarray() for operator in operators]
    assert not fom.K.matrix.has_sorted_indices
    tbr.balanced_truncation(fom, band=band)
    for operator, matrix in zip(operators, before, strict=True):
        np.testing.assert_array_equal(operator.matrix.toarray(), matrix)


def test_no_damping_is_refused_with_advice():
    fom = structure(0, True)
    with pytest.raises(tbr.InputError, match=r"no damping.*rayleigh"):
        tbr.balanced_truncation(fom.with_(E=fom.E.with_(matrix=0 * fom.E.matrix)))


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_lf10(public_model, method, rtol):
    fom = tbr.load_model(public_model("LF10.mat"))
    result = tbr.balanced_truncation(fom, rtol=rtol, method=method)
    error, gain = sampled_error(result, lambda s: truth.second_order_response(fom, s))
    assert error <= min(rtol * gain, result.error_bound)


@pytest.mark.long
@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_the_plate_in_si_units(rtol):
    fom = tbr.builtin_model("plate")
    result = tbr.balanced_truncation(fom, rtol=rtol)
    error, gain = sampled_error(result, exact_response(fom), count=8)
    assert error <= min(rtol * gain, result.error_bound)


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("match_dc", [False, True])
def test_index_1_in_any_order(method, match_dc):
    fom, system = descriptor(0)
    result = tbr.balanced_truncation(fom, rtol=1e-3, method=method, match_dc=match_dc)
    assert result.validation.full_order == 30
    assert np.abs(system.D).max() > 0.1
    np.testing.assert_allclose(result.hsv[:8], truth.hankel_values(system)[:8], rtol=1e-7)
    assert truth.hinf_norm(system - truth.dense(result.rom)) <= 1e-3 * truth.hinf_norm(system)


def test_index_1_bases_are_whole_states():
    fom, _ = descriptor(1)
    result = tbr.balanced_truncation(fom, order=6)
    V, W = result.V.to_numpy(), result.W.to_numpy()
    np.testing.assert_allclose(W.T @ (fom.E.matrix @ V), np.eye(6), atol=1e-10)
    np.testing.assert_allclose(W.T @ (fom.A.matrix @ V), result.rom.A.matrix, atol=1e-10)


@pytest.mark.long
@pytest.mark.parametrize("shuffle", [False, True])
def test_the_power_grid(public_model, shuffle):
    fom = tbr.load_model(public_model("ww_vref_6405.mat"))
    A, B, C, E = (getattr(fom, name).matrix for name in "ABCE")
    if shuffle:
        rows, columns = (np.random.default_rng(seed).permutation(fom.order) for seed in (0, 1))
        A, E, B, C = A[rows][:, columns], E[rows][:, columns], B[rows], C[:, columns]
    result = tbr.balanced_truncation(LTIModel.from_matrices(A, B, C, E=E))
    expected = [1.39633e-3, 1.36122e-3, 1.32511e-3, 1.15638e-3]
    np.testing.assert_allclose(result.hsv[:4], expected, rtol=1e-5)
    assert result.validation.full_order == 1664
    error, gain = sampled_error(result, lambda s: truth.sparse_response(A, B, C, E, s), count=10)
    assert error <= 1e-4 * gain


def test_a_higher_index_has_no_gramians(public_model):
    fom = tbr.load_model(public_model("mna1.mat"), C="B'")
    with pytest.raises(tbr.InputError, match="higher index"):
        tbr.gramians(fom)


@pytest.mark.parametrize(
    ("E", "A", "message"),
    [
        (np.diag([1.0, 1, 0]), [[-1, 0, 1], [0, -1, 1], [1, 1, 0]], "higher index"),
        (np.diag([1.0, 0, 0]), [[-1, 1, 0], [1, 1, 1], [0, 1, 1]], "higher index"),
        ([[1.0, 1, 0], [1, 1, 0], [0, 0, 1]], -np.eye(3), "E is singular"),
        ([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]], -np.eye(3), "E is singular"),
    ],
)
def test_the_gramians_refuse_other_singular_e_by_kind(E, A, message):
    A, E = (sp.csr_matrix(np.array(M, float)) for M in (A, E))
    fom = LTIModel.from_matrices(A, np.array([[1.0], [2], [5]]), np.ones((1, 3)), E=E)
    with pytest.raises(tbr.InputError, match=message):
        tbr.gramians(fom)


@pytest.mark.parametrize("name", ["heat2d", "convection2d", "chain"])
def test_match_dc_keeps_the_steady_state_and_the_tolerance(name):
    fom = tbr.builtin_model(name, **({"masses": 30} if name == "chain" else {"points": 10}))
    result = tbr.balanced_truncation(fom, rtol=1e-2, match_dc=True, tol=1e-6)
    system, rom = truth.dense(fom), truth.dense(result.rom)
    assert np.abs(system.at(0) - rom.at(0)).max() <= 1e-12 * system.gain(0)
    error = truth.hinf_norm(system - rom)
    assert error <= min(1e-2 * truth.hinf_norm(system), result.error_bound)
    assert result.validation.max_error == pytest.approx(error, rel=0.01)


def test_match_dc_with_an_offset_is_refused():
    with pytest.raises(tbr.InputError, match="match_dc"):
        tbr.balanced_truncation(structure(0, True), match_dc=True, offset=1.0)


def suggested_offset(fom):
    with pytest.raises(tbr.UnstableModelError, match="pole at 0, on the imaginary axis") as caught:
        tbr.balanced_truncation(fom)
    return caught.value.offset


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_insulated_walls_with_the_suggested_offset(method):
    fom = tbr.builtin_model("heat2d", points=10, insulated=True)
    offset = suggested_offset(fom)
    assert 0.01 * np.pi**2 < offset < np.pi**2
    result = tbr.balanced_truncation(fom, rtol=1e-4, offset=offset, method=method)
    system, rom = (truth.dense(model).shifted(offset) for model in (fom, result.rom))
    assert truth.hinf_norm(system - rom) <= 1e-4 * truth.hinf_norm(system)
    assert result.stable
    assert abs(result.validation.poles).min() < 1e-3


@pytest.mark.long
@pytest.mark.parametrize(("nx", "ny"), [(5, 3), (12, 6)])
def test_a_free_plate_with_the_suggested_offset(nx, ny):
    fom = tbr.builtin_model("plate", nx=nx, ny=ny, nz=1, clamped=False)
    result = tbr.balanced_truncation(fom, rtol=1e-4, offset=suggested_offset(fom))
    error, gain = sampled_error(result, lambda s: truth.second_order_response(fom, s))
    assert error <= 1e-4 * gain
    assert result.order > 2


def test_an_unstable_pole_of_the_full_model_does_not_count_against_the_reduced_one():
    system = truth.Dense(
        np.diag([0.5, -1, -3, -9]), np.ones((4, 1)), np.ones((1, 4)), np.zeros((1, 1))
    )
    result = tbr.balanced_truncation(system.model(), order=3, offset=1.0)
    assert result.stable
    assert 0 < result.validation.poles.real.max() < 1
    with pytest.raises(tbr.UnstableModelError, match=r"even with the offset 0\.2.*pole at 0\.5"):
        tbr.balanced_truncation(system.model(), order=3, offset=0.2)
