"""Circuits by direction: under loads, against the full circuit under the same loads."""

import runpy

import numpy as np
import pytest
import truth
from readers import circuits
from readers.circuits import written
from reduction.test_passive import random_circuit

import tbr_app as tbr

pytestmark = pytest.mark.filterwarnings("ignore::tbr_app.ReadingNote")

COIL = """.subckt coil a b ; R1 a m 1.5 ; L1 m k 0.35n ; L2 k b 0.1n ; R2 k b 2 ; Cp a b 3f
Ca a sa 25f ; Rsa sa 0 400 ; Csa sa 0 8f ; Cb b sb 22f ; Rsb sb 0 500 ; Csb sb 0 7f
{leaks} ; .ends"""
DECOUPLING = """.subckt pdn p ; CP p 0 1n ; RB p 0 {load}
C0 p a0 470u ; R0 a0 b0 10m ; L0 b0 0 3n ; C1 p a1 10u ; R1 a1 b1 3m ; L1 b1 0 0.5n
C2 p a2 100n ; R2 a2 b2 20m ; L2 b2 0 0.3n ; .ends"""


def reduced_response(result, hertz):
    small = truth.dense(result.rom)
    return np.array([small.at(2j * np.pi * f) for f in hertz])


def scattering(Z, ohms):
    matched = ohms * np.eye(Z.shape[1])
    return np.linalg.solve(Z + matched, Z - matched)


@pytest.mark.parametrize("band", [(0, "20 GHz"), None])
@pytest.mark.parametrize("leaks", ["Rla a 0 400k ; Rlb b 0 400k", "Rla a 0 1G", "* none"])
def test_a_coil_between_floating_pins_keeps_its_inductance(leaks, band, tmp_path):
    model = tbr.load_model(written(tmp_path, COIL.format(leaks=leaks)))
    result = tbr.balanced_truncation(model, band=band)
    Z = reduced_response(result, [1e6])[0]
    between = Z[0, 0] + Z[1, 1] - Z[0, 1] - Z[1, 0]
    assert between == pytest.approx(1.5 + 2j * np.pi * 1e6 * 0.45e-9, rel=1e-4)
    assert result.validation.relative_to == "direction" and result.passive
    assert "may be connected" in result.verdict.headline


@pytest.mark.parametrize("band", [(0, "100 MHz"), None])
@pytest.mark.parametrize("load", [1, 1e3, 1e9])
def test_a_decoupling_network_holds_at_each_frequency(load, band, tmp_path):
    model = tbr.load_model(written(tmp_path, DECOUPLING.format(load=load)))
    hertz = np.geomspace(1e-3, 1e8, 600)
    s = 2j * np.pi * hertz
    branches = (470e-6, 10e-3, 3e-9), (10e-6, 3e-3, 0.5e-9), (100e-9, 20e-3, 0.3e-9)
    Y = 1 / load + 1e-9 * s + sum(1 / (1 / (s * C) + R + s * L) for C, R, L in branches)
    found = reduced_response(tbr.balanced_truncation(model, band=band), hertz)[:, 0, 0]
    assert abs(found * Y - 1).max() <= 1e-4


@pytest.mark.long
@pytest.mark.parametrize(
    ("job", "top", "rtol"), [("bus.py", 1e10, 1e-3), ("plane.sp", 1e9, 1e-4)], ids=["bus", "plane"]
)
def test_the_s_parameters_are_within_the_tolerance(
    job, top, rtol, public_model, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    if (path := public_model(f"../jobs/{job}")).suffix == ".py":
        runpy.run_path(str(path))
        path = "bus.sp"
    model, hertz = tbr.load_model(path), np.linspace(top / 120, top, 120)
    result = tbr.balanced_truncation(model, band=(0, 2 * np.pi * top), rtol=rtol)
    pair = circuits.response(model, hertz), reduced_response(result, hertz)
    for ohms in (0.01, 50):
        assert truth.gains(np.subtract(*(scattering(Z, ohms) for Z in pair))).max() <= rtol
    assert result.passive and result.order <= 76


def random_load(rng, s, size):
    """The admittance of branches between the two pins and ground, with their resistances alone."""
    Y = np.zeros((len(s), 2, 2), complex)
    for ends in ([1, 0], [0, 1], [1, -1]):
        R, rate = size * 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(6, 10)
        Z = R * (1 + rng.choice([s / rate, rate / s, s / rate + rate / s]))
        Y += np.outer(ends, ends) / Z[:, None, None]
    return Y


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(k, marks=pytest.mark.long) for k in range(4, 16))]
)
def test_a_reduced_circuit_under_random_passive_loads(seed, tmp_path):
    """With Z as the identity, a load Y magnifies the error by `|(I + Z Y)^-1|` on either side."""
    rng, rtol, hertz = np.random.default_rng(seed), 1e-3, np.geomspace(1e5, 1e9, 300)
    model = tbr.load_model(written(tmp_path, random_circuit(100 + seed)))
    result = tbr.balanced_truncation(model, band=(0, "1 GHz"), rtol=rtol)
    Z, Zr = circuits.response(model, hertz), reduced_response(result, hertz)
    assert result.passive and truth.errors_by_direction(Z, Zr).max() <= rtol
    for _ in range(30):
        Y = random_load(rng, 2j * np.pi * hertz, np.median(abs(Z)))
        loaded, reduced = (np.linalg.inv(np.linalg.inv(X) + Y) for X in (Z, Zr))
        # That is how far the load resonates with the circuit. It is at most 1 for resistors.
        resonance = truth.gains(np.linalg.solve(Z, loaded)).clip(1)
        errors = truth.gains(loaded - reduced) / truth.gains(loaded)
        assert (errors <= 2 * rtol * resonance).all() and np.median(errors) <= rtol


