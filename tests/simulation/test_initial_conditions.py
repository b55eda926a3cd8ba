"""A simulation starts where ic= and .ic say, as ngspice's does with uic."""

import numpy as np
import pytest
from readers.circuits import ngspice, written

import tbr_app as tbr
from tbr_app.models.metadata import metadata_of

DURATION, TRAN = 5e-3, "tran 50u 5m 0 2u uic\nlinearize"
HELD = TRAN.replace(" uic", "")
LADDER = "C1 a 0 1u ; R1 a m 1k ; R2 m b 1k ; R3 b 0 1k ; C2 b 0 1u ; C3 m 0 1u"
CIRCUITS = {
    "a charged capacitor": "R1 in a 1k ; C1 a 0 1u ic=5 ; R2 a b 1k ; C2 b 0 1u",
    "a floating capacitor": "R1 in a 1k ; C1 a b 1u IC = -3 ; R2 b 0 2k",
    "a loop that shares its charge": "R1 in a 1k ; C1 a 0 1u ic=5 ; C2 a b 2u ; C3 b 0 1u ic=1 ; "
    "R2 b 0 1k",
    "coupled inductors": "R1 in a 100 ; L1 a 0 0.1 ic=0.05A ; L2 b 0 0.2 ; K1 L1 L2 .5 ; R2 b 0 99",
    "nodes, and a capacitor that overrules them": "R1 in a 1k ; C1 a 0 1u ; R2 a b 1k ; "
    "C2 b 0 1u ic=0 ; .ic v(a)=2 V(B) = 4",
    "subcircuits": "X1 in a cell v0=3 ; X2 a b cell ; .ic v(x2.m)=-2 ; .subckt cell p q v0=1 ; "
    "R1 p m 500 ; C1 m 0 1u ; R2 m q 500 ; C2 q 0 1u ic={v0} ; .ends",
    ".ic within a subcircuit": "X1 in a cell ; R1 a b 1k ; C1 b 0 1u ; .subckt cell p q ; "
    "R1 p m 500 ; C1 m 0 1u ; R2 m q 500 ; C2 q 0 1u ; .ic v(m)=4 v(q)=-1 ; .ends",
    "no DC path": "C1 in m 1u ic=2 ; R1 m a 1k ; C2 a 0 1u ic=4 ; R2 a b 1k ; C3 b 0 1u",
}


@pytest.fixture(autouse=True)
def _ngspice(peer_program):
    peer_program("ngspice")


def in_ngspice(folder, deck, tran=TRAN):
    """Without the time 0, for which ngspice has no solution of its own."""
    times, volts = ngspice(folder, deck.replace(" ; ", "\n"), tran, ["v(a)", "v(b)"])
    return times[1:], volts[1:]


def reduced_and_original(rom, folder, deck, tran):
    """The voltages in a deck that includes rom.cir, and in one that includes circuit.sp."""
    tbr.save_model(rom, folder, "spice")
    names = "rom.cir", "circuit.sp"
    return [in_ngspice(folder, f".include {name} ; {deck}", tran)[1] for name in names]


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_step_from_the_initial_conditions(name, tmp_path):
    path = written(tmp_path, text := f"V1 in 0 1 ; {CIRCUITS[name]}")
    model = tbr.load_model(path, probes=["a", "b"])
    result = tbr.balanced_truncation(model, inputs="step", duration=DURATION, simulation_atol=1e-4)
    times, expected = in_ngspice(tmp_path, text)
    found = tbr.simulate(result, np.r_[0, times], [1.0]).outputs[1:]
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("source", "condition", "tran"),
    [(0, "ic=5", TRAN), (3, "ic=5", TRAN), (3, "ic=5", HELD)],
)
def test_the_subcircuit_starts_as_the_original(source, condition, tran, tmp_path):
    body = f"V1 s 0 {source} ; R1 s a 1k ; C1 a 0 1u {condition} ; R2 a b 1k ; C2 b 0 1u"
    model = tbr.load_model(written(tmp_path, f".subckt part a b ; {body} ; .ends"))
    result = tbr.balanced_truncation(model, inputs=([0, DURATION], np.full((2, 2), 1e-3)))
    found, expected = reduced_and_original(result.rom, tmp_path, "X1 a b part ; Rb b 0 2k", tran)
    assert found == pytest.approx(expected, abs=2e-3)


