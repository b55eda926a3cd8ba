"""The judge and the truth are right, whatever the product does."""

from collections import Counter

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from hard import digits, draw, soak, spectrum, workers
from hard.cases import case, is_valid
from hard.families import FAMILIES
from hard.judge import Answer, judge
from hard.system import first_order
from hard.truth import ACCURACY, Truth, gains


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3 * len(FAMILIES)))
def test_two_truths_agree_on_a_valid_model(seed):
    truth = case(seed).truth
    if truth.states > 150:
        pytest.skip("too large for elimination in decimals")
    (system,), w = truth.parts, truth.frequencies
    w = [*w[:: len(w) // 3], w[gains(truth(w)).argmax()]]
    other = np.array([digits.response(system, x) for x in w])
    assert gains(truth(w) - other).max() <= ACCURACY * truth.rough_peak
    assert truth.states > 60 or is_valid(system)


@pytest.mark.parametrize("seed", range(2 * len(FAMILIES)))
def test_the_truth_is_that_of_the_matrices_handed_over(seed):
    model, truth, *_ = case(seed)
    if truth.states > 250:
        pytest.skip("too large for dense solves")
    m = {name: M.toarray() if sp.issparse(M) else M for name, M in model.items()}
    w = truth.frequencies[gains(truth(truth.frequencies)).argmax()]
    s = 1j * w
    if "K" in m:
        P = m["K"] + s * m["damping"] + s**2 * m["M"]
    else:
        P = s * m.get("E", np.eye(len(m["A"]))) - m["A"]
    rows = np.concatenate([np.ones(part.size) * part.rows for part in truth.parts])[:, None]
    X = np.linalg.solve(P / rows, m["B"] / rows)
    G = (m.get("C", 0) + s * m.get("Cv", 0)) @ X + m.get("D", 0)
    assert gains(truth([w]) - G)[0] < 1e-3 * truth.rough_peak


def test_the_truth_has_the_closed_form_of_an_ill_conditioned_model():
    n = 1000
    L, B = draw.laplacian(np.r_[np.ones(n), 0]), np.eye(n)[:, -1:]
    truth = Truth([first_order("", -(L @ L), B, B.T, [-1e-11, -16])])
    assert truth([0.0]).item() == pytest.approx(n * (n + 1) * (2 * n + 1) / 6, rel=ACCURACY)


@pytest.mark.long
def test_two_truths_agree_at_the_resonance_of_the_finest_beam():
    beam = FAMILIES["beam"](np.random.default_rng(0), 2500)
    w = beam.poles[0].imag
    other = digits.response(beam, w)
    assert abs(Truth([beam])([w]) - other).max() <= ACCURACY * abs(other).max()


@pytest.fixture(scope="module")
def graded():
    """A coupled model over 36 decades: its truth, and itself as an answer."""
    rng = np.random.default_rng(0)
    roots, N = np.logspace(0, 18, 13), rng.standard_normal((13, 13))
    A = roots[:, None] * (0.3 * (N - N.T) - np.eye(13)) * roots
    B, C = roots[:, None] * rng.standard_normal((13, 2)), roots * rng.standard_normal((1, 13))
    Q = np.eye(13)[rng.permutation(13)]
    truth = Truth([first_order("", A, B, C, -(roots**2))])
    return truth, Answer(Q @ A @ Q.T, Q @ B, C @ Q.T, np.zeros((1, 2)), 0.0)


def beside(answer, pole, height, bound=1e9):
    A, B, C, D, _ = answer
    B = np.r_[B, [[2 * height * pole.real, 0], [0, 0]]]
    return Answer(la.block_diag(A, draw.rotation(pole)), B, np.c_[C, [[1, 0]]], D, bound)


def test_an_exact_answer_is_reduced(graded):
    truth, answer = graded
    assert judge(answer, truth, 1e-12).kind == "reduced"


@pytest.mark.parametrize("frequency", [3e-3, 37.0, 2e17, 5e35, 1e42])
def test_a_narrow_false_peak_counts_just_above_each_limit(graded, frequency):
    truth, answer = graded
    pole, height = draw.resonance(frequency, 1e-6), 1e-4 * truth.peak()
    assert judge(beside(answer, pole, 0.99 * height, height), truth, 1e-4).kind == "reduced"
    assert "above the tolerance" in judge(beside(answer, pole, 1.01 * height), truth, 1e-4).message
    assert "the bound" in judge(beside(answer, pole, 1.01 * height, height), truth, 1).message


@pytest.mark.parametrize("pole", [1e-3 + 0j, 1e-9 + 1j, 1e9 + 1e18j, 1j])
def test_an_unstable_pole_is_wrong_even_if_unseen(graded, pole):
    truth, answer = graded
    outcome = judge(beside(answer, pole, 0), truth, 1e-2)
    assert outcome.kind == "wrong" and "unstable" in outcome.message


def test_spoilt_answers_are_wrong(graded):
    truth, answer = graded
    for change in {"C": answer.C * 1.001}, {"D": answer.D + 0.1}, {"B": answer.B * np.nan}:
        assert judge(answer._replace(error_bound=1e9, **change), truth, 1e-4).kind == "wrong"


@pytest.mark.parametrize("n", [1, 2, 5, 30])
def test_stability_agrees_with_eigenvalues_where_those_are_accurate(n):
    A = np.random.default_rng(n).standard_normal((n, n))
    edge = la.eigvals(A).real.max()
    for test in spectrum.is_stable, digits.is_stable:
        assert test(A - (edge + 1e-8) * np.eye(n))
        assert not test(A - (edge - 1e-8) * np.eye(n))


@pytest.mark.long
def test_a_soak_goes_on_after_a_time_out(monkeypatch):
    for name in workers.THREADS:
        monkeypatch.setenv(name, "1")
    records = list(workers.run([0, 1], jobs=1, timeout=-1, max_states=np.inf))
    assert [record.seed for record in records] == [0, 1]
    assert any(record.outcome == ("crashed", "time-out in the product") for record in records)


def test_what_a_soak_demands():
    assert soak.passes(Counter(reduced=90, declined=9, refused=1))
    for others in {"refused": 11}, {"unmet": 11}, {"wrong": 1}, {"crashed": 1}:
        assert not soak.passes(Counter(reduced=999, **others))
    assert not soak.passes(Counter())
