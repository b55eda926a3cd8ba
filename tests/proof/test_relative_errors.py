"""Proofs under weights, against dense samples and against errors that are planted."""

import numpy as np
import pytest
import truth

import tbr_app as tbr
from tbr_app.options.reduction import Request
from tbr_app.proof.enclosure import Enclosure
from tbr_app.proof.relative import Weighted, weighted_distance
from tbr_app.systems.dense import DenseModel
from tbr_app.validation.goal import Goal

ERRORS = {
    "direction": truth.errors_by_direction,
    "frequency": lambda G, R: truth.gains(G - R) / truth.gains(G),
    "channel": lambda G, R: abs(G - R) / abs(G).max(axis=0),
}


def collocated(name, **parameters):
    fom = tbr.builtin_model(name, outputs=parameters["inputs"], **parameters)
    return fom.with_(C=fom.B.H)


def chain():
    K, B = 1e4 * (2 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1)), np.eye(60)[:, [7, 31]]
    return {"M": np.eye(60), "K": K, "damping": 1e-3 * K, "B": B * [1, 30], "C": (B * [1, 30]).T}


@pytest.mark.parametrize("measure", ERRORS)
@pytest.mark.parametrize(
    ("make", "top"),
    [
        (lambda: collocated("heat2d", points=8, inputs=2), 300),
        (lambda: collocated("heat2d", points=26, inputs=2), 300),
        (lambda: tbr.load_model(matrices=chain()), 40),
    ],
    ids=["small", "dissipative", "a structure"],
)
def test_the_proven_error_is_a_close_upper_bound(make, top, measure):
    fom, w = make(), np.linspace(0, top, 60 if top > 100 else 2000)
    w = np.r_[w, 200 * np.sin(np.arange(1, 8) * np.pi / 122)]  # the chain's natural frequencies
    result = tbr.balanced_truncation(
        fom, band=(0, top), relative_to=measure, rtol=1e-3, proof="required"
    )
    full = (
        np.array([truth.response(fom, 1j * x) for x in w]) if top > 100 else truth.responses(fom, w)
    )
    error = ERRORS[measure](full, truth.responses(result.rom, w)).max()
    assert error <= result.verdict.proven_relative <= min(1e-3, max(2 * error, 4e-5))
    assert truth.gains(full - truth.responses(result.rom, w)).max() <= result.verdict.proven


@pytest.mark.parametrize("points", [8, 26])
def test_the_directions_are_proven_at_all_frequencies(points):
    fom, w = collocated("heat2d", points=points, inputs=2), np.geomspace(0.1, 1e6, 50)
    result = tbr.balanced_truncation(fom, relative_to="direction", rtol=1e-3)
    full = np.array([truth.response(fom, 1j * x) for x in w])
    errors = truth.errors_by_direction(full, truth.responses(result.rom, w))
    assert errors.max() <= result.verdict.proven_relative <= 1e-3


@pytest.mark.parametrize("damping", [1e-2, 1e-5])
@pytest.mark.parametrize("place", ["a resonance", "a dip"])
def test_no_narrow_peak_of_the_relative_error_hides(place, damping):
    """The error is a faint mode; or else it is constant, and the response has a sharp zero."""
    one = np.ones((1, 1))
    lag, mode = DenseModel(-one, one, one, one), np.array([[-damping, 3.3], [-3.3, -damping]])
    if place == "a resonance":
        full, reduced = (
            lag + DenseModel(mode, np.eye(2, 1), 1e-2 * damping * np.eye(1, 2), 0 * one),
            lag,
        )
    else:  # (s^2 + 2 damping s + 3.3^2) / (s^2 + 2 s + 3.3^2)
        A, C = np.array([[-2, -(3.3**2)], [1, 0]]), np.array([[2 * damping - 2, 0]])
        full, reduced = (DenseModel(A, np.eye(2, 1), C, D) for D in (one, one + 1e-2 * damping))
    w = np.r_[np.linspace(0, 10, 50), 3.3 + damping * np.linspace(-3, 3, 601)]
    worst = abs(reduced.response(w) / full.response(w) - 1).max()
    goal = Goal((0, 10), Request(band=(0, 10), relative_to="direction")).scaled_by(
        w[:50], full.response(w[:50])
    )
    pair = (Enclosure(x.response, x.poles, 0.0, "") for x in (full, reduced))
    models = Weighted(*pair, goal.limit.weights, goal.gain, np.inf)
    bound = weighted_distance(models, (0, 10), 1e-4 * goal.gain, 10**5) / goal.gain
    assert worst <= bound <= 1.05 * worst
