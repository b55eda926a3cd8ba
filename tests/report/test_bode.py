"""The Bode figure, and the curves behind it."""

import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from report.samples import resonant, validation_of

from tbr_app import InputError, plot_bode
from tbr_app.linalg.matrices import gains
from tbr_app.report.curves import bode_curves, phases
from tbr_app.report.response import Response


def curves(axes):
    return {line.get_label(): line for line in axes.lines}


def channel_titles(figure):
    return [title for axes in figure.axes if (title := axes.get_title("left"))]


def test_one_channel_shows_magnitude_phase_and_error_in_hertz():
    validation = resonant(1, 1)
    gain, phase, error = plot_bode(validation, unit="Hz", bound=7.0).axes
    full, reduced = validation.full[:, 0, 0], validation.reduced[:, 0, 0]
    assert error.get_xlabel() == "Frequency (Hz)"
    assert curves(gain)["Full model"].get_xdata() == pytest.approx(
        validation.frequencies / 2 / np.pi
    )
    assert curves(gain)["Reduced model"].get_ydata() == pytest.approx(abs(reduced))
    angles = np.radians(curves(phase)["Full model"].get_ydata())
    assert np.exp(1j * angles) == pytest.approx(full / abs(full))
    assert curves(error)["Error"].get_ydata() == pytest.approx(abs(full - reduced))
    assert curves(error)["Bound"].get_ydata()[0] == 7.0 < error.get_ylim()[1]


def test_the_models_differ_by_more_than_colour():
    lines = curves(plot_bode(resonant(1, 1)).axes[0])
    assert lines["Full model"].get_linestyle() != lines["Reduced model"].get_linestyle()


def test_many_channels_show_the_worst_by_error_and_against_their_own_gain():
    frequencies = np.geomspace(1, 10, 5)
    full = np.ones((5, 6, 7), dtype=complex)
    full[:, 4, 0] = 1e-6
    reduced = full * (1 + 1e-6)
    reduced[:, 1, 2], reduced[:, 4, 0] = 1.01, 2e-6
    figure = plot_bode(validation_of(frequencies, full, reduced))
    assert channel_titles(figure)[:2] == ["u3 → y2", "u1 → y5"]
    assert len(channel_titles(figure)) == 3


def test_few_channels_all_show_and_any_can_be_chosen():
    assert channel_titles(plot_bode(resonant(2, 1))) == ["u1 → y1", "u1 → y2"]
    chosen = [(0, column) for column in range(5)]
    assert len(channel_titles(plot_bode(resonant(2, 5), channels=chosen))) == 5


def test_names_are_never_typeset():
    names = {"input_names": [r"$\nonsense_$", "$x_1"], "output_names": ["$y$"]}
    figure = plot_bode(resonant(1, 2), title="$^$", **names)
    figure.savefig(io.BytesIO(), format="svg")
    assert channel_titles(figure) == [r"$\nonsense_$ → $y$", "$x_1 → $y$"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "rpm"}, "unit must be"),
        ({"input_names": ["a"]}, "input_names must list 2 names"),
        ({"output_names": "ab"}, "output_names must list 2 names"),
        ({"channels": [(2, 0)]}, "no channel"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        plot_bode(resonant(2, 2), **options)


@pytest.mark.long
def test_plotting_leaves_matplotlibs_global_state_alone():
    before = dict(dict.items(matplotlib.rcParams))
    assert plot_bode(resonant(1, 1)).canvas.manager is None
    assert dict(dict.items(matplotlib.rcParams)) == before
    code = "import sys, tbr_app.report.writer; print('matplotlib.pyplot' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_phases_share_a_branch_after_a_missed_resonance_and_across_the_cut():
    s = 1j * np.geomspace(0.01, 1000, 2000)
    reduced = -1 / (s + 1) ** 3
    all_pass = (s**2 - 0.1 * s + 1) / (s**2 + 0.1 * s + 1)  # A whole turn, near 1 rad/s.
    full_phase, reduced_phase = phases(reduced * all_pass, reduced)
    assert np.abs(np.diff(full_phase)).max() < 30
    assert full_phase[-1] - full_phase[0] == pytest.approx(-630, abs=3)
    assert np.abs(reduced_phase - full_phase)[[0, -1]].max() < 1
    assert np.exp(1j * np.radians(reduced_phase)) == pytest.approx(reduced / abs(reduced))
    above, below = phases(np.array([-1 + 1e-9j]), np.array([-1 - 1e-9j]))
    assert above == pytest.approx(below)


def test_a_response_that_dies_away_neither_flattens_the_plot_nor_spins_the_phase():
    s = 1j * np.geomspace(0.01, 1e4, 400)
    full = np.exp(-np.sqrt(s))  # Heat through a wall: 1e-31 at the end.
    decades, floor, angles = bode_curves(full, full + 1e-3 / (1 + s / 1e3), np.ones(len(s), bool))
    assert decades[1].min() > floor.item() > -8
    assert np.array_equal(np.isfinite(angles).all(axis=0), decades[0] >= floor.item())
    assert np.nanmin(angles) > -1200


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (5, 2)])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_gains_are_two_norms_at_any_scale(shape, scale):
    matrices = resonant(*shape).full
    expected = np.linalg.norm(matrices, 2, axis=(1, 2))
    assert gains(scale * matrices) / scale == pytest.approx(expected, rel=1e-12)


def test_every_channel_is_ranked_once():
    ranking = Response(resonant(3, 4)).worst_first
    assert sorted(ranking) == list(np.ndindex(3, 4))
