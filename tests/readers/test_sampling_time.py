import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from readers.advice import load, offered, refusal
from readers.file_writers import assert_holds, table_text, write_mat73


def with_matrix(A, **others):
    return {"A": A, "B": np.ones((A.shape[0], 1)), "C": np.ones((1, A.shape[0])), **others}


def with_poles(*poles, **others):
    return with_matrix(np.diag(np.hstack(poles).astype(float)), **others)


def band(n, *diagonals):
    return sp.diags_array(diagonals, offsets=[-1, 0, 1], shape=(n, n), format="csc")


def oscillators(count, real, imaginary):
    return sp.kron(sp.eye_array(count), [[real, imaginary], [-imaginary, real]], format="csc")


def algebraic(A):
    n = A.shape[0]
    return with_matrix(sp.block_diag([A, sp.eye_array(n)]), E=sp.diags_array([1.0] * n + [0] * n))


def structure(M, damping, K):
    ports = with_matrix(np.eye(3))
    return {"M": M * ports["A"], "E": damping * ports["A"], "K": K * ports.pop("A"), **ports}


BENDING = band(3000, 1.0, -2.0, 1.0) @ band(3000, 1.0, -2.0, 1.0)
SAMPLED = with_poles(np.linspace(0.1, 0.9, 9))
SLOW = with_poles(-np.linspace(0.1, 0.9, 9))
DISCRETE = {
    "stable": SAMPLED,
    "integrator": with_poles(1, 0.5, -0.3),
    "scaled": with_poles(20, 50, E=100 * np.eye(2)),
    "algebraic": algebraic(band(5, 0.3, 0.2, 0.45)),
    "large": with_matrix(band(3000, 0.3, 0.2, 0.45)),
    "large, resonant": with_matrix(oscillators(1000, 0.7, 0.7)),
    "large, implicit": with_matrix(sp.eye_array(3000), E=band(3000, -5.0, 11.0, -5.0)),
}
CONTINUOUS = {
    "stable": with_poles(-0.5, -2, -30),
    "insulated": with_poles(0, -0.5, -4),
    "scaled": with_poles(-0.1, -0.2, E=1e-3 * np.eye(2)),
    "algebraic": algebraic(band(5, 1.0, -2.0, 1.0)),
    "second order": structure(1e-12, 1e-9, 1),
    "large": with_matrix(band(3000, 1.0, -2.0, 1.0)),
    "large, undamped": with_matrix(oscillators(1000, 0, 30.0)),
    "large, upwind": with_matrix(band(3000, 3.0, -3.0, 0.0)),
    "large, bending": with_matrix(-BENDING, E=band(3000, 1.0, 4.0, 1.0)),
    "slow structure": structure(1, 0.1, 0.01),
}
ONE_AMONG_MANY = sp.diags_array(np.r_[-np.linspace(2, 9, 3000), 0.5])
UNSETTLED = {
    "slow": SLOW,
    "slow and insulated, as printed": with_poles(1e-9, -1e-3, -8e-3),
    "integrators or delays": with_matrix(np.eye(5, k=1)),
    "unstable with a period": with_poles(0.2, 0.5, 1.05),
    "unstable without one": with_poles(-np.arange(1, 31), 50),
    "large and slow": with_matrix(band(3000, 0.1, -0.2, 0.1)),
    "large, with one unstable pole": with_matrix(ONE_AMONG_MANY),
    "large, algebraic": algebraic(band(500, 0.2, 0.5, 0.2)),
}


@pytest.fixture
def saved(tmp_path):
    def save(variables):
        scipy.io.savemat(tmp_path / "m.mat", variables)
        return tmp_path / "m.mat"

    return save


@pytest.mark.parametrize("name", ["Ts", "dt"])
@pytest.mark.parametrize("model", DISCRETE)
def test_discrete_models_are_read_as_such(saved, model, name):
    loaded = load(file=saved(DISCRETE[model] | {name: 0.01}))
    assert loaded.model.sampling_time == 0.01
    assert any(f"{name} = 0.01" in told for told in loaded.notes + loaded.warnings)
    assert len(loaded.warnings) == (name == "dt")


