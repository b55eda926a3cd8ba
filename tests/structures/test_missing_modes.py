"""Without a band no count says which modes a basis lacks, and they must still show in the error."""

import numpy as np
import pytest
import scipy.sparse as sp
import truth
from structures.frames import Frame, beam

import tbr_app as tbr
from tbr_app.options.reduction import Request
from tbr_app.structures.missing import largest_errors
from tbr_app.validation.reference import Reference

RAYLEIGH = (0.02, 5e-6)


def error_at_the_resonances(frame, rom):
    w = frame.frequencies()[frame.rigid :]
    w = np.r_[w[w < 1e100], np.geomspace(w[0] / 3, 1e8, 100)]
    small = truth.dense(rom)
    reduced = [small.at(1j * frequency) for frequency in w]
    return abs(frame.response(w) - reduced).max() / abs(frame.response(w, flexible=True)).max()


def with_dashpot(frame, unknown, strength=0.3):
    dashpot = np.diag(strength * (np.arange(len(frame.K)) == unknown))
    return frame._replace(damping=frame.damping + dashpot)


def cantilever(elements, unknown, derivative=1, damping=RAYLEIGH, lumped=False):
    K, M = beam(elements, lumped)
    return Frame.of(K, M, damping, [unknown], [(unknown, derivative)], held=[0, 1])


FRAMES = {
    "near the support": lambda: cantilever(53, 8),
    "at the first node": lambda: cantilever(45, 0),
    "a moment": lambda: cantilever(40, 5, 0),
    "an acceleration": lambda: cantilever(30, 4, 2),
    "lumped masses": lambda: cantilever(60, 6, lumped=True),
    "damping by the mass alone": lambda: cantilever(40, 6, damping=(3.0, 0), lumped=True),
    "a dashpot too": lambda: with_dashpot(cantilever(40, 8), 50),
    "a dashpot alone": lambda: with_dashpot(cantilever(12, 2, damping=(0, 0)), 22),
    "free": lambda: Frame.of(*beam(50), RAYLEIGH, [8], [(8, 1)], rigid=2),
    "free without drag": lambda: Frame.of(*beam(50), (0, 5e-6), [8], [(8, 1)], rigid=2),
}


@pytest.mark.long
@pytest.mark.parametrize("name", FRAMES)
def test_the_tolerance_holds_at_every_natural_frequency(name):
    frame = FRAMES[name]()
    keep = {"unstable": "keep"} if frame.rigid else {}
    result = tbr.balanced_truncation(frame.model, form="second_order", **keep)
    error = error_at_the_resonances(frame, result.rom)
    assert error <= min(1e-4, 1.05 * result.validation.relative_error + 2e-6)


@pytest.mark.parametrize("is_gyroscopic", [False, True])
def test_the_bound_covers_the_error_of_a_poor_basis(is_gyroscopic):
    frame = with_dashpot(Frame.of(*beam(40), RAYLEIGH, [8, 31], [(8, 1), (3, 2)], held=[0, 1]), 50)
    skew = 1e-3 * is_gyroscopic * np.eye(len(frame.K), k=2)
    frame = frame._replace(damping=frame.damping + skew - skew.T)
    reference = Reference(frame.model, Request(), "auto", None)
    w = np.r_[frame.frequencies(), np.geomspace(10, 1e7, 30)]
    errors = abs(frame.response(w) - reference.flexible.response(w))
    bounds = largest_errors(reference.krylov.basis, reference.modes, w)
    peaks = abs(frame.response(w)).max(axis=0)
    assert (errors.max(axis=0) > 1e-2 * peaks).any()
    assert (errors <= bounds + 1e-8 * peaks).all()


def test_damping_that_feeds_a_mode_far_above_the_band_is_noticed():
    frame = cantilever(60, -2, 0)
    frame.damping[61, 61] = -0.02 * frame.damping[61, 61]
    A = np.block(
        [[0 * frame.K, np.eye(120)], [-np.linalg.solve(frame.M, np.c_[frame.K, frame.damping])]]
    )
    assert np.linalg.eigvals(A).real.max() > 0.1
    with pytest.raises(tbr.UnstableModelError):
        tbr.balanced_truncation(frame.model, band=(0, 10))


@pytest.mark.parametrize(
    "options",
    [{}, {"band": (0, 400)}, {"form": "second_order"}, {"balancing": "lqg"}, {"offset": 1.0}],
    ids=str,
)
def test_stored_zeros_change_nothing(options):
    frame = cantilever(12, -2, 2, (0.1, 1e-3))
    rows, columns = np.nonzero(sum(np.eye(24, k=k) for k in range(-4, 5)))
    padded = {
        role: sp.csc_array((getattr(frame, role)[rows, columns], (rows, columns)))
        for role in ("M", "K", "damping")
    }
    assert not padded["M"].data.all()
    first, second = (
        tbr.balanced_truncation(tbr.load_model(matrices=frame.matrices | changed), **options)
        for changed in ({}, padded)
    )
    assert first.order == second.order
    gain = first.validation.peak_gain
    for s in (1 + 3j, 1 + 200j):
        assert abs(truth.dense(first.rom).at(s) - truth.dense(second.rom).at(s)) < 1e-6 * gain
