"""The library in the workers of a pool, and what they send back."""

import json
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rslab
import scipy.io
import scipy.sparse as sp
import truth
from pymor.models.iosys import LTIModel

import tbr_app as tbr
from tbr_app.options.declaration import OptionError
from tbr_app.readers.draft import IncompleteModel
from tbr_app.runtime.threads import limited_threads

forks = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")


def sweep(before, method):
    command = [sys.executable, Path(__file__).with_name("sweep.py"), before, method]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            output, errors = process.communicate(timeout=120)
        finally:
            with suppress(ProcessLookupError):  # workers that hang
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0, errors
    assert "panic" not in errors
    return json.loads(output)


@pytest.mark.long
@forks
@pytest.mark.parametrize(
    ("before", "method"),
    [
        ("from tbr_app import balanced_truncation", "fork"),
        ("reduce(9)", "fork"),
        ("import rslab, tbr_app", "fork"),
        ("import rslab", "fork"),
        ("hold_a_call_open()", "fork"),
        ("import rslab, tbr_app", "spawn"),
    ],
)
def test_a_sweep_gives_the_true_values(before, method):
    found = sweep(before, method)
    models = (truth.dense(tbr.builtin_model("heat2d", points=points)) for points in (6, 7, 8))
    expected = [truth.hankel_values(model)[0] for model in models]
    np.testing.assert_allclose(found["hsv"], 2 * expected, rtol=1e-7)
    if before != "import rslab":  # that pool is beyond repair
        assert found["threads"] == len(os.sched_getaffinity(0))


@forks
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_fork_leaves_the_parents_threads():
    before = rslab.threads()
    rslab.set_threads(3)
    if not (child := os.fork()):
        os._exit(0)
    os.waitpid(child, 0)
    assert rslab.threads() == 3
    with limited_threads(1):
        assert rslab.threads() == 1
    rslab.set_threads(before)


def sent(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.long
def test_a_model_can_be_sent_before_anything_is_reduced():
    script = "import pickle, tbr_app; print(pickle.dumps(tbr_app.builtin_model('chain')).hex())"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    models = pickle.loads(bytes.fromhex(output)), tbr.builtin_model("chain")
    np.testing.assert_array_equal(*(model.transfer_function.eval_tf(2j) for model in models))


def constrained_rod():
    A = sp.diags([1.0, -2.5, 1.0], [-1, 0, 1], (30, 30), format="csc")
    E = sp.diags([float(state % 5 != 2) for state in range(30)], format="csc")
    return LTIModel.from_matrices(A, np.eye(30)[:, :1], np.eye(30)[3:4], E=E)


MODELS = {
    "unsymmetric": lambda: tbr.builtin_model("convection2d", points=8),
    "second order": lambda: tbr.builtin_model("chain", masses=8),
    "index 1": constrained_rod,
    "dense": lambda: LTIModel.from_matrices(-np.diag(np.arange(1.0, 9)), *[np.ones((8, 8))] * 2),
}


@pytest.mark.parametrize("kind", MODELS)
def test_a_reduction_arrives_whole_and_its_gramians_can_be_refined(kind, tmp_path):
    fom = MODELS[kind]()
    there = tbr.balanced_truncation(fom, order=3, callback=lambda _: None, cache=tmp_path)
    here = sent(there)
    assert here.validation.max_error == there.validation.max_error
    responses = (result.rom.transfer_function.eval_tf(2j) for result in (here, there))
    np.testing.assert_array_equal(*responses)
    coarse = sent(tbr.gramians(fom, tol=1e-3))
    refined = tbr.balanced_truncation(sent(fom), order=3, gramians=coarse, tol=1e-10)
    np.testing.assert_allclose(refined.hsv[:3], there.hsv[:3], rtol=1e-5)


def test_a_solution_that_has_arrived_can_be_compressed():
    A, _, B = truth.random_pencil(0)
    A = A - sp.identity(A.shape[0])
    solution = sent(tbr.solve_lyapunov(A, B)).compressed()
    assert truth.residual(A, B, solution.factor.to_numpy()) <= 1.01e-10


def raised(kind, call, *arguments, **keywords):
    with pytest.raises(kind) as caught:
        call(*arguments, **keywords)
    arrived = sent(caught.value)
    assert (type(arrived), str(arrived)) == (type(caught.value), str(caught.value))
    return arrived


def test_refusals_arrive_with_their_details(tmp_path):
    fom = MODELS["dense"]()
    assert raised(OptionError, tbr.balanced_truncation, fom, order=-1).key == "order"
    unstable = fom.with_(A=-fom.A)
    assert raised(tbr.UnstableModelError, tbr.balanced_truncation, unstable).pole.real > 0
    scipy.io.savemat(tmp_path / "part.mat", {"A": -np.eye(3)})
    assert raised(IncompleteModel, tbr.load_model, tmp_path / "part.mat").draft.states == 3
    raised(tbr.InputError, tbr.load_model, tmp_path / "absent.mat")


def test_an_unmet_run_arrives_with_its_result(tmp_path):
    config = {
        "model": {"builtin": {"name": "heat2d", "points": 8}},
        "reduction": {"rtol": 1e-8, "max_order": 2},
        "output": {"directory": str(tmp_path)},
    }
    result = raised(tbr.RequirementNotMet, tbr.run, config).result
    assert (result.order, result.fom.order) == (2, 64)
    assert (result.directory, result.config.reduction.max_order) == (tmp_path / "not_met", 2)


def test_a_comparison_arrives_whole(tmp_path):
    path = tmp_path / "model.mat"
    scipy.io.savemat(path, {"A": -np.diag([1.0, 2]), "B": np.ones((2, 1)), "C": np.ones((1, 2))})
    there = tbr.compare(path, path, [f"output.directory={tmp_path / 'out'}"])
    here = sent(there)
    assert (here.config, here.directory, here.rom.order) == (there.config, tmp_path / "out", 2)


def test_a_failure_arrives_even_if_its_result_cannot():
    arrived = sent(tbr.RequirementNotMet("Too large.", result=lambda: None))
    assert (str(arrived), arrived.result) == ("Too large.", None)
    assert "cannot be pickled" in arrived.__notes__[0]
