import numpy as np
import pytest
import scipy.linalg

from tbr_app.errors import InputError
from tbr_app.readers.loading import builtin_model, read_model


def poles(model):
    return scipy.linalg.eigvals(model.A.matrix.toarray(), model.E.matrix.toarray())


def squared_frequencies(model):
    return scipy.linalg.eigh(model.K.matrix.toarray(), model.M.matrix.toarray())[0]


@pytest.mark.parametrize(("name", "dim", "points"), [("heat2d", 2, 12), ("heat3d", 3, 6)])
def test_heat_has_the_slowest_pole_of_the_laplacian(name, dim, points):
    slowest = poles(builtin_model(name, points=points)).real.max()
    assert slowest == pytest.approx(-dim * np.pi**2, rel=0.02)


def test_insulated_walls_conserve_heat():
    model = builtin_model("heat2d", points=12, insulated=True)
    first, second = np.sort(poles(model).real)[::-1][:2]
    assert first == pytest.approx(0, abs=1e-9)
    assert second == pytest.approx(-(np.pi**2), rel=0.01)
    assert model.E.matrix.sum() == pytest.approx(1)


def test_wind_moves_the_slowest_pole_by_a_quarter_of_its_square():
    slowest = poles(builtin_model("convection2d", points=14, wind=4)).real.max()
    assert slowest == pytest.approx(-2 * np.pi**2 - 4, rel=0.01)


@pytest.mark.parametrize("name", ["heat2d", "heat3d", "convection2d"])
def test_no_port_is_empty_on_a_coarse_grid(name):
    model = builtin_model(name, points=2, inputs=30, outputs=20)
    assert model.B.matrix.any(axis=0).sum() == 30
    assert model.C.matrix.any(axis=1).sum() == 20


def test_penzl_transfer_function():
    s = 101j
    truth = sum(200 * (s + 1) / ((s + 1) ** 2 + w**2) for w in (100, 200, 400))
    truth += sum(1 / (s + k) for k in range(1, 1001))
    model = builtin_model("penzl")
    A, B, C = model.A.matrix.toarray(), model.B.matrix, model.C.matrix
    assert (C @ np.linalg.solve(s * np.eye(1006) - A, B)).item() == pytest.approx(truth)


@pytest.mark.parametrize(("clamped", "rigid_modes"), [(True, 0), (False, 6)])
def test_plate(clamped, rigid_modes):
    model = builtin_model("plate", nx=4, ny=2, nz=1, clamped=clamped)
    squares = squared_frequencies(model)
    assert (squares < 1e-12 * squares[-1]).sum() == rigid_modes
    assert (model.dim_input, model.dim_output) == (1, 12)
    if not clamped:
        assert model.M.matrix.sum() / 3 == pytest.approx(2330 * 4e-3 * 2e-3 * 1e-4)


def test_chain_is_lightly_damped():
    model = builtin_model("chain")
    squares, modes = scipy.linalg.eigh(model.K.matrix.toarray(), model.M.matrix.toarray())
    ratios = np.diag(modes.T @ model.E.matrix @ modes) / (2 * np.sqrt(squares))
    assert 0.01 <= ratios.min() < 0.0101
    assert ratios.max() < 0.06


def test_rayleigh_replaces_the_damping_of_a_built_in_model():
    model = read_model(builtin={"name": "chain", "masses": 5}, rayleigh={"alpha": 3}).model
    np.testing.assert_array_equal(model.E.matrix.toarray(), 3 * np.eye(5))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("heat2", {}, "Did you mean heat2d"),
        ("heat2d", {"point": 5}, "Did you mean points"),
        ("penzl", {"points": 5}, "no parameter points"),
        ("heat2d", {"points": 2.5}, "whole number"),
        ("heat2d", {"points": 1}, "at least 2"),
        ("heat2d", {"seed": -1}, "at least 0"),
        ("heat2d", {"inputs": 10**6}, "limit"),
        ("heat3d", {"points": 10**5}, "GB of memory"),
        ("plate", {"nx": 10**7, "ny": 10**7}, "GB of memory"),
        ("plate", {"damping": -1}, "damping must be at least 0"),
        ("plate", {"clamped": "no"}, "true or false"),
        ("convection2d", {"wind": np.nan}, "must be a number"),
        ("chain", {"masses": 2}, "at most 2 inputs"),
    ],
)
def test_refusals(name, parameters, message):
    with pytest.raises(InputError, match=message):
        builtin_model(name, **parameters)