def test_without_a_simulation_the_subcircuit_says_that_it_starts_at_rest(tmp_path):
    path = written(tmp_path, ".subckt part a ; C1 a 0 1u ic=5 ; R1 a 0 1k ; .ends")
    output = {"directory": tmp_path / "out", "formats": ["spice"]}
    result = tbr.run({"model": {"file": path}, "output": output})
    assert any("initial" in warning for warning in result.summary["warnings"])
    assert "starts at rest" in (tmp_path / "out" / "rom.cir").read_text()


@pytest.mark.parametrize("volts", [0, 5])
@pytest.mark.parametrize("simulation", [{}, {"inputs": "step", "duration": DURATION}])
def test_a_subcircuit_with_ic_lines_is_refused(volts, simulation, tmp_path):
    path = written(tmp_path, f".subckt part a b ; {LADDER} ; .ic v(m)={volts} ; .ends")
    rom = tbr.balanced_truncation(tbr.load_model(path), **simulation).rom
    stored = tbr.load_model(tbr.save_model(rom, tmp_path, "mat")[0])
    with pytest.raises(tbr.InputError, match=r"its \.ic lines .* make those nodes pins"):
        tbr.save_model(stored, tmp_path, "spice")


@pytest.mark.parametrize("volts", [0, 5])
def test_ic_lines_that_are_moved_into_the_deck_act_as_before(volts, tmp_path):
    model = tbr.load_model(written(tmp_path, f".subckt part a b m ; {LADDER} ; .ends"))
    tbr.save_model(tbr.balanced_truncation(model).rom, tmp_path, "spice")
    original = f".subckt part a b ; {LADDER} ; .ic v(m)={volts} ; .ends ; X1 a b part"
    found, expected = (
        in_ngspice(tmp_path, f"{deck} ; I1 0 a 1m", HELD)[1]
        for deck in (f".include rom.cir ; X1 a b m part ; .ic v(m)={volts}", original)
    )
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("condition", "tran"), [("", HELD), ("", TRAN), (" ic=2", HELD)])
def test_the_start_of_a_simulation_is_not_forced_on_the_deck(condition, tran, tmp_path):
    model = tbr.load_model(written(tmp_path, f".subckt part a b ; {LADDER}{condition} ; .ends"))
    inputs = ([0, DURATION], [[5e-3, 5e-3], [0, 0]])
    result = tbr.balanced_truncation(model, inputs=inputs, initial_state="steady")
    found, expected = reduced_and_original(
        result.rom, tmp_path, "X1 a b part m=2 ; I1 0 a 1m", tran
    )
    assert found == pytest.approx(expected, abs=2e-3)


def test_conditions_of_zero_are_a_start_at_rest(tmp_path):
    path = written(tmp_path, ".subckt part a ; C1 a 0 1u ic=0 ; R1 a 0 1k ; .ic v(a)=0 ; .ends")
    own = metadata_of(tbr.load_model(path))
    assert own.x0 is None and not own.surroundings.has_initial_conditions


@pytest.mark.parametrize(("dialect", "amperes"), [("ngspice", 3), ("ltspice", 6)])
def test_the_initial_current_of_copies(dialect, amperes, tmp_path):
    path = written(tmp_path, "L1 a 0 1 m=2 ic=3 ; R1 a 0 1")
    assert metadata_of(tbr.load_model(path, ports="a", dialect=dialect)).x0[-1] == amperes
