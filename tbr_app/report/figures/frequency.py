"""Plots over frequency, each drawn into given axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from tbr_app.report.curves import Curves, bode_curves
from tbr_app.report.figures import axes as look
from tbr_app.report.figures.axes import level, log_x, log_y, positive
from tbr_app.report.response import Channel, Response


def _frequency_axis(axes: Axes, response: Response, most_ticks: int = 8) -> None:
    log_x(axes, response.frequencies, most_ticks)
    if response.band:
        low, high = np.clip(response.band, *axes.get_xlim())
        axes.axvspan(low, high, label="Band", color="#edf6ee", linewidth=0, zorder=0)


def draw_gains(axes: Axes, response: Response) -> None:
    """The largest singular value of both models, and where the full one was solved exactly."""
    x, exact = response.frequencies, response.validation.exact
    _frequency_axis(axes, response)
    log_y(axes, response.full_gains, response.reduced_gains)
    _draw_models(axes, response, positive(response.full_gains), positive(response.reduced_gains))
    if not exact.all():
        look.dots(
            axes,
            x[exact],
            np.full(np.count_nonzero(exact), 0.025),
            "Exact points",
            transform=axes.get_xaxis_transform(),
            color=look.INK,
            marker="|",
            markersize=7,
        )


def draw_errors(
    axes: Axes,
    response: Response,
    bound: float | None,
    tolerance: float | None,
) -> None:
    """The 2-norm of the error against its limits."""
    validation = response.validation
    x = response.frequencies
    _frequency_axis(axes, response)
    axes.plot(x, positive(validation.errors), label="Error", zorder=3, **look.ERROR)
    peak = response.in_unit(validation.at_frequency)
    is_shown = validation.relative_to == "peak" and 0 < validation.max_error < np.inf
    peaks = [validation.max_error] if is_shown else []
    if peaks:
        # A peak beyond the plotted range sits on the edge and points to where it is.
        marker = "<" if peak < x[0] else ">" if peak > x[-1] else "D"
        style = {"marker": marker, "markersize": 6, "color": look.PURPLE, "clip_on": False}
        look.dots(axes, np.clip([peak], x[0], x[-1]), peaks, "Peak", **style)
    limits = level(axes, bound, "Bound", look.BOUND)
    limits += level(axes, tolerance, "Tolerance", look.TOLERANCE)
    log_y(axes, validation.errors, peaks, *limits)


def draw_magnitude(axes: Axes, response: Response, channel: Channel) -> None:
    curves = _curves(response, channel)
    full, reduced, error = 10**curves.decades
    _frequency_axis(axes, response, most_ticks=5)
    log_y(axes, 10 ** np.maximum(curves.decades, curves.floor), most_ticks=6)
    axes.plot(response.frequencies, error, label="Error", zorder=2.1, **look.ERROR)
    _draw_models(axes, response, full, reduced)


def draw_phase(axes: Axes, response: Response, channel: Channel, most_ticks: int = 8) -> None:
    full, reduced = angles = _curves(response, channel).phases
    low, high = (np.nanmin(angles), np.nanmax(angles)) if np.isfinite(angles).any() else (0, 0)
    # Where the reduced phase changes branch it jumps, and no line should be drawn.
    reduced[1:][np.abs(np.diff(reduced - full)) > 180] = np.nan
    _frequency_axis(axes, response, most_ticks)
    margin = max(0.06 * (high - low), 5)
    axes.set_ylim(low - margin, high + margin)
    step = next((step for step in (5, 15, 45, 90, 180, 360) if high - low <= 5 * step), None)
    turns = MultipleLocator(360 * np.ceil((high - low) / 1800) or 360)
    axes.yaxis.set_major_locator(MultipleLocator(step) if step else turns)
    _draw_models(axes, response, full, reduced)


def _curves(response: Response, channel: Channel) -> Curves:
    validation = response.validation
    return bode_curves(
        validation.full[:, *channel], validation.reduced[:, *channel], response.in_band
    )


def _draw_models(axes: Axes, response: Response, full: np.ndarray, reduced: np.ndarray) -> None:
    axes.plot(response.frequencies, full, label="Full model", **look.FULL)
    axes.plot(response.frequencies, reduced, label="Reduced model", zorder=2.2, **look.REDUCED)
