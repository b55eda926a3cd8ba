import json
import re
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from exports.test_simulators import STRICT
from pymor.models.iosys import LTIModel
from readers.circuits import ngspice
from reduction import families
from reduction.kinds import peak, reduced_response, rod

import tbr_app as tbr
from tbr_app.cli import main
from tbr_app.config.loading import load_config
from tbr_app.errors import InputError
from tbr_app.systems.explicit import explicit_matrices

VALUES = {"h": 31.0, "k": 4.0, "c": -0.3}
POINTS = 1j * np.geomspace(1e-2, 1e4, 30)


def command(*arguments):
    try:
        return main([str(each) for each in arguments]) or 0
    except SystemExit as stop:
        return stop.code


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("rod")
    config = families.cooled_rod().config(place, reduction={"rtol": 1e-3})
    config["output"] |= {"formats": ["mat", "npz", "fmu", "spice", "c"], "step": 0.01}
    (place / "run.yaml").write_text(json.dumps(config))
    tbr.run(place / "run.yaml")
    return place / "out"


def step_response(folder, times, values=VALUES):
    return tbr.simulate(folder, times, [1, 2], parameters=values).outputs


@pytest.mark.long
def test_the_stored_terms_are_the_model(folder):
    stored, exact = (
        scipy.io.loadmat(folder / "rom_parametric.mat"),
        families.cooled_rod().response(VALUES, POINTS),
    )
    assert {key for key in stored if re.fullmatch("[A-E]_.", key)} == {
        "A_h",
        "B_h",
        "A_k",
        "C_k",
        "D_k",
        "E_c",
    }
    E, A, B, C, D = (
        stored[x] + sum(v * stored.get(f"{x}_{k}", 0) for k, v in VALUES.items()) for x in "EABCD"
    )
    by_hand = np.array([C @ np.linalg.solve(s * E - A, B) + D for s in POINTS])
    assert peak(exact - by_hand) <= 1e-3 * peak(exact)
    for name in ("rom_parametric.mat", "rom_parametric.npz"):
        model = tbr.load_model(folder / name)
        assert isinstance(model, LTIModel) and dict(model.parameters) == dict.fromkeys(VALUES, 1)
        mu = model.parameters.parse(VALUES)
        assert np.allclose(model.transfer_function.eval_tf(POINTS[9], mu=mu), by_hand[9])
    nominal = reduced_response(POINTS, tbr.model_at(model))
    assert np.allclose(reduced_response(POINTS, tbr.load_model(folder / "rom.mat")), nominal)


@pytest.mark.long
def test_the_summary_and_the_report(folder):
    summary = json.loads((folder / "summary.json").read_text())
    own = summary["parameters"]
    worst = max(own["points"], key=lambda point: point["error"])
    assert (
        own["worst"] == worst["values"]
        and own["checked"] == sum(p["fresh"] for p in own["points"]) >= 6
    )
    assert summary["error"]["relative"] <= worst["error"] <= 1e-3
    assert (
        f"at {len(own['points'])} values" in summary["verdict"]
        and summary["error"]["proven"] is None
    )
    assert "Over h" in (folder / "report.html").read_text()
    assert (
        tbr.run(folder / "config.yaml", [f"output.directory={folder.parent / 'again'}"]).summary[
            "parameters"
        ]
        == own
    )


@pytest.mark.long
def test_compare_checks_the_whole_range(folder, tmp_path):
    settings = folder.parent / "run.yaml", [f"output.directory={tmp_path}"]
    found = tbr.compare(settings[0], folder / "rom_parametric.mat", settings[1]).summary
    assert found["parameters"]["checked"] == 6 and found["error"]["relative"] <= 1e-3
    assert "nominal values" in str(
        tbr.compare(settings[0], folder / "rom.mat", settings[1]).summary["warnings"]
    )