@pytest.mark.parametrize("name", ["Ts", "dt"])
def test_a_discrete_structure_is_refused_as_such(saved, name):
    message = refusal(file=saved(structure(1, -1.8, 0.9) | {name: 0.01}))
    assert f"second order and in discrete time ({name} = 0.01" in message


def test_a_stiff_model_that_was_stepped_by_the_trapezoidal_rule(saved):
    half, identity = band(3000, 5.0, -10.0, 5.0), sp.eye_array(3000)
    path = saved(with_matrix(identity + half, E=identity - half, Ts=0.01))
    assert load(file=path).model.sampling_time == 0.01


@pytest.mark.parametrize("name", ["Ts", "dt"])
@pytest.mark.parametrize("model", CONTINUOUS)
def test_continuous_models_load_with_a_warning(saved, model, name):
    path = saved(CONTINUOUS[model] | {name: 0.01})
    (warning,) = load(file=path).warnings
    assert f"{name} = 0.01" in warning
    assert not load(file=path).model.sampling_time
    assert not load(file=path, **offered(warning)[0]).warnings


@pytest.mark.parametrize("model", UNSETTLED)
def test_two_readings_are_asked_about(saved, model):
    path = saved(UNSETTLED[model] | {"Ts": 60})
    message = refusal(file=path)
    assert "sample_time: 60" in message and "sample_time: 0" in message
    for period in (0, 60):
        loaded = load(file=path, sample_time=period)
        assert loaded.model.sampling_time == period and not loaded.warnings


@pytest.mark.parametrize(
    ("variables", "period"),
    [
        (CONTINUOUS["stable"] | {"Ts": -1}, 1),
        (SAMPLED | {"SampleTime": 2}, 2),
        (SAMPLED | {"T_s": np.uint8(2)}, 2),
        (SAMPLED | {"dt": 0, "Ts": 0.1}, 0.1),
        (SAMPLED | {"options": {"Ts": 0.1}}, 0.1),
        ({"sys": SAMPLED | {"Ts": 0.1}, "Ts": 0}, 0.1),
        ({"sys": SAMPLED, "Ts": 0.1}, 0.1),
    ],
)
def test_names_and_places(saved, variables, period):
    assert load(file=saved(variables)).model.sampling_time == period


@pytest.mark.parametrize(
    "others", [{"Ts": 0, "dt": 0.1}, {"Ts": np.arange(3.0)}, {"Ts": "text"}, {"counts": 3}]
)
def test_what_is_no_sampling_time(saved, others):
    assert not load(file=saved(SLOW | others)).warnings


def test_sampling_time_of_another_model(saved):
    path = saved({"c": SLOW, "d": SAMPLED | {"Ts": -1}})
    assert not load(file=path, keys={"A": "c.A"}).warnings
    assert load(file=path, keys={"A": "d.A"}).model.sampling_time == 1


def test_key_names_the_sampling_time(saved):
    path = saved(SLOW | {"h": 0.5})
    assert load(file=path, keys={"Ts": "h"}).model.sampling_time == 0.5
    assert "B is not one number" in refusal(file=path, keys={"Ts": "B"})


def test_every_source(tmp_path):
    np.savez(tmp_path / "m.npz", **SAMPLED, dt=True)
    write_mat73(tmp_path / "m.mat", SAMPLED | {"Ts": np.array([[0.1]])})
    for name, matrix in (SAMPLED | {"Ts": [[0.1]]}).items():
        (tmp_path / f"text_{name}.csv").write_text(table_text(matrix))
    sections = [{"file": tmp_path / name} for name in ("m.npz", "m.mat", "text")]
    sections.append({"matrices": dict.fromkeys("ABC", tmp_path / "m.mat")})
    for section, period in zip(sections, (1, 0.1, 0.1, 0.1), strict=True):
        model = load(**section).model
        assert_holds(model, **SAMPLED)
        assert model.sampling_time == period
        assert not load(**section, keys={"Ts": None}).model.sampling_time