@pytest.mark.parametrize(
    "text",
    [
        ".subckt d a ; L1 a 0 1n ; R1 a b 5 ; C1 b 0 1p ; R2 b 0 1k ; C2 a 0 2p ; .ends",
        ".subckt d a b ; L1 a b 1n ; C1 a 0 1p ; R1 b c 3 ; C3 c 0 1p ; R2 a 0 5 ; .ends",
        ".subckt d a b ; C1 a 0 1p ; R1 b c 1m ; C2 c 0 1u ; R2 c 0 1 ; C3 b 0 1n ; .ends",
    ],
    ids=["a short at 0 Hz", "pins that are one at 0 Hz", "a pin with only a capacitor"],
)
def test_a_direction_may_vanish(text, tmp_path):
    model, hertz = tbr.load_model(written(tmp_path, text)), np.geomspace(1e6, 1e10, 100)
    result = tbr.balanced_truncation(model, band=(0, "10 GHz"))
    errors = truth.errors_by_direction(
        circuits.response(model, hertz), reduced_response(result, hertz)
    )
    assert errors.max() <= 1e-4


@pytest.mark.parametrize("units", [1.0, 1e7])
def test_a_general_square_model_in_any_units(units):
    A, E, B = truth.random_pencil(3, n=60)
    C, scale = np.random.default_rng(0).standard_normal((3, 60)), np.array([1, units, 1])
    fom = tbr.load_model(matrices={"A": A, "B": B * scale, "C": scale[:, None] * C, "E": E})
    result = tbr.balanced_truncation(fom, relative_to="direction", band=(0, 3), rtol=1e-3)
    pair = [truth.responses(x, np.linspace(0, 3, 400)) for x in (fom, result.rom)]
    # The measure depends a little on how the ports are scaled.
    assert truth.errors_by_direction(*(G / np.outer(scale, scale) for G in pair)).max() <= 3e-3
    assert result.order < 40


def test_direction_needs_a_square_model():
    fom = tbr.builtin_model("heat2d", points=5, inputs=2, outputs=3)
    with pytest.raises(tbr.InputError, match=r"one output for each input.*2 inputs and 3 outputs"):
        tbr.balanced_truncation(fom, relative_to="direction")


def test_a_comparison_of_a_circuit_takes_the_same_measure(tmp_path):
    path = written(tmp_path, COIL.format(leaks="Rla a 0 400k ; Rlb b 0 400k"))
    config = {"model": {"file": str(path)}, "reduction": {"band": [0, "20 GHz"]}}
    config["output"] = {"directory": str(tmp_path / "peak")}
    tbr.run(config, ["reduction.relative_to=peak"])
    elsewhere, rom = [f"output.directory={tmp_path / 'compared'}"], tmp_path / "peak" / "rom.mat"
    with pytest.raises(tbr.RequirementNotMet, match="gain in each direction"):
        tbr.compare(config, rom, elsewhere, rtol=1e-4)


@pytest.mark.parametrize("band", [(0, "1 GHz"), None])
def test_a_cascade_of_slow_poles_does_not_hide_the_pins(band, tmp_path):
    """A leaky capacitor with dielectric absorption, behind a line. Its poles have no gap."""
    lines = [f"R{k} n{k} n{k + 1} 0.05 ; C{k} n{k} 0 1n" for k in range(20)]
    lines += [f"Rd{k} c d{k} 1e{k} ; Cd{k} d{k} 0 100n" for k in range(1, 11, 2)]
    text = " ; ".join(
        [".subckt d n0 n20", *lines, "Ce n20 0 1n ; Re n20 c 10m ; Cb c 0 10u ; Rl c 0 1G ; .ends"]
    )
    model, hertz = (
        tbr.load_model(path := written(tmp_path, text)),
        np.geomspace(1e3, 1e9 if band else 1e11, 60),
    )
    result = tbr.balanced_truncation(model, band=band)
    errors = truth.errors_by_direction(
        circuits.response(model, hertz), reduced_response(result, hertz)
    )
    assert errors.max() <= (result.verdict.proven_relative or 1e-4) <= 1e-4
    again = tbr.validate(tbr.load_model(path), result.rom, band=band, relative_to="direction")
    assert again.relative_error <= 1e-4


@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_an_insulated_body_at_all_frequencies(rtol):
    links, ports = np.diff(np.eye(10), axis=0), np.eye(100)[:, [0, 45, 99]]
    A = -np.kron(links.T @ links, np.eye(10)) - np.kron(np.eye(10), links.T @ links)
    fom, w = tbr.load_model(matrices={"A": A, "B": ports, "C": ports.T}), np.geomspace(1e-4, 50, 80)
    rom = tbr.balanced_truncation(fom, relative_to="direction", unstable="keep", rtol=rtol).rom
    assert truth.errors_by_direction(*(truth.responses(x, w) for x in (fom, rom))).max() <= rtol


def test_the_verdict_names_the_floor_of_a_gain_that_vanishes():
    fom = tbr.builtin_model("heat2d", points=8, inputs=2, outputs=2)
    headlines = (
        tbr.balanced_truncation(x, relative_to="direction", rtol=1e-2).verdict.headline
        for x in (fom, fom.with_(C=fom.B.H))
    )
    assert ["under 1e-6 of its peak" in text for text in headlines] == [True, False]