def test_the_command_simulates_at_given_values(folder, tmp_path, capsys):
    start = ["simulate", folder, "--inputs", "step", "--duration", 2, "--output", tmp_path]
    assert command(*start, "--parameter", "h=31", "--parameter", "k=4") == 0
    last = np.loadtxt(tmp_path / "simulation.csv", delimiter=",", skiprows=1)[-1]
    expected = tbr.simulate(folder, [0, 2], [1, 1], parameters={"h": 31, "k": 4}).outputs[-1]
    assert last[1:] == pytest.approx(expected) != tbr.simulate(folder, [0, 2], [1, 1]).outputs[-1]
    for typed, message in (
        ("h=101", "outside its range"),
        ("H=2", "Did you mean h"),
        ("h=2,5", "decimal point"),
    ):
        assert command(*start, "--parameter", typed) == 2
        assert message in capsys.readouterr().err
    assert command("simulate", folder / "rom.mat", *start[2:], "--parameter", "h=2") == 2
    assert "rom_parametric.mat" in capsys.readouterr().err


DRIVER = r"""
#include <stdio.h>
#include "rom.h"
int main(void) {
    static rom_state state;
    double u[] = {1, 2}, y[ROM_OUTPUTS], p[ROM_PARAMETERS];
    p[ROM_PARAMETER_h] = 31, p[ROM_PARAMETER_k] = 4, p[ROM_PARAMETER_c] = -0.3;
    rom_init(&state);
    printf("%d", rom_set_parameters(&state, p));
    p[ROM_PARAMETER_k] = 5.01;
    printf(" %d", rom_set_parameters(&state, p));
    for (int step = 0; step < 50; ++step) {
        rom_step(&state, u, y);
        printf(" %.17g %.17g", y[0], y[1]);
    }
    return 0;
}
"""


def test_the_c_code(folder, tmp_path, peer_program):
    (tmp_path / "main.c").write_text(DRIVER)
    build = [peer_program("cc"), *STRICT, f"-I{folder}", "main.c", folder / "rom.c", "-o", "main"]
    subprocess.run(build, cwd=tmp_path, check=True)
    numbers = np.array(subprocess.check_output(tmp_path / "main").split(), float)
    assert numbers[:2].tolist() == [0, 2]
    assert numbers[2:] == pytest.approx(
        step_response(folder, np.arange(50) / 100).ravel(), abs=1e-9
    )


@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_the_fmu(folder, interface, peer_module, peer_program):
    peer_program("cc")
    fmpy, path = peer_module("fmpy"), str(folder / "rom.fmu")
    assert not peer_module("fmpy.validation").validate_fmu(path)
    inputs = [
        x.name for x in fmpy.read_model_description(path).modelVariables if x.causality == "input"
    ]
    start = VALUES | dict(zip(inputs, (1, 2), strict=True))
    settings = {
        "stop_time": 1,
        "output_interval": 0.1,
        "fmi_type": interface,
        "relative_tolerance": 1e-8,
    }
    found = np.array(fmpy.simulate_fmu(path, start_values=start, **settings).tolist())
    assert found[:, 1:] == pytest.approx(step_response(folder, found[:, 0]), abs=1e-5)
    with pytest.raises(Exception, match=r"(?i)setreal|range|max"):
        fmpy.simulate_fmu(path, start_values=start | {"h": 101}, **settings)


def test_the_subcircuit(folder, tmp_path, peer_program):
    peer_program("ngspice")
    deck = f".include {folder / 'rom.cir'}\nV1 u 0 dc 0 ac 1\nX1 u 0 a b rom"
    hertz, found = ngspice(
        tmp_path, f"{deck} h=31 k=4 c=-0.3", "ac dec 3 0.01 1000", ["v(a)", "v(b)"]
    )
    small = tbr.model_at(tbr.load_model(folder / "rom_parametric.mat"), VALUES)
    expected = reduced_response(2j * np.pi * hertz, small)[:, :, 0]
    assert np.abs(found - expected).max() < 1e-8 * np.abs(expected).max()
    ngspice(tmp_path, f"{deck} h=100 k=0", "ac dec 1 1 10", ["v(a)"])
    with pytest.raises(AssertionError, match="h_must_be_in_its_range"):
        ngspice(tmp_path, f"{deck} h=101", "ac dec 1 1 10", ["v(a)"])


