"""Unmodified pyMOR code on our solver gives pyMOR's own results."""

import subprocess
import sys

import numpy as np
import pytest
import truth
from pymor.models.iosys import LTIModel
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ProjectionParameterFunctional
from pymor.reductors import sobt
from pymor.reductors.bt import BTReductor
from pymor.solvers.matrix_equations.default import MatrixEquationSolvers
from sealed import OwnSolver, SealedOperator, SealedSpace, SealedVector, unsealed

import tbr_app as tbr
from tbr_app.pencils.matrix import MatrixPencil

FREQUENCIES = np.geomspace(1e-2, 1e3, 7)


@pytest.fixture(scope="module")
def fom():
    return tbr.builtin_model("convection2d", points=9, wind=10.0, inputs=3, outputs=2)


def with_solver(model):
    solvers = MatrixEquationSolvers(lyapunov_lr=tbr.TangentialADISolver(tol=1e-12))
    return model.with_(matrix_equation_solvers=solvers)


ways = pytest.mark.parametrize(
    "plug", [with_solver, lambda m: tbr.with_tangential_adi(m, tol=1e-12)]
)


def assert_same_response(first, second, mu=None):
    ours, theirs = (m.transfer_function.freq_resp(FREQUENCIES, mu=mu) for m in (first, second))
    np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())


@pytest.fixture
def shifts(monkeypatch):
    seen, factor = [], MatrixPencil.factor
    monkeypatch.setattr(MatrixPencil, "factor", lambda p, s: seen.append(s) or factor(p, s))
    return seen


@ways
@pytest.mark.parametrize("projection", ["sr", "bfsr", "biorth"])
def test_bt_reductor(fom, plug, projection):
    ours, theirs = BTReductor(plug(fom)), BTReductor(fom)
    assert_same_response(*(r.reduce(6, projection=projection) for r in (ours, theirs)))
    np.testing.assert_allclose(ours.error_bounds()[:8], theirs.error_bounds()[:8], rtol=1e-3)


@ways
def test_norms(fom, plug, shifts):
    ours, rom = plug(fom), BTReductor(fom).reduce(4)
    np.testing.assert_allclose(ours.hsv()[:8], fom.hsv()[:8], rtol=1e-6)
    assert ours.h2_norm() == pytest.approx(fom.h2_norm(), rel=1e-8)
    assert ours.hankel_norm() == pytest.approx(fom.hankel_norm(), rel=1e-8)
    shifts.clear()
    assert (ours - rom).h2_norm() == pytest.approx((fom - rom).h2_norm(), rel=1e-5)
    assert 0 < len(shifts) == len(set(shifts))


@ways
@pytest.mark.parametrize("name", ["p", "v", "pv", "vp", "fv", ""])
def test_second_order_reductors(plug, name):
    chain, reductor = tbr.builtin_model("chain", masses=20), getattr(sobt, f"SOBT{name}Reductor")
    assert_same_response(reductor(plug(chain)).reduce(4), reductor(chain).reduce(4))


@ways
@pytest.mark.parametrize("role", ["A", "C"])
def test_a_parametric_model(fom, plug, role):
    operator = getattr(fom, role)
    parametric = fom.with_(**{role: operator + operator * ProjectionParameterFunctional("p")})
    ours = plug(parametric)
    for mu in (0.5, 3.0):
        assert_same_response(*(BTReductor(m, mu=mu).reduce(5) for m in (ours, parametric)))


def test_both_gramians_come_from_one_run(fom, shifts):
    BTReductor(tbr.with_tangential_adi(fom)).reduce(5)
    by_plugin = len(shifts)
    steps = tbr.gramians(fom).factorizations
    assert by_plugin == len(shifts) - by_plugin == steps + 2  # two more check the poles


@pytest.mark.parametrize("role", "ABCE")
def test_a_changed_model_never_gets_the_old_factors(fom, role):
    ours = tbr.with_tangential_adi(fom)
    ours.hsv()
    change = {role: getattr(fom, role) * 2.0}
    for kind in ("c_lr", "o_lr"):
        Z, expected = (m.with_(**change).gramian(kind).to_numpy() for m in (ours, fom))
        assert np.abs(Z @ Z.T - expected @ expected.T).max() < 1e-7 * np.abs(Z @ Z.T).max()


def sealed(fom, solver):
    from pymor.operators.constructions import VectorArrayOperator

    A, E = SealedOperator(fom.A.matrix), SealedOperator(fom.E.matrix)
    B, C = (A.source.from_numpy(ports) for ports in (fom.B.matrix, fom.C.matrix.T))
    B, C = VectorArrayOperator(B), VectorArrayOperator(C, adjoint=True)
    return LTIModel(A, B, C, E=E, shifted_system_solver=solver)


@pytest.mark.parametrize("method", [tbr.Blended(), tbr.Tangential(), tbr.Block()], ids=repr)
def test_the_users_own_vectors_and_solver(fom, method):
    ours = tbr.with_tangential_adi(sealed(fom, OwnSolver()), method=method)
    np.testing.assert_allclose(ours.hsv()[:6], fom.hsv()[:6], rtol=1e-5)
    assert_same_response(BTReductor(ours).reduce(5), BTReductor(fom).reduce(5))


def test_a_space_without_random_vectors(fom, monkeypatch):
    model = sealed(fom, OwnSolver())
    monkeypatch.setattr(SealedSpace, "vector_from_numpy", SealedVector.to_numpy)
    np.testing.assert_allclose(tbr.with_tangential_adi(model).hsv()[:6], fom.hsv()[:6], rtol=1e-5)


def test_our_own_functions_on_the_users_vectors():
    fom = tbr.builtin_model("convection2d", points=5, inputs=2, outputs=2)
    model = sealed(fom, OwnSolver())
    result = tbr.balanced_truncation(model, rtol=1e-3, points=20)
    error = truth.hinf_norm(truth.dense(fom) - truth.dense(result.rom))
    assert result.validation.max_error == pytest.approx(error, rel=0.01)
    Z = unsealed(tbr.gramians(model).controllability.compressed().factor)
    assert truth.residual(fom.A.matrix, fom.B.matrix, Z, fom.E.matrix) <= 1e-10


def test_an_inexact_solver_is_found_out(fom):
    with pytest.raises(tbr.RequirementNotMet, match="solves are not accurate"):
        tbr.with_tangential_adi(sealed(fom, OwnSolver(error=1e-5))).hsv()


def test_discrete_time_and_complex_data_are_refused_by_name(fom):
    discrete = fom.with_(sampling_time=0.1)
    twisted = fom.with_(A=NumpyMatrixOperator(fom.A.matrix * (1 + 0.1j)))
    for model, name in ((discrete, "(?i)discrete"), (twisted, "(?i)complex")):
        for plug in (with_solver, tbr.with_tangential_adi):
            with pytest.raises(tbr.InputError, match=name):
                plug(model).gramian("c_lr")


@pytest.mark.long
def test_importing_changes_no_default_of_pymor():
    script = """
import pymor.core.defaults as defaults, pymor.models.iosys
before = defaults.defaults_changes()
import tbr_app
[getattr(tbr_app, name) for name in tbr_app.__all__]
assert defaults.defaults_changes() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
