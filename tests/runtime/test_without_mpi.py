"""What the MPI backend means for those who do not have it, or do not use it."""

import os
import subprocess
import sys

import pytest

import tbr_app as tbr

CONFIG = "model: {builtin: {name: heat2d, points: 8}}\nreduction: {order: 4}\n"
WITHOUT_PETSC = "import sys; sys.modules['petsc4py'] = None; from tbr_app.cli import main; main()"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "heat.yaml").write_text(CONFIG)

    def run(*options, **variables):
        command = [sys.executable, "-c", WITHOUT_PETSC, "run", "heat.yaml", *options]
        environment = os.environ | variables
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120
        )

    return run


def test_the_command_says_how_to_install_petsc(run, tmp_path):
    done = run("--set", "solver.backend=petsc")
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert "needs petsc4py" in message
    assert '"petsc=*=complex*" petsc4py mpi4py' in message
    assert not (tmp_path / "results").exists()


def test_the_library_says_how_to_install_petsc(monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    model = tbr.builtin_model("heat2d", points=8)
    with pytest.raises(tbr.InputError, match=r"needs petsc4py.*conda"):
        tbr.gramians(model, backend="petsc")


@pytest.mark.parametrize(
    "variables",
    [
        {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"},
        {"PMI_SIZE": "4", "PMI_RANK": "0"},
        {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"},
    ],
)
def test_several_ranks_with_another_backend_are_refused(run, tmp_path, variables):
    done = run(**variables)
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert "4 MPI ranks" in message
    assert "solver.backend: petsc" in message
    assert not (tmp_path / "results").exists()


def test_the_library_refuses_to_write_from_several_ranks(monkeypatch, tmp_path):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("PMI_RANK", "1")
    with pytest.raises(tbr.InputError, match="2 MPI ranks"):
        tbr.run({"model": {"builtin": "penzl"}, "output": {"directory": str(tmp_path)}})


@pytest.mark.long
@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_NTASKS": "8", "SLURM_PROCID": "0"},  # a batch script, without srun
        {"SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0"},
    ],
)
def test_one_task_of_a_slurm_job_runs(run, tmp_path, variables):
    assert run(**variables).returncode == 0
    assert (tmp_path / "results" / "heat" / "rom.mat").exists()


@pytest.mark.long
def test_a_serial_run_does_not_import_mpi(run, tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise SystemExit('mpi4py was imported')")
    done = run(PYTHONPATH=str(tmp_path))
    assert done.returncode == 0, done.stderr


@pytest.mark.long
def test_a_serial_run_loads_none_of_our_mpi_code(tmp_path):
    program = (
        "import sys, tbr_app; tbr_app.run({'model': {'builtin': {'name': 'chain', 'masses': 5}}}); "
        "print([name for name in sys.modules if name.startswith('tbr_app.distributed')])"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"[]", done.stderr
