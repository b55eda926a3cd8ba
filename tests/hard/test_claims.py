"""On each route the judge passes the full model as its own answer, and catches planted errors."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from hard import draw, stepping
from hard.answer import Answer
from hard.claims import judge
from hard.families import descriptors
from hard.measure import Measure
from hard.problem import Problem
from hard.response import Response
from hard.routes import parameters, structures, unstable
from hard.system import first_order
from hard.truth import Truth, gains


def copy_of(system):
    A, B, C, D = system.explicit().matrices()
    return replace(first_order("", A, B, C, [], D=D), sample_time=system.sample_time)


def beside(system, pole, height):
    """With one more resonance in its first channel, whose peak has about this height."""
    A, B, C, D = system.explicit().matrices()
    A, B, C = la.block_diag(A, draw.rotation(pole)), np.pad(B, ((0, 2), (0, 0))), np.pad(C, (0, 2))
    B[-2, 0], C[0, -2] = 2 * height * abs(pole.real), 1
    return first_order("", A, B, C[:-2], [], D=D)


def objections(problem, reduced, **claims):
    outcome = judge(problem, Answer(reduced, **claims))
    return outcome.message if outcome.kind == "wrong" else ""


def asked(system, kept=None, **options):
    return Problem("", {}, Truth([system], kept), options)


@pytest.fixture(scope="module")
def lags():
    """Two channels, each with its peak at 0. The first is 1000 times weaker."""
    A, B = np.diag([-1.0, -10]), np.diag([1e-3, 10])
    return first_order("", A, B, np.eye(2), [-1, -10])


def test_only_the_band_counts(lags):
    problem = asked(lags, band=(2.0, 50.0))
    assert not objections(problem, beside(lags, draw.resonance(80, 1e-6), 1))
    assert "tolerance" in objections(problem, beside(lags, draw.resonance(49, 1e-6), 2e-4))


@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ({"atol": 3e-3}, 3e-3),
        ({"rtol": 1e-3, "relative_to": "channel"}, 1e-6),
        ({"rtol": 1e-3, "relative_to": "frequency", "band": (0, 2e3)}, 1e-5),
    ],
)
def test_each_measure_has_its_own_limit(lags, options, allowed):
    problem, pole = asked(lags, **options), draw.resonance(1e3, 1e-5)
    assert not objections(problem, beside(lags, pole, 0.98 * allowed))
    assert "tolerance" in objections(problem, beside(lags, pole, 1.02 * allowed))


def test_a_figure_that_is_too_low_is_wrong(lags):
    problem = asked(lags, relative_to="peak")
    reduced = beside(lags, draw.resonance(30, 1e-4), 5e-5)
    assert not objections(problem, reduced, error=5e-5, proven=5.1e-5)
    assert "reported as" in objections(problem, reduced, error=4e-5)
    assert "proven" in objections(problem, reduced, proven=4.9e-5)
    w = np.array([1.0, 30.0])
    further = w, Response(reduced)(w), 1e-5
    assert "further order" in objections(problem, lags, compared=(further,))


def test_the_order_the_form_and_the_steady_state_count(lags):
    assert "max_order" in objections(asked(lags, max_order=1), lags)
    assert "without a warning" in objections(asked(lags, order=1), lags)
    assert "form" in objections(asked(lags, form="second_order"), lags)
    assert not objections(asked(lags, match_dc=True), lags)
    assert "steady state" in objections(asked(lags, match_dc=True), replace(lags, D=lags.D + 1e-8))
    assert "steady state" in objections(asked(lags, band=(0, 5)), replace(lags, D=lags.D + 1e-6))


def test_passivity_counts_outside_the_band_too(lags):
    problem, pole = asked(lags, passive=True, band=(0, 20.0)), draw.resonance(1e6, 1e-6)
    assert not objections(problem, beside(lags, pole, 1e-5), passive=True)
    assert "not passive" in objections(problem, beside(lags, pole, -1e-5), passive=True)
    assert "not claimed" in objections(problem, lags, passive=False)


def test_an_offset_moves_the_line(lags):
    problem = asked(replace(lags, offset=2.0), relative_to="peak")
    assert not objections(problem, beside(lags, 1 + 5j, 1e-5))
    assert "tolerance" in objections(problem, beside(lags, 1.999 + 5j, 1e-5))
    assert "unstable" in objections(problem, beside(lags, 2.001 + 5j, 0))


def test_discrete_time_has_its_closed_form_and_its_own_stability(lags):
    system = unstable.stepped(lags, 0.1, 1.0)
    problem, z = asked(system), np.exp(0.7j)
    assert problem.truth([7.0])[0, 1, 1] == pytest.approx(1 / (2 * z - 1), rel=1e-14)
    assert not objections(problem, copy_of(system))
    for pole, height, word in (1.001j, 0, "unstable"), (-0.9999 + 1e-3j, 1e-6, "tolerance"):
        assert word in objections(problem, replace(beside(system, pole, height), sample_time=0.1))


@pytest.mark.parametrize("block", unstable.BLOCKS)
def test_kept_poles_stay_where_they_are_and_loosen_nothing(block):
    system, kept, _ = unstable.not_stable(np.random.default_rng(1), 12, [block])
    problem, exact, slowest = asked(system, kept), copy_of(system), abs(system.poles).min()
    peak, pole = Measure(problem.truth, {}).peak, draw.resonance(30 * slowest, 1e-4)
    assert not objections(problem, beside(exact, pole, 0.9e-4 * peak))
    assert "tolerance" in objections(problem, beside(exact, pole, 1.1e-4 * peak))
    assert "unstable" in objections(problem, beside(exact, -pole, 0))
    moved = [exact.P[0] + 1e-2 * slowest * exact.P[1], exact.P[1]]
    assert "are kept" in objections(problem, replace(exact, P=moved))


@pytest.mark.parametrize("seed", range(6))
def test_a_free_body_needs_its_flexible_modes(seed):
    rng = np.random.default_rng(seed)
    problem = structures.free_model(rng, largest=24, kinds=["rayleigh"])
    problem.options.pop("band", None)
    assert not objections(problem, copy_of(problem.truth.parts[0]))
    assert "tolerance" in objections(problem, copy_of(problem.truth.kept.system))


def test_modal_damping_is_that_of_the_matrix_root():
    rng = np.random.default_rng(0)
    body = structures.body(rng, 24)
    system = structures.damped(rng, body, kinds=["rayleigh"]).truth.parts[0]
    K, M, w = body.K.toarray(), body.M.toarray(), body.frequencies()
    damping = sp.csr_array(0.04 * M @ la.sqrtm(la.solve(M, K)).real)
    expected = Response(replace(system, P=[body.K, damping, body.M]))(w)
    found = Response(structures.in_modes(system, body, 0.02))(w)
    assert gains(found - expected).max() < structures.MODAL_ACCURACY * gains(expected).max()


def test_a_controller_has_to_stabilise_the_full_model(lags):
    problem = asked(lags, balancing="lqg")

    def controller(gain):
        return first_order("", -np.eye(2), np.eye(2), gain * np.eye(2), [])

    assert not objections(problem, lags, controller=controller(0.9), gap_bound=0.0)
    assert "stabilise" in objections(problem, lags, controller=controller(1.1), gap_bound=0.0)
    near = beside(lags, draw.resonance(1e3, 1e-4), 5e-5)
    assert "gap" in objections(problem, near, controller=controller(0.9), gap_bound=4e-5)


def test_each_value_of_a_parameter_counts():
    problem = parameters.parametric_model(np.random.default_rng(2))
    problem.options.clear()
    nominal = copy_of(problem.truth.parts[0])
    others = [copy_of(truth.parts[0]) for _, truth in problem.elsewhere]
    assert not objections(problem, nominal, elsewhere=others)
    assert "tolerance" in objections(problem, nominal, elsewhere=[*others[:-1], nominal])


def test_exit_0_is_wrong_for_a_model_that_flutters():
    problem = parameters.flutter(np.random.default_rng(0))
    problem.traits.add("unstable model")
    assert la.eigvals(*problem.truth.parts[0].pencil()).real.max() > 0
    assert "exit 0" in objections(problem, copy_of(problem.truth.parts[0]))


def test_steps_in_time_have_the_closed_form_of_a_stiff_model():
    rates = np.array([1.0, 1e12])
    system = first_order("", -np.diag(rates), rates[:, None], np.eye(2), [])
    ramp = stepping.Profile(1.0, np.array([[0.0], [1]]), np.array([[1.0], [2]]))
    _, field = stepping.run(system.explicit(), ramp, np.array([3.0, 3]))
    assert field == pytest.approx([1 + 4 * np.exp(-2), 2], rel=1e-11)


def test_the_explicit_form_has_the_response_of_a_singular_e():
    system = descriptors.index_one(np.random.default_rng(0), 10)
    assert not objections(asked(system, rtol=1e-10), copy_of(system))


def test_the_errors_in_time_count(lags):
    problem = asked(lags, simulation_atol=1e-5, field_atol=1e-3)
    step, start = stepping.Profile(2.0, *np.ones((2, 1, 2))), np.array([0.0, 1])
    problem.course = stepping.Course(step, *stepping.run(lags.explicit(), step, start))
    right = {"initial_state": start, "error_in_time": 0.0, "field": problem.course.field}
    assert not objections(problem, lags, **right)
    for change, words in (
        ({"initial_state": start + 2e-5, "error_in_time": 2e-5}, "above its atol"),
        ({"initial_state": start + 5e-6}, "reported as"),
        ({"field": problem.course.field + 2e-3}, "field_atol"),
    ):
        assert words in objections(problem, lags, **right | change)
