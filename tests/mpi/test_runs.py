"""Whole runs under mpirun, against the serial run and against dense computations."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from mpi.jobs import HERE, TBR, run, summary_of, write_config
from readers.petsc_files import write_petsc_model

TOL = 1e-12


@pytest.fixture(scope="module", params=["rail_5177", "convection"])
def serial(request, tmp_path_factory, public_model):
    if request.param == "convection":
        model = {"builtin": {"name": "convection2d", "points": 50}}
    else:
        model = {"file": public_model("rail_5177.mat")}
    folder = tmp_path_factory.mktemp(request.param)
    config = write_config(folder, model=model, gramians={"tol": TOL}, reduction={"order": 30})
    return config, summary_of(0, "run", config)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_any_number_of_ranks_gives_the_serial_result(serial, ranks):
    config, expected = serial
    found = summary_of(ranks, "run", config)
    hsv = np.array(expected["hsv"])
    hsv = hsv[hsv > 1e-4 * hsv[0]]
    np.testing.assert_allclose(found["hsv"][: len(hsv)], hsv, rtol=5e-7)
    assert found["status"] == "ok"
    assert len(found["warnings"]) == len(expected["warnings"])
    assert found["gramians"]["backend"] == "petsc"
    for side in ("controllability", "observability"):
        assert found["gramians"][side]["converged"]
        assert found["gramians"][side]["residual"] <= TOL
        assert found["gramians"][side]["true_residual"] <= 2 * TOL
    assert found["error"]["max"] == pytest.approx(expected["error"]["max"], rel=1e-2)
    assert expected["error"]["max"] <= found["error"]["proven"] <= 1.02 * expected["error"]["max"]


def test_binary_files_are_reduced_and_compared(tmp_path):
    n, rng = 150, np.random.default_rng(0)
    A = sp.diags_array([130.0, -200.0, 70.0], offsets=[-1, 0, 1], shape=(n, n))
    E = sp.diags_array([0.1, 1.0, 0.2], offsets=[-1, 0, 1], shape=(n, n))
    B, C, D = rng.normal(size=(n, 2)), rng.normal(size=(3, n)), rng.normal(size=(3, 2))
    model = write_petsc_model(tmp_path / "model", A=A, E=E, B=B, C=C, D=D)
    reduction = {"order": 12, "match_dc": True}
    config = write_config(tmp_path, model=model, reduction=reduction, output={"bases": True})
    summary = summary_of(2, "run", config)

    F, G = la.solve(E.toarray(), A.toarray()), la.solve(E.toarray(), B)
    P, Q = la.solve_continuous_lyapunov(F, -G @ G.T), la.solve_continuous_lyapunov(F.T, -C.T @ C)
    hsv = np.sort(np.abs(la.eigvals(P @ Q)))[::-1][:6] ** 0.5
    np.testing.assert_allclose(summary["hsv"][:6], hsv, rtol=1e-6)
    rom, bases = (scipy.io.loadmat(tmp_path / "results" / f"{x}.mat") for x in ("rom", "bases"))
    np.testing.assert_allclose(bases["W"].T @ E @ bases["V"], np.eye(12), atol=1e-9)
    s = 1j * summary["error"]["at_frequency"] if summary["error"]["at_frequency"] else 1e12j
    full = C @ la.solve(s * np.eye(n) - F, G) + D
    reduced = rom["C"] @ la.solve(s * np.eye(12) - rom["A"], rom["B"]) + rom["D"]
    assert summary["error"]["max"] == pytest.approx(la.norm(full - reduced, 2), rel=1e-2)

    compared = summary_of(2, "compare", model, tmp_path / "results" / "rom.mat", cwd=tmp_path)
    assert compared["error"]["max"] == pytest.approx(summary["error"]["max"], rel=1e-2)


def test_the_example_runs_on_an_iterative_solver(tmp_path):
    arguments = ("run", Path(HERE, "../../configs/cluster.yaml"), "--set", "model.builtin.points=8")
    arguments += ("--set", f"gramians.cache={tmp_path / 'cache'}")
    expected = summary_of(0, *arguments, "--set", "solver.backend=auto", cwd=tmp_path)
    options = "-ksp_type bcgs -pc_type bjacobi"
    found = summary_of(2, *arguments, cwd=tmp_path, PETSC_OPTIONS=options)
    np.testing.assert_allclose(found["hsv"][:10], expected["hsv"][:10], rtol=1e-6)
    assert found["gramians"]["controllability"]["true_residual"] < 2e-10
    assert found["error"]["proven"] == pytest.approx(expected["error"]["proven"], rel=1e-2)
    assert len(list(tmp_path.glob("cache/gramians-*"))) == 3


@pytest.mark.parametrize(
    ("ranks", "files"),
    [
        (1, "library loading pencil definiteness"),
        (2, "library loading pencil definiteness"),
        (2, "proof cache"),
        (3, "pencil definiteness"),
    ],
)
def test_the_library_on_all_ranks(tmp_path, ranks, files):
    """Every rank runs the checks in on_ranks, which take the same path on each."""
    checks = [HERE / "on_ranks" / f"check_{name}.py" for name in files.split()]
    options = [
        "-qx",
        "--color=no",
        "-p",
        "no:cacheprovider",
        "-o",
        "addopts=--import-mode=importlib",
    ]
    job = run(ranks, "-m", "pytest", *options, *checks, TBR_SCRATCH=str(tmp_path))
    assert job.status == 0, job.stdout + job.stderr
    assert job.stdout.count(" passed") == ranks


def test_only_the_first_rank_prints():
    assert run(2, *TBR, "init").stdout == run(0, *TBR, "init").stdout != ""
