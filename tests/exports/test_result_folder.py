"""Which files a run replaces, which it leaves, and when it refuses to start."""

import errno
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from exports.folders import MANIFEST, contents, publish, run_files

from tbr_app import InputError
from tbr_app.exports.folder.result_folder import ResultFolder

NOBODY = 65534


def test_results_are_regular_files_in_a_folder_made_on_demand(tmp_path):
    out = tmp_path / "results" / "x"
    folder = ResultFolder(out)
    assert list(tmp_path.iterdir()) == []
    with folder.publishing(met=True) as staging:
        assert list(staging.iterdir()) == []
        (staging / "rom.mat").write_text("model")
    assert folder.destination(True) == out
    assert sorted(os.listdir(out)) == [MANIFEST, "rom.mat"]
    assert not (out / "rom.mat").is_symlink()
    assert (out / "rom.mat").stat().st_nlink == 1


def test_a_run_removes_our_stale_files_and_nothing_else(tmp_path):
    publish(tmp_path, run_files("first", "rom.npz", "hsv.csv"))
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "rom.mat").write_text("mine too")
    publish(tmp_path, run_files("second"))
    assert contents(tmp_path) == run_files("second") | {"notes.txt": "mine", "rom.mat": "mine too"}


def test_unmet_results_lie_beside_the_good_ones_until_the_next_good_run(tmp_path):
    publish(tmp_path, run_files("good"))
    folder = publish(tmp_path, run_files("bad"), met=False)
    assert folder.destination(False) == tmp_path / "not_met"
    assert contents(tmp_path) == run_files("good")
    assert contents(tmp_path / "not_met") == run_files("bad")
    publish(tmp_path, run_files("better"))
    assert not (tmp_path / "not_met").exists()


def test_a_foreign_file_keeps_not_met_alive(tmp_path):
    publish(tmp_path, run_files("bad"), met=False)
    (tmp_path / "not_met" / "why.txt").write_text("mine")
    publish(tmp_path, run_files("good"))
    assert os.listdir(tmp_path / "not_met") == ["why.txt"]


@pytest.mark.parametrize("met", [True, False])
def test_a_failed_first_run_leaves_nothing(tmp_path, met):
    with pytest.raises(ZeroDivisionError), ResultFolder(tmp_path / "a/b").publishing(met) as new:
        (new / "rom.mat").write_text("half")
        raise ZeroDivisionError
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["config.yaml", "rom.mat", "not_met/summary.json"])
def test_a_foreign_file_in_the_way_is_refused_before_the_work(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=f"{Path(name).name} is not on record"):
        ResultFolder(tmp_path, names=["rom.mat"])
    assert sorted(tmp_path.rglob("*")) == before


def test_a_foreign_file_that_turns_up_during_the_work_is_kept(tmp_path):
    folder = ResultFolder(tmp_path)
    (tmp_path / "rom.mat").write_text("mine")
    (tmp_path / "report.html").mkdir()
    with folder.publishing(met=True) as staging:
        (staging / "rom.mat").write_text("new")
        (staging / "report.html").write_text("new")
    assert contents(tmp_path) == {"rom.mat": "new", "report.html": "new", "rom.kept-1.mat": "mine"}
    assert (tmp_path / "report.kept-1.html").is_dir()
    assert len(folder.notes) == 2


def test_results_that_the_user_edited_are_not_lost(tmp_path):
    publish(tmp_path, run_files("first", "hsv.csv"))
    (tmp_path / "config.yaml").write_text("edited")
    (tmp_path / "hsv.csv").write_text("annotated")
    folder = publish(tmp_path, run_files("second"))
    assert "config.kept-1.yaml" in folder.notes[0]
    publish(tmp_path, run_files("third", "hsv.csv"))
    kept = {"config.kept-1.yaml": "edited", "hsv.kept-1.csv": "annotated"}
    assert contents(tmp_path) == run_files("third", "hsv.csv") | kept


def test_running_a_results_own_config_keeps_it_if_it_would_change(tmp_path):
    inputs = [tmp_path / "config.yaml"]
    publish(tmp_path, run_files("first"))
    publish(tmp_path, run_files("first"), inputs=inputs)
    assert contents(tmp_path) == run_files("first")
    publish(tmp_path, run_files("second"), inputs=inputs)
    publish(tmp_path, run_files("third"), inputs=inputs)
    assert (tmp_path / "config.kept-1.yaml").read_text() == "config.yaml of first"
    assert (tmp_path / "config.kept-2.yaml").read_text() == "config.yaml of second"


