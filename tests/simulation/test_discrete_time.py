"""A reduction with a simulation in discrete time, against a dense recursion."""

import csv

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
from simulation.recursion import (
    TS,
    constrained,
    implicit_heat,
    matrices_of,
    model,
    plant,
    recursion,
)

import tbr_app as tbr

# In periods: a ramp, a jump on a sample, a jump between two, and an end between two.
PLACES = np.array([0, 20, 20, 47.5, 47.5, 120.6])
VALUES = np.array([[1, -1], [2, 0], [-1, 1], [-1, 1], [0.5, 2], [0.5, 2]])
INPUTS = 3 + TS * PLACES, VALUES
K = np.arange(121)[:, None]
SAMPLES = np.select([K < 20, K < 48], [VALUES[0] + K / 20, VALUES[2]], VALUES[4])
FIELDS, FIELD_SAMPLES = 3 + TS * np.array([0, 20, 47.7, 120.6]), [0, 20, 47, 120]


def assert_holds(matrices, start, share=1e-4, **options):
    n = len(matrices["A"])
    x0 = np.full(n, 0.0 if isinstance(start, str) else start)
    if isinstance(start, str):
        x0 = np.linalg.solve(
            matrices.get("E", np.eye(n)) - matrices["A"], matrices["B"] @ VALUES[0]
        )
    outputs, states = recursion(SAMPLES, x0, **matrices)
    fields = states[FIELD_SAMPLES].T
    atol, field_atol = share * abs(outputs).max(), 30 * share * abs(fields).max()
    options |= {"simulation_atol": atol, "fields": FIELDS, "field_atol": field_atol}
    result = tbr.balanced_truncation(
        model(matrices), rtol=1e-1, inputs=INPUTS, initial_state=start, **options
    )
    found, reduced_start = (
        result.simulation,
        np.zeros(result.order) if result.x0 is None else result.x0,
    )
    reduced, _ = recursion(SAMPLES, reduced_start, **matrices_of(result.rom))
    assert result.rom.sampling_time == TS and result.order < n
    assert found.max_error == pytest.approx(abs(outputs - reduced).max(), abs=1e-6 * atol)
    assert found.max_error <= atol and abs(found.reduced_fields - fields).max() <= field_atol
    np.testing.assert_allclose(found.full_fields, fields, atol=1e-6 * field_atol)
    np.testing.assert_allclose(found.full, outputs[PLACES.astype(int)], atol=1e-6 * atol)
    np.testing.assert_array_equal(found.times, INPUTS[0])
    np.testing.assert_allclose(
        tbr.simulate(result, *INPUTS).outputs, found.reduced, atol=1e-6 * atol
    )


@pytest.mark.long
@pytest.mark.parametrize("start", [0.0, 2.0, "steady"])
@pytest.mark.parametrize("make", [plant, implicit_heat, constrained])
def test_the_limits_hold_at_every_sample(make, start):
    assert_holds(make(), start)


@pytest.mark.parametrize(
    "options", [{"band": (0, 5)}, {"band": (0, 1000)}, {"match_dc": True}], ids=str
)
def test_with_other_requests(options):
    assert_holds(implicit_heat(), 2.0, **options)


@pytest.mark.parametrize("block", [[[1.0]], [[-1.01]], [[0.6, 0.8], [-0.8, 0.6]]], ids=str)
def test_a_start_beside_poles_that_are_kept(block):
    assert_holds(plant(block=block), 2.0, unstable="keep")


def test_passivity_is_that_of_the_given_ports():
    m = implicit_heat()
    m |= {"C": m["B"].T, "D": np.eye(2)}
    options = {"inputs": INPUTS, "initial_state": 1.0, "simulation_atol": 1e-2, "passive": True}
    assert tbr.balanced_truncation(model(m), **options).passive
    with pytest.raises(tbr.RequirementNotMet, match="not passive"):
        tbr.balanced_truncation(model(m | {"D": -np.eye(2)}), **options)


def test_a_run_writes_the_rows_of_its_profile(tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", implicit_heat())
    config = {
        "model": {"file": str(tmp_path / "m.mat"), "sample_time": TS},
        "simulation": {"inputs": "step", "duration": 100 * TS, "atol": 1e-4},
        "output": {"directory": str(tmp_path / "out")},
    }
    tbr.run(config)
    with (tmp_path / "out" / "simulation.csv").open() as file:
        table = np.array(list(csv.reader(file))[1:], float)
    expected = recursion(np.ones((101, 2)), np.zeros(80), **implicit_heat())[0][np.arange(501) // 5]
    np.testing.assert_allclose(table[:, 1:], np.hstack([expected, expected]), rtol=0, atol=1e-4)
    assert "each of the 101 samples" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("matrices", "options", "message"),
    [
        (plant(), {"duration": 1e6}, "limit of 10,000,000 samples"),
        (plant(block=[[1.0]]), {"initial_state": "steady"}, "no steady state"),
        (plant() | {"E": la.block_diag(np.ones((2, 2)), np.eye(38))}, {}, "E is singular"),
    ],
)
def test_refusals(matrices, options, message):
    with pytest.raises(tbr.InputError, match=message):
        tbr.balanced_truncation(model(matrices), inputs=INPUTS, unstable="keep", **options)


def test_a_response_that_overflows():
    with pytest.raises(tbr.RequirementNotMet, match="overflows"):
        tbr.balanced_truncation(
            model(plant(block=[[3.0]])), unstable="keep", inputs="step", duration=9
        )
