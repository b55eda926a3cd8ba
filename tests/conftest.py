import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Set before NumPy loads: the tests run side by side, and spinning BLAS threads would slow them all.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# One FMU binary by cc is quicker than four by Zig. The test of those takes this entry out again.
sys.modules["ziglang"] = None

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_model():
    """Maps a file name to its path in the folder of public models that TBR_MODELS names."""

    def locate(name):
        folder = os.environ.get("TBR_MODELS")
        if not folder:
            pytest.skip("TBR_MODELS is not set")
        path = Path(folder).resolve() / name
        assert path.exists(), f"{name} is missing from TBR_MODELS"
        return path

    return locate


def _require_peer(name, is_there):
    """Where TBR_MODELS asks for all tests, a missing peer is a failure."""
    if not is_there and not os.environ.get("TBR_MODELS"):
        pytest.skip(f"{name} is not installed")
    assert is_there, f"{name} is not installed"


@pytest.fixture(scope="session")
def peer_module():
    """Imports a module of an optional package."""

    def load(name):
        _require_peer(name, importlib.util.find_spec(name.partition(".")[0]))
        return importlib.import_module(name)

    return load


@pytest.fixture(scope="session")
def peer_program():
    """The name of a program, once it is known to be installed."""

    def find(name):
        _require_peer(name, shutil.which(name))
        return name

    return find


@pytest.fixture(scope="session")
def ccx(peer_program):
    """Writes a deck to job.inp and runs CalculiX on it. `job` is a path without a suffix."""
    peer_program("ccx")

    def run(job, deck):
        job.with_suffix(".inp").write_text(deck)
        done = subprocess.run(
            ["ccx", job.name], cwd=job.parent, capture_output=True, text=True, timeout=120
        )
        assert "*ERROR" not in done.stdout, done.stdout
        return job

    return run
