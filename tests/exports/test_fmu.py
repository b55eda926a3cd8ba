"""What FMI 2.0 asks of an FMU's units, model structure and binaries."""

import platform
import re
import struct
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from exports.test_simulators import MODELS, STRICT, run

import tbr_app as tbr
from tbr_app.models.units import in_base_units

LAGS = MODELS["lags"]


@pytest.fixture
def fmpy(peer_module, peer_program):
    peer_program("cc")
    peer_module("fmpy.validation")
    return peer_module("fmpy")


def described(model, folder, fmpy):
    path = str(tbr.save_model(model, folder, "fmu")[0])
    assert fmpy.validation.validate_fmu(path) == []
    return path, fmpy.read_model_description(path)


def libraries(path):
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.startswith("binaries/")]
        return {name.removeprefix("binaries/"): archive.read(name) for name in names}


def test_ports_have_their_units(tmp_path, fmpy):
    units = {"input_units": ["kW", "°C"], "output_units": ["°C", "-", '<b>&"clicks"']}
    _, description = described(tbr.load_model(LAGS.model(), **units), tmp_path, fmpy)
    found = [variable.unit for variable in description.modelVariables]
    assert found == ["kW", "°C", "°C", None, '<b>&"clicks"'] + [None] * 16
    power, celsius, unknown = (unit.baseUnit for unit in description.unitDefinitions)
    assert (power.kg, power.m, power.s, power.factor, power.offset) == (1, 2, -3, 1000, 0)
    assert (celsius.K, celsius.factor, celsius.offset) == (1, 1, 273.15) and unknown is None


@pytest.mark.parametrize(
    ("unit", "base"),
    [
        ("degF", {"K": 1, "factor": 5 / 9, "offset": 459.67 * 5 / 9}),
        ("delta_degC", {"K": 1}),
        ("degC/W", {"K": 1, "kg": -1, "m": -2, "s": 3}),
        ("W/(m2 K)", {"kg": 1, "s": -3, "K": -1}),
        ("m/s2", {"m": 1, "s": -2}),
        ("Nmm", {"kg": 1, "m": 2, "s": -2, "factor": 1e-3}),
        ("rpm", {"rad": 1, "s": -1, "factor": np.pi / 30}),
        ("%", {"factor": 0.01}),
        *((unit, None) for unit in ("g", "W/m2K", "W/mK", "dB", "dBm", "dB/m", "bit", "apples")),
    ],
)
def test_base_units(unit, base):
    assert in_base_units(unit) == (base and pytest.approx({"factor": 1, "offset": 0} | base))


def test_discrete_states_are_knowns_only_at_the_start(tmp_path, fmpy):
    model = LAGS.model().with_(sampling_time=0.1)
    _, description = described(model, tmp_path, fmpy)
    for output, first in zip(description.outputs, description.initialUnknowns, strict=True):
        assert [known.name for known in output.dependencies] == ["u1", "u2"]
        assert len(first.dependencies) == 2 + 8


@pytest.mark.parametrize("roles", ["AB", "EABCD"])
def test_directional_derivatives_by_parameters(roles, tmp_path, fmpy):
    rng, matrices = np.random.default_rng(0), {role: getattr(LAGS, role) for role in "ABCD"}
    matrices["E"] = np.eye(8)
    terms = {
        name: {"range": (0, 1)} | {x: rng.normal(size=matrices[x].shape) / 30 for x in own}
        for name, own in (("h", roles), ("k", "A"))
    }
    with warnings.catch_warnings(action="ignore"):
        model = tbr.load_model(matrices=matrices, parameters=terms)
    path, description = described(model, tmp_path, fmpy)
    unit = fmpy.instantiate_fmu(str(fmpy.extract(path, tmp_path / "x")), description)
    unit.setupExperiment(startTime=0)
    unit.enterInitializationMode()
    unknowns = [each.variable.valueReference for each in description.initialUnknowns]
    knowns = [each.valueReference for each in description.initialUnknowns[-1].dependencies]
    assert len(knowns) == 2 + 8 + 2

    def at(point):
        unit.setReal(knowns, list(point))
        return np.array(unit.getReal(unknowns))

    point = rng.uniform(0.2, 0.8, 12)
    for direction in (np.eye(12)[10], -3 * np.eye(12)[11], rng.normal(size=12)):
        expected = (at(point + 1e-5 * direction) - at(point - 1e-5 * direction)) / 2e-5
        at(point)
        found = unit.getDirectionalDerivative(unknowns, knowns, list(direction))
        assert found == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())
    unit.freeInstance()


