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
    "mpl_toolkits.mplot3d.axes3d",
    "numpy.f2py.crackfortran",
    "numpy.testing._private",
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

programs = []
sys.addaudithook(lambda event, what: event == "subprocess.Popen" and programs.append(what[0]))
try:
    main()
except SystemExit as stop:
    seen = {"status": stop.code, "modules": list(sys.modules)}
seen["pythons"] = programs.count(sys.executable)

import numpy, scipy
from pymor.core.config import config

numpy.testing.assert_equal(config.SCIPY_VERSION, scipy.__version__)
print(json.dumps(seen))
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


def test_reducing_a_mat_file_imports_nothing_heavy_that_it_does_not_need(seen):
    assert not NOT_FOR_A_MAT_FILE & set(seen["modules"])


def test_no_second_python_is_started(seen):
    assert seen["pythons"] == 0


def test_a_process_that_passes_its_own_arguments_keeps_its_garbage_collector(model):
    before = gc.isenabled(), gc.get_freeze_count()
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", str(model)])
    assert (gc.isenabled(), gc.get_freeze_count()) == before
