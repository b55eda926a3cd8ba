"""What the command prints arrives in Python as warnings, and an interrupt says what it left."""

import numpy as np
import pytest

import tbr_app as tbr
from tbr_app.cli import main
from tbr_app.cli.terminal import Terminal
from tbr_app.exports.folder import swap


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "model").mkdir()
    (folder / "A.csv").write_text("x,y\n-1,0\n0,-2\n")
    np.save(folder / "B.npy", np.ones((2, 1)))
    np.save(folder / "C.npy", np.ones((1, 2)))


def test_the_notes_of_load_model_are_warnings():
    with pytest.warns(tbr.ReadingNote, match="below a header") as caught:
        tbr.load_model("model")
    assert {warning.filename for warning in caught} == {__file__}


def test_a_run_warns_once_of_all_that_its_summary_does():
    simulation = {"inputs": "step", "duration": 1, "initial_state": "steady"}
    with pytest.warns(UserWarning) as caught:
        result = tbr.run({"model": "model", "simulation": simulation})
    texts = [str(warning.message) for warning in caught if warning.category is UserWarning]
    assert texts == result.summary["warnings"] and "Nothing moves" in texts[0]
    assert tbr.ReadingNote in {warning.category for warning in caught}
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("owner", "name", "is_replaced"),
    [(swap, "_link_current", False), (swap, "_turn_links", True), (Terminal, "list_files", True)],
)
def test_an_interrupt_says_whether_the_results_were_replaced(
    monkeypatch, capsys, tmp_path, owner, name, is_replaced
):
    def simulate(duration):
        with pytest.raises(SystemExit) as end:
            main(["simulate", "model", "--inputs", "step", "--duration", duration, "--output", "o"])
        return end.value.code, np.loadtxt("o/simulation.csv", delimiter=",", skiprows=1)[-1, 0]

    def interrupted(*arguments, original=getattr(owner, name)):  # noqa: B008
        original(*arguments)
        raise KeyboardInterrupt

    assert simulate("1") == (0, 1)
    monkeypatch.setattr(owner, name, interrupted)
    assert simulate("2") == (130, 2 if is_replaced else 1)
    said = capsys.readouterr().err.splitlines()[-1]
    assert ("new results" in said, "intact" in said) == (is_replaced, not is_replaced)