@pytest.mark.parametrize(
    ("name", "given"), [("rom.mat", "rom.mat"), ("rom.A.mtx", "rom"), ("A.mtx", ".")]
)
def test_a_result_that_is_the_input_stays_and_is_never_overwritten(tmp_path, name, given):
    inputs = [tmp_path / given]
    publish(tmp_path, run_files("reduce", name, "hsv.csv"))
    publish(tmp_path, run_files("compare"), inputs=inputs)
    assert contents(tmp_path) == run_files("compare") | {name: f"{name} of reduce"}
    with pytest.raises(InputError, match="is an input of this run"):
        ResultFolder(tmp_path, inputs=inputs, names=[name])
    publish(tmp_path, run_files("again", name))
    assert contents(tmp_path) == run_files("again", name)


def test_an_input_in_not_met_outlives_a_good_run(tmp_path, monkeypatch):
    publish(tmp_path, run_files("bad"), met=False)
    monkeypatch.chdir(tmp_path)
    publish(Path("."), run_files("good"), inputs=["not_met/config.yaml"])
    assert contents(tmp_path / "not_met") == {"config.yaml": "config.yaml of bad"}


@pytest.mark.parametrize("text", ["{", "[]", '{"format_version": 2, "sha256": {"hsv.csv": ""}}'])
def test_without_a_readable_manifest_every_file_is_the_users(tmp_path, text):
    publish(tmp_path, {"hsv.csv": "values"})
    (tmp_path / MANIFEST).write_text(text)
    with pytest.raises(InputError, match="not on record"):
        ResultFolder(tmp_path)


def test_a_manifest_has_no_say_outside_its_folder(tmp_path):
    publish(tmp_path, {"hsv.csv": "values"})
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    manifest["sha256"] = {"../hsv.csv": manifest["sha256"]["hsv.csv"]}
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / MANIFEST).write_text(json.dumps(manifest))
    publish(tmp_path / "inner", run_files("run"))
    assert contents(tmp_path) == {"hsv.csv": "values"}


@pytest.mark.parametrize("place", ["file", "file/out", "new/" + "x" * 300, "."])
def test_a_folder_that_cannot_be_made_is_refused_without_litter(tmp_path, place):
    (tmp_path / "file").touch()
    (tmp_path / "not_met").touch()
    with pytest.raises(InputError, match="Cannot write results to"):
        ResultFolder(tmp_path / place)
    assert sorted(os.listdir(tmp_path)) == ["file", "not_met"]


@pytest.fixture
def read_only_folder():
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o555)
        os.seteuid(user or NOBODY)  # Permissions do not bind root.
        yield Path(folder)
        os.seteuid(user)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("place", [".", "new/out"])
def test_a_read_only_folder_is_refused(read_only_folder, place):
    with pytest.raises(InputError, match="Permission denied"):
        ResultFolder(read_only_folder / place)


@pytest.mark.long
def test_runs_at_the_same_time_do_not_mix(tmp_path):
    out = tmp_path / "out"
    runs = [run_files(f"run {number}", f"extra{number}") for number in range(6)]
    for _ in range(5):
        with ThreadPoolExecutor(len(runs)) as pool:
            list(pool.map(lambda files: publish(out, files), runs))
        assert contents(out) in runs
        assert [name for name in os.listdir(out) if name.startswith(".")] == [MANIFEST]


@pytest.mark.parametrize("code", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_file_system_without_locks_takes_results(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(getattr(errno, code), "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    publish(tmp_path, {"hsv.csv": "values"})
    assert sorted(os.listdir(tmp_path)) == [MANIFEST, "hsv.csv"]


def test_a_run_that_waits_outlives_one_that_fails_and_removes_the_folder(tmp_path):
    out = tmp_path / "out"
    failing, waiting = ResultFolder(out), ResultFolder(out)

    def wait_and_publish():
        with waiting.publishing(met=True) as staging:
            (staging / "hsv.csv").write_text("values")

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt), failing.publishing(met=True):
            turn = pool.submit(wait_and_publish)
            time.sleep(0.1)
            assert not turn.done()
            raise KeyboardInterrupt
        turn.result()
    assert contents(out) == {"hsv.csv": "values"}


def test_the_folder_is_checked_without_loading_the_plotting_libraries():
    code = (
        "import sys; from tbr_app.exports.folder.result_folder import ResultFolder;"
        "print([name for name in ('matplotlib', 'jinja2', 'pymor') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
