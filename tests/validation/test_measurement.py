import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import truth
from pymor.models.iosys import LTIModel

import tbr_app as tbr


@pytest.mark.parametrize("seed", range(12))
def test_the_peak_is_within_one_percent_on_light_damping(seed):
    system = truth.random_system(100 + seed)
    rom = tbr.balanced_truncation(system.model(), rtol=1e-1, check=False).rom
    check = tbr.validate(system.model(), rom, points=10)
    assert check.peak_gain == pytest.approx(truth.hinf_norm(system), rel=0.01)
    true = truth.hinf_norm(system - truth.dense(rom))
    assert check.max_error == pytest.approx(true, rel=0.01, abs=1e-11 * check.peak_gain)


@pytest.mark.long
@pytest.mark.parametrize("sweep", ["auto", "exact"])
@pytest.mark.parametrize(("frequency", "damping"), [(777.7, 1e-3), (3.21, 1e-4), (4.3e5, 1e-4)])
def test_a_narrow_resonance_in_a_large_model_is_found(sweep, frequency, damping):
    heat = tbr.builtin_model("heat2d", points=50, inputs=2, outputs=2)
    smooth = tbr.balanced_truncation(heat, order=8)
    height, block = 5 * smooth.validation.max_error, [[-damping, 1], [-1, -damping]]
    A, B, C, E = (getattr(heat, name).matrix for name in "ABCE")
    A = sp.block_diag([A, frequency * np.array(block)], format="csr")
    E = sp.block_diag([E, sp.identity(2)], format="csr")
    B = np.vstack([B, [[2 * damping * frequency * height, 0], [0, 0]]])
    C = np.hstack([C, [[1, 0], [0, 0]]])
    check = tbr.validate(LTIModel.from_matrices(A, B, C, E=E), smooth.rom, sweep=sweep)
    rom, near = truth.dense(smooth.rom), 1j * frequency * (1 + damping * np.linspace(-0.5, 0.5, 11))
    true = max(la.norm(truth.sparse_response(A, B, C, E, s) - rom.at(s), 2) for s in near)
    assert check.max_error == pytest.approx(true, rel=0.01)


@pytest.mark.long
def test_many_resonances_beyond_the_dense_limit():
    fom = tbr.builtin_model("chain", masses=350, inputs=1, outputs=1)
    result = tbr.balanced_truncation(fom, order=20)
    error = truth.dense(fom) - truth.dense(result.rom)
    poles, vectors = la.eig(error.A)
    residues = (error.C @ vectors).ravel() * la.solve(vectors, error.B).ravel()
    peaks = poles[poles.imag > 0, None]
    frequencies = (peaks.imag + peaks.real * np.linspace(-3, 3, 41)).ravel()
    true = np.abs(1 / (1j * frequencies[:, None] - poles) @ residues).max()
    assert result.validation.max_error == pytest.approx(true, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", ["heat2d", "convection2d"])
def test_interpolation_agrees_with_exact_solves(name):
    fom = tbr.builtin_model(name, points=50)
    rom = tbr.balanced_truncation(fom, order=20, check=False).rom
    quick, exact = tbr.validate(fom, rom), tbr.validate(fom, rom, sweep="exact")
    assert exact.exact.all()
    assert exact.interpolation_error is None
    assert quick.exact_solves < exact.exact_solves / 8
    assert quick.max_error == pytest.approx(exact.max_error, rel=3e-3)
    assert quick.interpolation_error < 3e-3 * quick.max_error
    common, here, there = np.intersect1d(quick.frequencies, exact.frequencies, return_indices=True)
    assert len(common) >= 200
    misses = np.abs(quick.full[here] - exact.full[there]).max(axis=(1, 2))
    assert misses.max() < 3e-3 * exact.max_error
    assert (misses[quick.exact[here]] < 1e-12 * exact.peak_gain).all()


def test_the_error_is_measured_outside_the_range_of_the_plots():
    system = truth.Dense(
        np.diag([-1e-3, -1.0]), np.array([[1e-3], [1]]), np.ones((1, 2)), np.zeros((1, 1))
    )
    rom = truth.Dense(-np.ones((1, 1)), np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 1)))
    check = tbr.validate(system.model(), rom.model(), frequency_range=(10, 100), points=5)
    assert (check.max_error, check.at_frequency) == (pytest.approx(1), 0)
    assert check.frequencies[[0, -1]] == pytest.approx([10, 100])
    check = tbr.validate(system.model(), system._replace(D=np.array([[0.25]])).model())
    assert check.max_error == pytest.approx(0.25)


def test_given_frequencies_are_reported_as_given():
    system = truth.random_system(3)
    check = tbr.validate(system.model(), system.model(), [3.0, 0.0, 0.5])
    assert check.frequencies.tolist() == [3.0, 0.0, 0.5]
    np.testing.assert_allclose(check.full, [system.at(s) for s in (3j, 0, 0.5j)], rtol=1e-9)


def test_a_reduced_model_may_have_an_e_or_be_unstable():
    system = truth.random_system(5)
    E = np.eye(len(system.A)) + 0.1
    same = LTIModel.from_matrices(E @ system.A, E @ system.B, system.C, system.D, E)
    assert tbr.validate(system.model(), same).relative_error < 1e-8
    assert not tbr.validate(system.model(), system._replace(A=-system.A).model()).stable


def test_different_ports_are_refused():
    one, two = (tbr.builtin_model("heat2d", points=5, inputs=count) for count in (1, 2))
    with pytest.raises(tbr.InputError, match="different ports"):
        tbr.validate(one, two)
