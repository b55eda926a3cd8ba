"""What the command spares itself on starting, and that a host process is spared none of it."""

import gc
import json
import subprocess
import sys

import pytest
import scipy.io
import truth

from tbr_app.cli import main

NOT_FOR_A_MAT_FILE = {
    "control",
    "h5py",
    "matplotlib.pyplot",
    "mpi4py.MPI",
    "pandas",
    "pymor.basic",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.optimize",
    "scipy.signal",
    "scipy.stats",
    "skfem",
    "tbr_app.distributed",
    "tbr_app.readers.formats.table",
}
WATCHED_COMMAND = """
import json, sys
from tbr_app.cli import main

try:
    main()
except SystemExit as stop:
    print(json.dumps({"status": stop.code, "modules": list(sys.modules)}))
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("startup") / "model.mat"
    A, E, B = truth.random_pencil(0, n=60, ports=2)
    scipy.io.savemat(path, {"A": A, "E": E, "B": B, "C": B.T[::-1]})
    return path


@pytest.fixture(scope="module")
def seen(model):
    command = [sys.executable, "-c", WATCHED_COMMAND, "reduce", model, "--quiet"]
    done = subprocess.run(
        [*command, "--output", model.parent / "own"], check=True, capture_output=True, text=True
    )
    seen = json.loads(done.stdout)
    assert (seen["status"], done.stderr) == (0, "")
    return seen


@pytest.mark.long
def test_reducing_a_mat_file_imports_nothing_heavy_that_it_does_not_need(seen):
    assert not NOT_FOR_A_MAT_FILE & set(seen["modules"])


def test_a_process_that_passes_its_own_arguments_keeps_its_garbage_collector(model):
    before = gc.isenabled(), gc.get_freeze_count()
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(model)])
    assert (gc.isenabled(), gc.get_freeze_count()) == before
