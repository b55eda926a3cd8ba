"""LQG balancing in discrete time, against SciPy's Riccati solver and the loop's eigenvalues."""

import numpy as np
import pytest
import scipy.linalg as la
from reduction.kinds import peak, response
from simulation.recursion import TS, implicit_heat, matrices_of, model, plant, recursion

import tbr_app as tbr

CIRCLE = np.exp(1j * np.r_[np.geomspace(1e-4, 0.1, 100), np.linspace(0.1, np.pi, 500)])
BLOCKS = [(), [[1.2]], [[-1.5]], [[0.7, 0.9], [-0.9, 0.7]]]


def lqg(matrices, **options):
    return tbr.balanced_truncation(model(matrices), balancing="lqg", **options)


def explicit(A, B, C, D, E=None):
    A, B = (M if E is None else np.linalg.solve(E, M) for M in (A, B))
    return {"A": A, "B": B, "C": C, "D": D}


def regulator(A, B, C):
    X = la.solve_discrete_are(A, B, C.T @ C, np.eye(B.shape[1]))
    return X, np.linalg.solve(np.eye(B.shape[1]) + B.T @ X @ B, B.T @ X @ A)


def values_and_controller(A, B, C, D):
    (X, F), (Y, L) = regulator(A, B, C), regulator(A.T, C.T, B.T)
    controller = {"A": A - B @ F - L.T @ (C - D @ F), "B": L.T, "C": -F, "D": 0 * D.T}
    return np.sort(abs(la.eigvals(X @ Y)))[::-1] ** 0.5, controller


def spectral_radius_of_the_loop(G, controller):
    (A, B, C, D), (Ak, Bk, Ck, Dk) = G.values(), matrices_of(controller).values()
    assert controller.sampling_time == TS and not Dk.any()
    return abs(la.eigvals(np.block([[A, B @ Ck], [Bk @ C, Ak + Bk @ D @ Ck]]))).max()


def chordal_distance(first, second):
    one = np.tile(np.eye(2), (len(first), 1, 1))
    P, Q = (np.linalg.qr(np.concatenate([G, one], axis=1))[0] for G in (first, second))
    return peak(P - Q @ Q.conj().transpose(0, 2, 1) @ P)


@pytest.mark.parametrize("match_dc", [False, True])
@pytest.mark.parametrize(
    "matrices",
    [
        *(plant(k, block=block, feedthrough=k % 2) for k, block in enumerate(BLOCKS)),
        implicit_heat(),
    ],
)
def test_the_values_the_controller_and_the_bound_are_those_of_discrete_time(matrices, match_dc):
    result, full = lqg(matrices, rtol=1e-2, match_dc=match_dc), explicit(**matrices)
    rom, own, r = matrices_of(result.rom), result.balancing, result.order
    assert result.rom.sampling_time == TS and r < 25
    np.testing.assert_allclose(result.hsv[:r], values_and_controller(**full)[0][:r], rtol=1e-5)
    ours, theirs = (
        response(CIRCLE, **K)
        for K in (matrices_of(own.controller), values_and_controller(**rom)[1])
    )
    assert peak(ours - theirs) < 1e-7 * peak(theirs)
    radius = spectral_radius_of_the_loop(full, own.controller)
    assert own.stabilises and radius < 1
    (check,) = (check for check in result.verdict.checks if check.subject == "Controller")
    assert "largest pole is near z = " in check.evidence
    G, reduced = response(CIRCLE, **full), response(CIRCLE, **rom)
    assert peak(G - reduced) <= 1e-2 * peak(G)
    assert result.validation.max_error == pytest.approx(peak(G - reduced), rel=0.05)
    assert chordal_distance(G - full["D"], reduced - full["D"]) <= own.bound


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The error is")
def test_the_verdict_on_the_controller_is_that_of_the_loop():
    full, verdicts = plant(3, block=BLOCKS[3], gain=10), []
    for order in range(2, 12):
        try:
            result = lqg(full, order=order)
        except tbr.RequirementNotMet as error:
            result = error.result
        verdicts.append(result.balancing.stabilises)
        assert verdicts[-1] == (spectral_radius_of_the_loop(full, result.balancing.controller) < 1)
    assert set(verdicts) == {True, False}


@pytest.mark.filterwarnings("ignore:The error is")
def test_an_integrator_is_named_in_z():
    full = plant(block=[[1.0]])
    with pytest.raises(tbr.InputError, match=r"on the unit circle, at z = 1\."):
        lqg(full)
    with pytest.warns(UserWarning, match="infinite at the poles z = 1 on the unit circle"):
        result = lqg(full, order=14)
    assert spectral_radius_of_the_loop(full, result.balancing.controller) < 1
    assert 0 < result.validation.band[0] < result.validation.band[1] <= np.pi / TS


def test_a_pole_that_the_inputs_miss_cannot_be_stabilised():
    full = plant(block=[[2.0]])
    full["B"][0] = 0
    with pytest.raises(tbr.RequirementNotMet, match=r"No controller stabilises.* at z = 2\."):
        lqg(full, rtol=1e-2)


def test_infinite_poles_count_only_if_the_ports_see_them():
    full = plant(block=np.eye(2))
    full["E"] = la.block_diag(np.eye(2, k=1), np.eye(40))
    with pytest.raises(tbr.InputError, match="not causal"):
        lqg(full)
    causal = full | {"B": full["B"] * (np.arange(42) != 1)[:, None]}
    assert lqg(causal, rtol=1e-2).balancing.stabilises


def test_with_a_simulation():
    full = plant(1, block=[[1.02]])
    result = lqg(full, rtol=1e-1, inputs="step", duration=50 * TS, simulation_atol=1e-3)
    outputs = (
        recursion(np.ones((51, 2)), np.zeros(len(m["A"])), **m)[0]
        for m in (full, matrices_of(result.rom))
    )
    assert abs(np.subtract(*outputs)).max() <= 1e-3
    assert spectral_radius_of_the_loop(full, result.balancing.controller) < 1
