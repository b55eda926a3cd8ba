"""One process in Slurm's interactive shell, told from the tasks of a real launch."""

import os
import re
import subprocess
import sys

import pytest

from tbr_app import InputError
from tbr_app.runtime.launcher import launched_ranks, require_backend

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's terminals")

FIRST_OF_TWO = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40405"}
PMI = {"PMI_SIZE": "2", "PMI_RANK": "0"}
WAITING_TASK = "import os, sys; {}; print(flush=True); os.read(pipe, 1)"


@pytest.fixture(scope="module")
def tasks():
    """The process ids of a task with a terminal, as --pty gives the first, and of one without."""
    terminal = "pipe = os.dup(0); os.close(os.open(os.ttyname(os.openpty()[1]), os.O_RDWR))"
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "start_new_session": True}
    with (
        subprocess.Popen([sys.executable, "-c", WAITING_TASK.format(terminal)], **options) as shell,
        subprocess.Popen([sys.executable, "-c", WAITING_TASK.format("pipe = 0")], **options) as job,
    ):
        assert shell.stdout.readline() == job.stdout.readline() == b"\n"
        yield {"shell": shell.pid, "script": job.pid, "itself": os.getpid(), "unknown": ""}


@pytest.mark.parametrize(
    ("task", "more", "ranks"),
    [
        ("shell", {}, 1),
        ("unknown", {}, 1),
        ("shell", PMI, 1),  # srun --mpi=pmi2 --pty bash
        ("shell", PMI | {"MPI_LOCALNRANKS": "2"}, 2),  # MPICH's mpiexec, typed there
        ("shell", {"OMPI_COMM_WORLD_SIZE": "3", "OMPI_COMM_WORLD_RANK": "0"}, 3),
        ("script", {}, 2),  # srun job.sh, typed there
        ("itself", {}, 2),  # srun --pty tbr run
        ("unknown", {"SLURM_PROCID": "1"}, 2),
    ],
)
def test_only_real_launches_are_refused(monkeypatch, tasks, task, more, ranks):
    for name, value in (FIRST_OF_TWO | {"SLURM_TASK_PID": str(tasks[task])} | more).items():
        monkeypatch.setenv(name, value)
    assert launched_ranks() == ranks
    if ranks > 1:
        with pytest.raises(InputError, match=f"{ranks} MPI ranks") as refusal:
            require_backend("auto")
        for name in re.findall(r"[A-Z_]{8,}", str(refusal.value).partition("unset")[2]):
            monkeypatch.delenv(name)
    require_backend("auto")


@pytest.mark.long
def test_the_command_runs_at_a_terminal(tmp_path):
    (tmp_path / "heat.yaml").write_text("model: {builtin: {name: heat2d, points: 6}}")
    command = [sys.executable, "-m", "tbr_app", "run", "heat.yaml"]
    variables = os.environ | {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    keyboard, terminal = os.openpty()
    with open(keyboard, "rb"), open(terminal, "rb"):
        subprocess.run(command, cwd=tmp_path, env=variables, stdin=terminal, check=True)
    assert (tmp_path / "results" / "heat" / "rom.mat").exists()
