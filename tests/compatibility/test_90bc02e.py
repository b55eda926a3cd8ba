"""Configs, examples and stored files of release 90bc02e keep working.

Its archive holds its configs and examples, a small job of each kind in jobs/, the result folders
that it wrote for those (without the page, the picture and the long tables), and a cache.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.signal
import truth
from compatibility.releases import leaves, unpack
from ruamel.yaml import YAML
from simulation.stepping import command

import tbr_app as tbr
from tbr_app.config.loading import load_config

KINDS = ("first_order", "second_order", "discrete", "circuit", "parametric")
ROMS = ("rom.mat", "rom.npz", "rom")  # the last is the stem of the Matrix Market files
POINTS = (0.3j, 2 + 5j)

pytestmark = pytest.mark.filterwarnings("ignore::tbr_app.ReadingNote")


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    unpack("90bc02e", tmp_path)
    monkeypatch.chdir(tmp_path)


def matrices(kind):
    """A, B, C and D as SciPy reads them, and the period."""
    variables = scipy.io.loadmat(f"results/{kind}/rom.mat")
    return [variables[role] for role in "ABCD"], variables.get("Ts", np.zeros(1)).item()


def assert_same_response(model, A, B, C, D):
    for s in POINTS:
        expected = C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D
        np.testing.assert_allclose(truth.response(model, s), expected, rtol=1e-9)


def test_released_configs_load_with_the_values_typed():
    paths = [*Path("configs").glob("*.yaml"), *Path("examples").glob("*/*.yaml")]
    assert len(paths) == 21
    for path in paths:
        typed, config = leaves(YAML(typ="safe").load(path)), load_config(path)
        now = leaves(config.model_dump(mode="json"))
        for key, value in typed.items():
            if key in ("/model/file", "/gramians/cache", "/simulation/inputs"):
                assert Path(now[key]) == (path.parent / value).resolve()
            elif key == "/reduction/band":
                assert now[key] == [str(end) for end in value]
            else:
                assert now.get(key, now.get(f"{key}/name")) == value, (path, key)


def test_the_example_of_a_cross_gramian_runs():
    found = runpy.run_path("examples/cross_gramian.py")
    expected = tbr.balanced_truncation(found["fom"], 4, check=False).hsv
    np.testing.assert_allclose(found["hsv"][:3], expected[:3], rtol=1e-3)


def test_the_example_of_a_controller_runs_on_a_stored_structure():
    pytest.importorskip("control")
    shutil.copytree("results/second_order", "results/arm")
    found = runpy.run_path("examples/arm/controller.py")
    np.testing.assert_array_equal(found["arm"].A, matrices("second_order")[0][0])


@pytest.mark.filterwarnings("ignore::tbr_app.RequirementWarning")  # the ramp leaves the band
@pytest.mark.parametrize("name", ROMS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_model_opens_and_is_simulated(kind, name):
    source, (system, period) = f"results/{kind}/{name}", matrices(kind)
    rom = tbr.load_model(source)
    assert rom.sampling_time == period
    for found, expected in zip(truth.dense(rom), system, strict=False):
        np.testing.assert_array_equal(found, expected)

    times = 0.01 * np.arange(11)
    inputs = np.outer(times, np.arange(1.0, rom.dim_input + 1))
    if period:
        expected = scipy.signal.dlsim((*system, period), inputs)[1]
    else:
        expected = scipy.signal.lsim(system, inputs, times)[1].reshape(len(times), -1)
    outputs = tbr.simulate(source, times, inputs, initial_state=0, strict=False).outputs
    np.testing.assert_allclose(outputs, expected, atol=1e-8 * abs(expected).max())


@pytest.mark.parametrize("name", ["", *ROMS])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_model_is_exported(kind, name):
    system, period = matrices(kind)
    formats = ["--format=mat", "--format=c", *([] if period else ["--format=spice", "--step=0.1"])]
    assert command("export", f"results/{kind}/{name}", *formats, "--output", "new") == 0
    exported = tbr.load_model("new/rom.mat")
    assert exported.sampling_time == period
    assert_same_response(exported, *system)
    assert "rom_step" in Path("new/rom.c").read_text()


def test_names_pins_and_the_initial_state_come_along():
    run = tbr.simulate("results/first_order", [0, 0.01], 0.0)
    variables = scipy.io.loadmat("results/first_order/rom.mat")
    assert list(run.output_names) == ["near", "far"]
    np.testing.assert_allclose(run.outputs[0], variables["C"] @ variables["x0"].ravel())
    assert command("export", "results/circuit", "--format=spice") == 0
    assert ".subckt line a b\n" in Path("results/circuit/rom.cir").read_text()


@pytest.mark.parametrize("suffix", [".mat", ".npz", ""])
def test_a_stored_second_order_model_opens(suffix):
    rom = tbr.load_model(f"results/second_order/rom_second_order{suffix}")
    assert rom.M.matrix.shape == (2, 2)
    assert_same_response(rom, *matrices("second_order")[0])


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_a_stored_model_keeps_its_parameters(suffix):
    source = f"results/parametric/rom_parametric{suffix}"
    terms = scipy.io.loadmat("results/parametric/rom_parametric.mat")
    A, B, C, D, E = (
        terms.get(role, absent) + 4 * terms.get(f"{role}_wind", 0)
        for role, absent in zip("ABCDE", (0, 0, 0, 0, np.eye(len(terms["A"]))), strict=True)
    )
    A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
    assert_same_response(tbr.model_at(tbr.load_model(source), {"wind": 4}), A, B, C, D)
    settled = tbr.simulate(source, [0, 1e3], 1.0, parameters={"wind": 4}).outputs[-1]
    np.testing.assert_allclose(settled, (D - C @ np.linalg.solve(A, B)).ravel())


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_config_runs_again_into_its_folder(kind, tmp_path):
    folder = Path("results", kind)
    then = leaves(json.loads((folder / "summary.json").read_text()))
    text = (folder / "config.yaml").read_text()  # it has absolute paths, as every written one does
    Path("again.yaml").write_text(text.replace("/data/release", tmp_path.as_posix()))
    now = leaves(tbr.run("again.yaml").summary)
    assert not list(folder.glob("*.kept-*"))
    assert now["/status"] == "ok" and now["/reduced/order"] <= then["/reduced/order"]
    assert now["/model/peak_gain"] == pytest.approx(then["/model/peak_gain"], rel=1e-3)
    given = {key: type(value) for key, value in then.items() if value is not None}
    assert {key: type(now.get(key)) for key in given} == given


def test_the_stored_cache_is_used():
    fom, steps, solves = tbr.load_model("jobs/flow.mat"), [], []
    watchers = {"callback": steps.append, "on_solve": solves.append}
    result = tbr.balanced_truncation(
        fom, rtol=1e-2, method=tbr.Blended(), cache="cache", **watchers
    )
    assert not steps
    assert len(solves) < result.validation.exact_solves / 4
    expected = truth.hankel_values(truth.dense(fom))
    np.testing.assert_allclose(result.hsv[:3], expected[:3], rtol=1e-3)
