"""The command with output that cannot be encoded or written, and with no room for files."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs bash and /dev/full")


@pytest.fixture
def shell(tmp_path):
    model = {"A": -np.diag([1.0, 2, 3]), "B": np.ones((3, 1)), "C": np.ones((1, 3))}
    scipy.io.savemat(tmp_path / "模型.mat", model)

    def run(line, stdout=subprocess.PIPE):
        command = ["bash", "-c", f'tbr() {{ "$0" -m tbr_app "$@"; }}; {line}', sys.executable]
        options = {"cwd": tmp_path, "encoding": "cp1252", "errors": "replace", "timeout": 120}
        return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, **options)

    return run


def refusal(done):
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2
    return message


@pytest.mark.long
def test_names_that_the_output_cannot_show_are_escaped(shell, tmp_path):
    done = shell(
        "export PYTHONIOENCODING=cp1252:surrogateescape; tbr inspect 模型.mat && tbr --help"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert r"\u6a21\u578b.mat" in done.stdout
    done = shell("PYTHONIOENCODING=cp1252 tbr reduce 模型.mat --json")
    assert json.loads(done.stdout)["status"] == "ok"
    assert rf"Report: {tmp_path}/results/\u6a21\u578b/report.html" in done.stderr


@pytest.mark.long
def test_without_room_for_files_a_model_is_inspected_and_a_run_names_the_limit(shell, tmp_path):
    done = shell("ulimit -f 0; tbr inspect 模型.mat")
    assert (done.returncode, done.stderr) == (0, "")
    assert "3 x 3" in done.stdout
    for blocks in (0, 4):  # refused before the work, and while writing
        assert "(ulimit -f)" in refusal(shell(f"ulimit -f {blocks}; tbr reduce 模型.mat"))
        assert os.listdir(tmp_path) == ["模型.mat"]
    assert shell("ulimit -f 10000; tbr reduce 模型.mat").returncode == 0


@pytest.mark.parametrize("command", ["init", "--help", "--version"])
def test_output_that_is_lost_gives_one_line(shell, command):
    assert "No space left" in refusal(shell(f"tbr {command} >/dev/full"))
    assert "it is closed" in refusal(shell(f"tbr {command} >&-"))
    reader, writer = os.pipe()
    os.close(reader)
    assert "Broken pipe" in refusal(shell(f"tbr {command}", stdout=writer))
    os.close(writer)


@pytest.mark.long
@pytest.mark.parametrize("redirection", ["2>/dev/full", ">&- 2>&-"])
def test_lost_messages_cost_neither_the_results_nor_the_status(shell, tmp_path, redirection):
    assert shell(f"tbr reduce 模型.mat --output out {redirection}").returncode == 0
    assert (tmp_path / "out" / "rom.mat").exists()
    assert shell(f"tbr run absent.yaml {redirection}").returncode == 2


@pytest.mark.long
def test_a_library_that_cannot_be_loaded_is_named(shell, tmp_path):
    (tmp_path / "jinja2.py").write_text("import a_missing_part")
    assert "a_missing_part cannot be loaded" in refusal(shell("tbr reduce 模型.mat"))