def test_export_keeps_the_parameters(folder, tmp_path):
    assert command("export", folder, "--format", "spice", "--output", tmp_path) == 0
    assert "params: h=" in (tmp_path / "rom.cir").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": "-ofhX"}, r"term A of the parameter h is ofhX.*Did you mean"),
        ({"A": "2*ofhA"}, r"only a sign may stand"),
        ({"A": "ofhB"}, r"term A of the parameter h is 120 x 2, but A is 120 x 120"),
        ({"K": "ofhA"}, r"term K of the parameter h has no place"),
        ({"range": [5, 5]}, r"range of h is empty: it runs from 5 to 5"),
        ({"nominal": 101}, r"nominal value of h, 101"),
        ({"A": None, "B": None}, r"h has no term"),
        ({"Q": "ofhA"}, r"parameters\.h\.Q"),
        ({"range": [-1, 5]}, r"At h = -1, k = 0, c = -0\.5: The full model is unstable"),
    ],
)
def test_a_mistake_is_named_with_its_parameter(change, message, tmp_path, capsys):
    config = families.cooled_rod().config(tmp_path)
    config["model"]["parameters"]["h"] |= change
    (path := tmp_path / "run.yaml").write_text(json.dumps(config))
    for job in ("run", "inspect"):
        assert command(job, path) == 2
        assert re.search(message, " ".join("".join(capsys.readouterr()).split()))


def test_terms_in_files_follow_the_choice_of_ports(tmp_path):
    family = families.cooled_rod()
    (tmp_path / "in").mkdir()
    scipy.io.savemat(tmp_path / "in" / "m.mat", family.matrices)
    for role, X in family.terms["h"].items():
        scipy.io.mmwrite(tmp_path / "in" / f"film {role}.mtx", sp.coo_array(-X))
    (path := tmp_path / "in" / "run.yaml").write_text(
        "model:\n  file: m.mat\n  inputs: [2]\n  outputs: [2]\n  parameters:\n"
        "    h: {range: [1, 9], A: -film A.mtx, B: -film B.mtx}\n"
    )
    found = reduced_response(POINTS, tbr.model_at(load_config(path).model.read().model, {"h": 7}))
    assert np.allclose(found, family.response({"h": 7}, POINTS)[:, 1:, 1:])


def test_settings_follow_the_terms():
    K, end = -rod(10)[0], np.eye(10, 1)
    declared = {"k": {"range": (1, 3), "K": K, "B": end}}
    model = tbr.load_model(
        matrices={"M": np.eye(10), "K": K}, C="B'", rayleigh=(0, 0.1), parameters=declared
    )
    found = explicit_matrices(tbr.model_at(model, {"k": 2}))
    assert np.allclose(found["A"][10:], -3 * np.hstack([K.toarray(), 0.1 * K.toarray()]))
    assert (found["B"].sum(), found["C"].sum()) == (2, 2)
    model = tbr.load_model(
        matrices={"K": K, "E": np.eye(10), "B": end, "C": end.T},
        A="-K",
        parameters={"k": {"range": (1, 3), "K": K}},
    )
    assert np.allclose(explicit_matrices(tbr.model_at(model, {"k": 2}))["A"], -3 * K.toarray())


def test_at_most_six_parameters():
    declared = {f"p{k}": {"range": (0, 1), "A": -np.eye(2)} for k in range(7)}
    with pytest.raises(InputError, match="1 to 6"):
        tbr.load_model(
            matrices={"A": -np.eye(2), "B": np.eye(2), "C": np.eye(2)}, parameters=declared
        )
