"""Models with parameters in discrete time, from the reduction to the simulators."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from exports.test_parameters import DRIVER, VALUES
from exports.test_simulators import STRICT
from reduction import families
from reduction.kinds import peak, response

import tbr_app as tbr
from tbr_app.errors import InputError
from tbr_app.systems.explicit import explicit_matrices

PERIOD, STEPS = 0.01, 50
ROD = families.stepped(families.cooled_rod(84), PERIOD)


def errors(family, rom, top, count=8):
    """At random values, each with the peak of the full response there."""
    points = np.exp(1j * family.period * np.geomspace(1e-5, top, 80))
    for values in family.random_values(count):
        small, exact = tbr.model_at(rom, values), family.response(values, points)
        assert small.sampling_time == family.period
        yield values, exact, exact - response(points, **explicit_matrices(small)), points


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    config = ROD.config(tmp_path_factory.mktemp("rod"), reduction={"rtol": 1e-3})
    config["output"]["formats"] = ["mat", "npz", "fmu", "c"]
    tbr.run(config)
    return config


@pytest.fixture(scope="module")
def folder(config):
    return Path(config["output"]["directory"])


@pytest.fixture(scope="module")
def steps(folder):
    """The outputs of the stored terms for the inputs 1 and 2, sample by sample."""
    stored = scipy.io.loadmat(folder / "rom_parametric.mat")
    E, A, B, C, D = (
        stored[x] + sum(v * stored.get(f"{x}_{k}", 0) for k, v in VALUES.items()) for x in "EABCD"
    )
    x, u, outputs = np.zeros(len(A)), np.array([1, 2]), []
    for _ in range(STEPS):
        outputs.append(C @ x + D @ u)
        x = np.linalg.solve(E, A @ x + B @ u)
    return np.array(outputs)


@pytest.mark.long
@pytest.mark.parametrize("name", ["rom_parametric.mat", "rom_parametric.npz"])
def test_the_stored_model_meets_the_tolerance(folder, name):
    for _, exact, error, _ in errors(ROD, tbr.load_model(folder / name), np.pi / PERIOD):
        assert peak(error) <= 1e-3 * peak(exact)


@pytest.mark.long
def test_simulate_and_compare(config, folder, steps, tmp_path):
    found = tbr.simulate(folder, np.arange(STEPS) * PERIOD, [1, 2], parameters=VALUES)
    assert found.outputs == pytest.approx(steps, abs=1e-9)
    config = config | {"output": {"directory": tmp_path}}
    summary = tbr.compare(config, folder / "rom_parametric.mat").summary
    assert summary["parameters"]["checked"] == 6 and summary["error"]["relative"] <= 1e-3


def test_the_c_code(folder, steps, tmp_path, peer_program):
    (tmp_path / "main.c").write_text(DRIVER)
    build = [peer_program("cc"), *STRICT, f"-I{folder}", "main.c", folder / "rom.c", "-o", "main"]
    subprocess.run(build, cwd=tmp_path, check=True)
    numbers = np.array(subprocess.check_output(tmp_path / "main").split(), float)
    assert numbers == pytest.approx(np.r_[0, 2, steps.ravel()], abs=1e-9)


@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_the_fmu(folder, steps, interface, peer_module, peer_program):
    peer_program("cc")
    fmpy, path = peer_module("fmpy"), str(folder / "rom.fmu")
    assert not peer_module("fmpy.validation").validate_fmu(path)
    variables = fmpy.read_model_description(path).modelVariables
    inputs = [each.name for each in variables if each.causality == "input"]
    start = VALUES | dict(zip(inputs, (1, 2), strict=True))
    found = fmpy.simulate_fmu(
        path, start_values=start, stop_time=0.405, output_interval=0.005, fmi_type=interface
    )
    assert found.tolist()[-1][1:] == pytest.approx(steps[40], abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize(("period", "implicitness", "top"), [(2e-5, 0, None), (1e-2, 0.7, 200)])
def test_a_flow_in_explicit_steps_and_in_a_band(period, implicitness, top):
    family = families.stepped(families.wind(64), period, implicitness)
    rom = tbr.balanced_truncation(family.model(), rtol=1e-3, band=top and (0, top)).rom
    assert rom.order <= 22 and rom.E.parametric == bool(implicitness)
    for values, exact, error, _ in errors(family, rom, top or np.pi / period):
        assert peak(error) <= 1e-3 * peak(exact)
        assert np.abs(tbr.model_at(rom, values).poles()).max() < 1


@pytest.mark.long
def test_a_pole_that_stays_at_1():
    family = families.particle()
    family = families.stepped(family._replace(matrices=family.matrices | {"E": np.eye(40)}), 1, 0.5)
    result = tbr.balanced_truncation(family.model(), rtol=1e-3, unstable="keep")
    assert result.validation.kept_poles.tolist() == [1]
    for _, exact, error, points in errors(family, result.rom, np.pi):
        assert peak(error) <= 1e-3 * peak(exact + 6e5 / (points[:, None, None] - 1))


@pytest.mark.long
def test_a_simulation_from_an_initial_state():
    family = ROD._replace(terms={"h": ROD.terms["h"]}, ranges={"h": (1, 100)})
    options = {"inputs": "step", "duration": 0.5, "initial_state": 5.0, "simulation_atol": 1e-3}
    result = tbr.balanced_truncation(family.model(), rtol=1e-3, **options)
    A, E, B, C = (family.at({"h": 10})[role] for role in "AEBC")
    x = np.full(len(A), 5.0)
    for found in tbr.simulate(result, np.arange(STEPS) * PERIOD, [1, 1]).outputs:
        assert found == pytest.approx(C @ x, abs=1e-3)
        x = np.linalg.solve(E, A @ x + B.sum(axis=1))


def test_an_unstable_corner_and_algebraic_states_are_refused():
    with pytest.raises(InputError, match=r"At speed = .* pole at z = .* narrow the range"):
        tbr.balanced_truncation(families.stepped(families.wind(64), 1e-3, 0).model())
    family = families.stepped(families.wind(64), 1e-2)
    family.matrices["E"][5] = family.terms["speed"]["E"][5] = 0
    with pytest.raises(InputError, match="E is singular"):
        tbr.balanced_truncation(family.model())
