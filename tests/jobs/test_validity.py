"""A stored model knows its units and where it holds, and a run is checked against both."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
import scipy.io
import truth
from simulation import stepping
from simulation.stepping import command

import tbr_app as tbr
from tbr_app.exports.folder.manifest import checksum, read_manifest, write_manifest
from tbr_app.models.metadata import Metadata, attach, metadata_of
from tbr_app.simulation.profile import Profile
from tbr_app.simulation.spectrum import outside_band

HOUSE = truth.Dense(
    1e-3 * np.array([[-3.0, 2, 0], [2, -4, 2], [0, 2, -2]]),
    1e-3 * np.eye(3)[:, [2, 1]],
    np.eye(3)[[2]],
    np.zeros((1, 2)),
)
NAMES = {"input_names": ["heater", "solar"], "output_names": ["T"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("house.mat", HOUSE._asdict())


def last_output(folder):
    return np.loadtxt(Path(folder, "simulation.csv"), delimiter=",", skiprows=1)[-1, 1]


def after_two_hours(inputs, x0=None):
    return stepping.outputs(HOUSE, [0, 7200], np.array([inputs] * 2), x0)[-1, 0]


def in_band(band):
    frequencies = 2 * np.pi * np.geomspace(5, 2e4, 12)
    matrices = {"M": np.eye(12), "K": np.diag(frequencies**2), "B": np.ones((12, 1))}
    model = tbr.load_model(matrices=matrices, C="B'", rayleigh=(10, 1e-6))
    return tbr.balanced_truncation(model, band=band)


@pytest.mark.parametrize("form", ["mat", "npz", "mtx"])
def test_units_reach_the_stored_model_and_convert_its_profiles(form):
    Path("p.csv").write_text("Elapsed time [h],solar [kW],heater [MW]\n0,2,0.001\n2,2,0.001\n")
    model = {"file": "house.mat", "input_units": ["W", "W"], "output_units": "degC", **NAMES}
    config = {"model": model, "simulation": {"inputs": "p.csv"}, "output": {"formats": form}}
    result = tbr.run(config)
    assert command("simulate", result.directory, "--inputs", "p.csv", "--output", "out") == 0
    for place in (result.directory, "out"):
        assert last_output(place) == pytest.approx(after_two_hours([1000, 2000]))
    assert command("export", result.directory, "--format", "npz", "--output", "again") == 0
    assert metadata_of(tbr.load_model("again/rom.npz")).output_units == ["degC"]


def test_the_advice_of_tbr_simulate_leads_to_the_right_result(capsys):
    tbr.save_model(HOUSE.model(), "rom", **NAMES)
    Path("p.csv").write_text("Clock [min],P_solar [kW],P_heater [kW]\n0,2,1\n120,2,1\n")
    arguments = ["simulate", "rom", "--inputs", "p.csv", "--output", "out"]
    for advice, setting in (
        ("simulation.columns", 'simulation.columns={"heater": "P_heater [kW]"}'),
        ("headed solar", "simulation.columns.solar=P_solar"),
        ("model.input_units", "model.input_units=[W, W]"),
    ):
        assert command(*arguments) == 2 and advice in capsys.readouterr().err
        arguments += ["--set", setting]
    assert command(*arguments) == 0
    assert last_output("out") == pytest.approx(after_two_hours([1000, 2000]))
    assert command(*arguments, "--set", "model.input_units=W") == 2
    assert command(*arguments, "--set", "reduction.order=2") == 2


def test_the_columns_of_a_data_frame_go_by_name(peer_module):
    frame = peer_module("pandas").DataFrame({"solar": [2, 2], "heater": [1, 1]})
    tbr.save_model(HOUSE.model(), "rom", **NAMES)
    found = tbr.simulate("rom", [0, 7200], frame).outputs[-1, 0]
    assert found == pytest.approx(after_two_hours([1, 2]))
    with pytest.raises(tbr.InputError, match="Rename the columns"):
        tbr.simulate("rom", [0, 7200], frame.add_prefix("P_"))


def test_units_do_not_change_the_callers_model():
    model = HOUSE.model()
    assert metadata_of(tbr.load_model(model, input_units=["W", "kW"])).input_units == ["W", "kW"]
    assert metadata_of(model).input_units is None


def test_a_column_that_a_parameter_cannot_follow_is_refused_on_every_route(capsys):
    Path("p.csv").write_text("time,u1,u2,h\n0,1,1,1\n9,1,1,3\n")
    scipy.io.savemat("house.mat", HOUSE._asdict() | {"H": 1e-3 * np.eye(3)})
    model = {"file": "house.mat", "parameters": {"h": {"range": [1, 2], "A": "-H"}}}
    with pytest.raises(tbr.InputError, match="Line 3 has h = 3"):
        tbr.run({"model": model, "simulation": {"inputs": "p.csv"}})
    with pytest.raises(tbr.InputError, match="Line 3 has h = 3"):
        tbr.balanced_truncation(tbr.load_model(**model), inputs="p.csv")
    tbr.save_model(tbr.load_model(**model), "rom")
    for source, cause in (("rom", "Line 3 has h = 3"), ("rom/rom.mat", "rom_parametric.mat")):
        assert command("simulate", source, "--inputs", "p.csv") == 2
        assert cause in capsys.readouterr().err


def test_a_full_models_own_state_is_the_default_start():
    x0, request = np.array([5.0, 0, 1]), {"inputs": ([0, 7200], 0.0)}
    attach(model := HOUSE.model(), Metadata(x0=x0))
    result = tbr.balanced_truncation(model, **request)
    expected = after_two_hours([0, 0], x0)
    assert tbr.simulate(result, [0, 7200], 0.0).outputs[-1, 0] == pytest.approx(expected)
    assert not tbr.balanced_truncation(model, **request, initial_state=0).simulation.full.any()
    assert tbr.simulate(model, [0, 1], 0.0, 20).outputs[0, 0] == pytest.approx(20)


@pytest.mark.parametrize("band", [(0.0, 3.0), (2.0, 40.0), (0.3, 1.0)])
def test_the_energy_outside_a_band_is_that_of_the_fourier_transform(band):
    times, values = np.array([0, 1, 1, 2.5, 4]), np.array([0, 1, -2, 0.5, 0])

    def density(w):
        parts = (
            scipy.integrate.quad(np.interp, a, b, (times, values), weight=kind, wvar=w)[0]
            for kind in ("cos", "sin")
            for a, b in ((0, 1 - 1e-12), (1, 2.5), (2.5, 4))
        )
        return np.sum(np.reshape([*parts], (2, 3)).sum(axis=1) ** 2) / np.pi

    total = 1 / 3 + 1.5 * 3.25 / 3 + 1.5 * 0.25 / 3
    low, high = (
        scipy.integrate.fixed_quad(np.vectorize(density), 0, end, n=120)[0] / total
        for end in (0.9 * band[0], 1.1 * band[1])
    )
    found = outside_band(Profile(times, values[:, None]), band, True)
    assert np.ravel(found) == pytest.approx([low, 1 - high], abs=2e-3)


def test_a_short_pulse_in_a_long_run_is_resolved():
    """A pulse of the length T has 2 / (pi w T) of its energy above w."""
    pulse = Profile(np.array([0, 1e-6, 1e-6, 1e4]), np.array([[1.0], [1], [0], [0]]))
    assert outside_band(pulse, (0, 1e9), True).above == pytest.approx(2e-3 / np.pi, rel=0.05)


def test_inputs_in_the_band_pass_and_others_do_not():
    result, times = in_band(("100 Hz", "2 kHz")), np.linspace(0, 0.2, 20_001)
    with warnings.catch_warnings(action="error"):
        assert tbr.simulate(result, times, np.sin(2 * np.pi * 500 * times)).outside_band < 1e-3
    for hertz in (100, 2000):
        assert not tbr.simulate(result, times, np.sin(2 * np.pi * hertz * times)).failures
    for hertz, side in ((20, "below"), (5000, "above")):
        with pytest.raises(tbr.RequirementNotMet, match=f"outside the band.*{side}") as caught:
            tbr.simulate(result.rom, times, np.sin(2 * np.pi * hertz * times))
        assert caught.value.result.outside_band > 0.95
    with pytest.warns(tbr.RequirementWarning, match="100% of the energy of the input u1"):
        tbr.simulate(result, [0, 20], [[1], [1]], strict=False)
    with pytest.raises(tbr.InputError, match="band that does not start at 0"):
        tbr.simulate(result, times, np.cos(2 * np.pi * 500 * times), "steady")


def test_a_step_into_a_band_from_0_passes_unless_it_is_too_short():
    result = in_band((0, "2 kHz"))
    with warnings.catch_warnings(action="error"):
        for duration in (0.01, 20, 1e7):
            assert tbr.simulate(result, [0, duration], 1.0).outside_band < 0.01
        tbr.simulate(result, [0, 1e-5], 1.0, "steady")
    with pytest.raises(tbr.RequirementNotMet, match="reaches higher"):
        tbr.simulate(result, [0, 1e-4], 1.0)


def test_a_stored_model_knows_its_band(capsys):
    tbr.save_model(in_band(("100 Hz", "2 kHz")).rom, "rom", ["mat", "npz", "mtx"])
    assert scipy.io.loadmat("rom/rom.mat")["band"][0] == pytest.approx([200 * np.pi, 4e3 * np.pi])
    for source in ("rom/rom.mat", "rom/rom.npz", "rom/rom"):
        step = ["--inputs", "step", "--duration", 20, "--output", "out"]
        assert command("simulate", source, *step) == 3
        assert "100 to 2000 Hz" in capsys.readouterr().err
    assert Path("out/not_met/simulation.csv").exists() and not Path("out/simulation.csv").exists()


def test_an_earlier_release_has_the_band_only_in_its_summary():
    folder = tbr.run({"model": "house.mat", "reduction": {"band": ["1 Hz", "2 Hz"]}}).directory
    stored = scipy.io.loadmat(folder / "rom.mat")
    scipy.io.savemat(folder / "rom.mat", {key: stored[key] for key in [*"ABCD", "format_version"]})
    write_manifest(folder, read_manifest(folder) | {"rom.mat": checksum(folder / "rom.mat")})
    assert json.loads((folder / "summary.json").read_text())["error"]["band"]
    assert command("export", folder, "--format", "mat", "--output", "copy") == 0
    for source in (folder, "copy"):
        with pytest.raises(tbr.RequirementNotMet, match="outside the band"):
            tbr.simulate(source, [0, 100], 1.0)


def test_a_simulation_in_the_reduction_extends_the_time_of_an_offset():
    request = {"offset": 0.1, "inputs": "step", "duration": 500, "simulation_atol": 1e-3}
    tbr.save_model(tbr.balanced_truncation(HOUSE.model(), **request).rom, "rom")
    assert not tbr.simulate("rom/rom.mat", [0, 500], 1.0).warnings
    with pytest.raises(tbr.RequirementNotMet, match=r"offset 0\.1"):
        tbr.simulate("rom/rom.mat", [0, 5000], 1.0)


def test_a_setting_cannot_contradict_the_stored_units(capsys):
    tbr.save_model(tbr.load_model("house.mat", input_units=["W", "-"]), "rom")
    arguments = ["simulate", "rom", "--inputs", "step", "--duration", 1, "--set"]
    assert command(*arguments, "model.input_units=[kW, W]") == 2
    assert "units of the matrices" in " ".join(capsys.readouterr().err.split())
    assert command(*arguments, "model.input_units=[J/s, kW]") == 0
    tbr.save_model(HOUSE.model(), "rom", input_names=["heater [W]", "solar"])
    assert command(*arguments, "model.input_units=[kW, W]") == 2


def test_headings_in_python_have_units_as_in_a_file(peer_module):
    pandas = peer_module("pandas")
    tbr.save_model(tbr.load_model("house.mat", input_units=["W", "W"]), "rom", **NAMES)
    frame = pandas.DataFrame({"Solar [kW]": [2, 2], "time [min]": [0, 120], "heater": [1, 1]})
    for inputs in (frame, frame.iloc[0]):
        run = tbr.simulate("rom", frame["time [min]"], inputs)
        assert run.times[-1] == 7200
        assert run.outputs[-1, 0] == pytest.approx(after_two_hours([1, 2000]))


@pytest.mark.parametrize("form", ["mat", "npz", "mtx"])
def test_the_profile_that_a_reduction_checked_passes_outside_the_band(form):
    times = np.arange(0, 600, 5.0)
    inputs = np.column_stack([np.sin(0.2 * times), np.ones_like(times)])
    request = {"band": (0, 0.01), "inputs": (times, inputs), "simulation_atol": 1e-4}
    tbr.save_model(tbr.balanced_truncation(HOUSE.model(), **request).rom, "rom", [form])
    run = tbr.simulate("rom", times, inputs)
    assert run.outside_band[0] > 0.9
    assert run.outputs == pytest.approx(stepping.outputs(HOUSE, times, inputs, None), abs=1e-4)
    for other in ((times / 2, inputs), (times, inputs, np.ones_like(run.final_state))):
        with pytest.raises(tbr.RequirementNotMet, match="outside the band"):
            tbr.simulate("rom", *other)
