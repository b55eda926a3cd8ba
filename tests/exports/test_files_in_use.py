"""Another program holds a result file, so that it cannot be renamed, removed or even read."""

import errno
import io
import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from exports.folders import MANIFEST, contents, publish, run_files

import tbr_app as tbr
from tbr_app.cli import main
from tbr_app.exports.folder import swap

OLD, NEW = run_files("old", "hsv.csv", "rom.npz"), run_files("new", "hsv.csv", "rom.mat")


@contextmanager
def held(path, readable=True, code=errno.EACCES):
    def refusing(operation):
        def attempt(*arguments, **keywords):
            names = [str(name) for name in arguments[:2] if isinstance(name, str | Path)]
            if str(path) in names:
                raise OSError(code, os.strerror(code), str(path))
            return operation(*arguments, **keywords)

        return attempt

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        if not readable:
            patch.setattr(io, "open", refusing(io.open))
        yield


@pytest.fixture(params=["with links", "as on Windows"])
def out(request, tmp_path, monkeypatch):
    if request.param == "as on Windows":
        monkeypatch.setattr(swap, "_link_current", lambda _: False)
    return tmp_path


@pytest.mark.parametrize("met", [True, False])
@pytest.mark.parametrize("how", [{}, {"readable": False}, {"code": errno.EBUSY}], ids=str)
@pytest.mark.parametrize("name", OLD)
def test_both_sets_stay_whole_and_the_advice_helps(out, name, how, met):
    target = publish(out, OLD, met).destination(met)
    with held(target / name, **how):
        first, second = (publish(out, NEW, met) for _ in range(2))
    assert (first.destination(met), second.destination(met)) == (target / "new-1", target / "new-2")
    assert contents(target) == OLD
    assert contents(target / "new-1") == contents(target / "new-2") == NEW
    assert {path.name for path in out.rglob(".*")} == {MANIFEST}
    (warning,) = first.warnings
    assert f"{target / name} is open" in warning
    assert f"are in {target / 'new-1'}." in warning
    assert publish(out, NEW, met).destination(met) == target
    assert contents(target) == contents(target / "new-1") == NEW


def test_an_edited_file_is_not_said_to_have_moved(out):
    publish(out, OLD)
    (out / "config.yaml").write_text("edited")
    with held(out / "hsv.csv"):
        assert publish(out, NEW).notes == []
    assert contents(out) == OLD | {"config.yaml": "edited"}
    assert contents(out / "new-1") == NEW


def test_a_held_file_in_not_met_does_not_fail_a_good_run(out):
    publish(out, OLD, met=False)
    with held(out / "not_met" / "hsv.csv"):
        folder = publish(out, NEW)
    assert (folder.destination(True), contents(out), contents(out / "not_met")) == (out, NEW, OLD)
    assert "those of an earlier run" in folder.warnings[0]


def test_a_new_file_that_a_virus_scanner_holds_is_not_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(swap, "_link_current", lambda _: False)
    publish(tmp_path, OLD)
    with held(tmp_path / swap.SWAP / "incoming" / "rom.mat"):
        assert contents(publish(tmp_path, NEW).destination(True)) == NEW


@pytest.mark.long
def test_the_library_and_the_command_say_where_the_results_are(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("heat.yaml").write_text("model: {builtin: {name: heat2d, points: 6}}")
    out = Path("results/heat")
    publish(out, OLD)
    with held(tmp_path / out / "hsv.csv"):
        with pytest.warns(UserWarning, match="hsv.csv is open in another program"):
            result = tbr.run("heat.yaml")
        with pytest.raises(SystemExit) as stop:
            main(["run", "heat.yaml", "--quiet"])
    assert result.directory.resolve() == tmp_path / out / "new-1"
    assert tbr.load_model(result.directory / "rom.mat").order == result.order
    warning, report = capfd.readouterr().err.splitlines()
    assert (stop.value.code, contents(out)) == (0, OLD)
    assert str(out / "new-2") in warning
    assert Path(report.removeprefix("Report: ")).samefile(out / "new-2" / "report.html")