@pytest.mark.parametrize(
    ("flag", "prefix"),
    [
        ("-O0", "rom_"),
        ("-DFMI2_FUNCTION_PREFIX=mine_", "mine_"),
        ("-DFMI2_OVERRIDE_FUNCTION_PREFIX", ""),
    ],
)
def test_the_sources_have_the_models_prefix(flag, prefix, tmp_path, fmpy):
    zipfile.ZipFile(tbr.save_model(LAGS.model(), tmp_path, "fmu")[0]).extractall(tmp_path)
    run("cc", *STRICT, "-O0", flag, "-c", "sources/rom.c", cwd=tmp_path)
    defined = set(re.findall(r" [A-TV-Z] _?(\w+)", run("nm", "rom.o", cwd=tmp_path).decode()))
    assert defined == {prefix + name for name in functions(fmpy)}


def functions(fmpy):
    header = next(Path(fmpy.__file__).parent.rglob("fmi2Functions.h"))
    return re.findall(r"FMI2_Export \w+ +(fmi2\w+);", header.read_text())


@pytest.mark.skipif(sys.platform != "linux", reason="It names the folders of Linux.")
@pytest.mark.parametrize(
    ("machine", "folder"), [("x86_64", "linux64"), ("aarch64", "aarch64-linux")]
)
def test_only_x86_goes_into_the_folders_of_x86(machine, folder, tmp_path, monkeypatch, fmpy):
    monkeypatch.setattr(platform, "machine", lambda: machine)
    assert [*libraries(tbr.save_model(LAGS.model(), tmp_path, "fmu")[0])] == [f"{folder}/rom.so"]


@pytest.mark.long
def test_zig_builds_for_three_systems(tmp_path, monkeypatch, peer_module, fmpy):
    monkeypatch.delitem(sys.modules, "ziglang")
    peer_module("ziglang")
    monkeypatch.setenv("CC", str(tmp_path / "missing"))
    lag = {"A": -np.eye(1), "B": np.eye(1), "C": np.eye(1)}
    with warnings.catch_warnings(action="ignore"):
        model = tbr.load_model(matrices=lag, parameters={"c": {"range": (0, 2), "E": np.eye(1)}})
    with warnings.catch_warnings(action="error", category=UserWarning):
        path, _ = described(model, tmp_path, fmpy)
    found = libraries(path)
    windows, linux, mac = (
        found[x] for x in ("win64/rom.dll", "linux64/rom.so", "darwin64/rom.dylib")
    )
    assert all(b"\0%s\0" % name.encode() in windows for name in functions(fmpy))
    assert windows[struct.unpack_from("<I", windows, 60)[0] :].startswith(b"PE\0\0\x64\x86")
    assert linux[:4] == b"\x7fELF" and linux[18] == 62  # x86-64
    assert struct.unpack_from(">II", mac) == (0xCAFEBABE, 2)
    for k, processor in enumerate((0x1000007, 0x100000C)):  # x86-64 and ARM64
        listed, _, start, size, alignment = struct.unpack_from(">5I", mac, 8 + 20 * k)
        assert listed == processor and start % 2**alignment == 0 and start + size <= len(mac)
        assert struct.unpack_from("<II", mac, start) == (0xFEEDFACF, processor)
    if platform.machine() == "x86_64":
        table = fmpy.simulate_fmu(path, stop_time=2, start_values={"u1": 1})
        assert table["y1"] == pytest.approx(1 - np.exp(-table["time"] / 2))
    assert libraries(tbr.save_model(model, tmp_path / "again", "fmu")[0]) == found
