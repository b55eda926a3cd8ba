"""A run is killed, interrupted or out of disk space at each of its file operations in turn."""

import itertools
import json
import shutil
import sys
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
from exports.folders import MANIFEST, contents, publish, run_files

from tbr_app.exports.folder.result_folder import ResultFolder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and SIGKILL")

OLD, UNMET, NEW = run_files("old", "rom.npz"), run_files("unmet"), run_files("new", "rom.mat")
MINE = {"notes.txt": "mine"}


@pytest.fixture(scope="module")
def strikes():
    """Publishes NEW in a child that meets a mishap; False if it has too few operations."""
    command = [sys.executable, Path(__file__).with_name("mishaps.py")]
    with Popen(command, stdin=PIPE, stdout=PIPE, text=True) as parent:

        def run(out, mishap, position, **options):
            job = {"out": str(out), "files": NEW, "mishap": mishap, "position": position}
            print(json.dumps(job | options), file=parent.stdin, flush=True)
            return {"struck": True, "unharmed": False}[parent.stdout.readline().strip()]

        yield run


def struck_folders(strikes, tmp_path, mishap, **options):
    """Yield a folder with earlier results after each possible mishap of a new run."""
    template, out = tmp_path / "template", tmp_path / "out"
    publish(template, OLD)
    publish(template, UNMET, met=False)
    (template / "notes.txt").write_text("mine")
    for position in itertools.count():
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(template, out)
        if not strikes(out, mishap, position, **options):
            assert position > 20
            return
        yield out


def state(out):
    return contents(out), contents(out / "not_met")


def assert_tidy(out):
    assert {path.name for path in out.rglob(".*")} == {MANIFEST}
    assert not any(path.is_symlink() for path in out.rglob("*"))


GOOD_RUN = [(OLD | MINE, UNMET), (NEW | MINE, UNMET), (NEW | MINE, {})]
UNMET_RUN = [(OLD | MINE, UNMET), (OLD | MINE, NEW)]


@pytest.mark.long
@pytest.mark.parametrize(("met", "stages"), [(True, GOOD_RUN), (False, UNMET_RUN)])
def test_a_kill_leaves_one_whole_run_and_the_next_run_clears_up(strikes, tmp_path, met, stages):
    seen = []
    for out in struck_folders(strikes, tmp_path, "kill", met=met):
        seen.append(stages.index(state(out)))
        publish(out, run_files("next"))
        assert state(out) == (run_files("next") | MINE, {})
        assert_tidy(out)
    assert seen == sorted(seen)
    assert set(seen) == set(range(len(stages)))


@pytest.mark.long
@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("mishap", ["interrupt", "fill_disk"])
def test_an_exception_leaves_one_whole_run_in_regular_files(strikes, tmp_path, mishap, links):
    for out in struck_folders(strikes, tmp_path, mishap, links=links):
        assert state(out) in GOOD_RUN
        assert not any(path.is_symlink() for path in out.rglob("*"))


def test_without_links_a_kill_never_mixes_and_the_next_start_makes_the_set_whole(strikes, tmp_path):
    for out in struck_folders(strikes, tmp_path, "kill", links=False):
        found = contents(out)
        assert any(found.items() <= (run | MINE).items() for run in (OLD, NEW))
        if "summary.json" in found:
            assert found in (OLD | MINE, NEW | MINE)
        ResultFolder(out)
        assert state(out) in GOOD_RUN
        assert_tidy(out)


@pytest.mark.long
def test_a_kill_while_clearing_up_after_a_kill_changes_nothing(strikes, tmp_path):
    for out in struck_folders(strikes, tmp_path, "kill"):
        before = state(out)
        for position in (3, 5):
            strikes(out, "kill", position)
            assert state(out) == before


def test_a_killed_first_run_shows_all_its_files_or_none(strikes, tmp_path):
    for position in itertools.count():
        out = tmp_path / str(position) / "out"
        if not strikes(out, "kill", position):
            break
        assert contents(out) in ({}, NEW)
    assert contents(out) == NEW
