"""A heat sink on the pins of rom.cir, in ngspice, against the full model on the same sink."""

import numpy as np
import pytest
import scipy.linalg as la
from readers.circuits import ngspice
from readers.deck.meshes import Bar
from truth import full

import tbr_app as tbr

BAR = Bar("C3D10", (6, 1, 1))
RESISTANCES = np.array([0.5, 2.0])  # from each pin to the ambient, in K/W
FILM = {"air": {"film": "TOP", "h": "h"}}


@pytest.fixture(scope="module")
def insulated(ccx, peer_program, tmp_path_factory):
    peer_program("ngspice")
    return ccx(tmp_path_factory.mktemp("bar") / "job", BAR.thermal())


def reduced(job, folder, loads=None, simulation=None, **model):
    ports = {"loads": {"P": {"heat": "END"}, **(loads or {})}, "sensors": {"T": {"mean": "END"}}}
    return tbr.run(
        {
            "model": {"file": job, "interfaces": ["LEFT", "NRIGHT"], **ports, **model},
            "reduction": {"rtol": 1e-3},
            "simulation": simulation or {},
            "output": {"formats": ["spice"], "directory": folder},
        }
    )


def with_the_sink(model, inputs, times, start, copies=1):
    """The outputs of the full model, with the ambient at 25 degrees."""
    A, B, C, E = (full(getattr(model, name).matrix) for name in "ABCE")
    sink = B[:, :2] / (copies * RESISTANCES)
    rates, modes = la.eigh(A - sink @ C[:2], E)
    steady = np.linalg.solve(sink @ C[:2] - A, sink @ [25, 25] + B[:, 2:] @ inputs)
    change = np.exp(np.outer(times, rates)) * (modes.T @ E @ (start - steady))
    return (steady + change @ modes.T) @ C.T


def in_ngspice(folder, instance, analysis):
    sources = (
        "Vp power 0 40\nVair air 0 10\nVambient ambient 0 25\nR1 a ambient 0.5\nR2 b ambient 2"
    )
    deck = f".include rom.cir\n{sources}\nX1 a b {instance}\n.options reltol=1e-5"
    return ngspice(folder, deck, analysis, ["v(a)", "v(b)", "v(t)"])


@pytest.mark.long
@pytest.mark.parametrize("copies", [1, 2])
def test_a_body_without_a_film_settles_on_its_heat_sink(copies, insulated, tmp_path):
    result = reduced(insulated, tmp_path, simulation={"inputs": "step", "duration": 100})
    assert result.passive and result.summary["error"]["relative_to"] == "direction"
    times, found = in_ngspice(tmp_path, f"power t rom m={copies}", "tran 20 40000")
    expected = with_the_sink(result.fom, [40], times, 20, copies)
    assert np.abs(found - expected).max() < 1e-3 * np.ptp(expected)


def test_its_operating_point_is_the_steady_state(insulated, tmp_path):
    result = reduced(insulated, tmp_path)
    assert np.abs(result.fom.A.matrix.sum(axis=1)).max() < 1e-15 * np.abs(result.fom.A.matrix).max()
    found = in_ngspice(tmp_path, "power t rom", "tran 1 10")[1]
    assert found[0] == pytest.approx(with_the_sink(result.fom, [40], [1e9], 0)[0], rel=1e-3)


@pytest.mark.long
def test_pins_beside_a_film_with_a_parameter(insulated, tmp_path):
    result = reduced(insulated, tmp_path, FILM, parameters={"h": {"range": [5, 200]}})
    for copies in (1, 2):
        times, found = in_ngspice(tmp_path, f"power air t rom h=90 m={copies}", "tran 10 9000 uic")
        expected = with_the_sink(tbr.model_at(result.fom, {"h": 90}), [40, 10], times, 0, copies)
        assert result.passive and np.abs(found - expected)[5:].max() < 2e-3 * np.ptp(expected)
