"""The poles of the reduced model. In continuous time, the axes are logarithmic about zero."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from tbr_app.report.figures import axes as look
from tbr_app.validation import Validation
from tbr_app.wording import number


def pole_figure(validation: Validation) -> Figure:
    return _in_the_z_plane(validation) if validation.sample_time else _in_the_s_plane(validation)


def _in_the_s_plane(validation: Validation) -> Figure:
    offset = validation.offset
    real_part = f"Real part minus the offset {number(offset)}" if offset else "Real part"
    figure, axes = look.single_plot(f"{real_part} (1/s)", "Imaginary part (rad/s)")
    poles = validation.poles[np.isfinite(validation.poles)] - offset
    x = _signed_log(axes.xaxis, poles.real)
    y = _signed_log(axes.yaxis, poles.imag)
    left, right = min(x.min(initial=0), -1), max(x.max(initial=0), 0)
    margin, height = 0.07 * (right - left), 1.12 * np.abs(y).max(initial=1)
    axes.set(xlim=(left - margin, right + margin), ylim=(-height, height))
    _mark(axes, x + 1j * y, poles.real < 0, np.isin(poles, validation.kept_poles))
    limit = f"Line Re s = {number(offset)}" if offset else "Stability limit"
    axes.axvline(0, label=limit, **look.CUT)
    axes.axvspan(0, right + margin, color="#fbeeed", linewidth=0, zorder=0)
    look.legend_above(axes)
    return figure


def _in_the_z_plane(validation: Validation) -> Figure:
    figure, axes = look.single_plot("Real part", "Imaginary part")
    poles, circle = validation.poles, np.exp(2j * np.pi * np.linspace(0, 1, 181))
    _mark(axes, poles, np.abs(poles) < 1, np.isin(poles, validation.kept_poles))
    axes.plot(circle.real, circle.imag, label="Stability limit", **look.CUT)
    axes.set_aspect("equal", adjustable="datalim")
    look.legend_above(axes)
    return figure


def _mark(axes: Axes, places: np.ndarray, is_stable: np.ndarray, is_kept: np.ndarray) -> None:
    for label, part, style in (
        ("Pole", is_stable & ~is_kept, {"marker": "x", "color": look.BLUE, "markersize": 5}),
        ("Kept pole", is_kept, {"color": look.INK, "markersize": 6}),
        ("Pole on or past the limit", ~is_stable & ~is_kept, {"color": look.RED, "markersize": 6}),
    ):
        if part.any():
            look.dots(axes, places[part].real, places[part].imag, label, **style)


def _signed_log(axis: Axis, values: np.ndarray) -> np.ndarray:
    """Positions for `values`, counted in ticks from zero; labels the axis to match."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        axis.set_ticks([0], ["0"])
        return np.zeros(len(values))
    first, last = math.floor(math.log10(sizes.min())), math.ceil(math.log10(sizes.max()))
    both_sides = values.min() < 0 < values.max()
    stride = math.ceil((last - first + 1) / (4 if both_sides else 7))
    ticks = {0: "0"}
    for position, power in enumerate(range(first, last + 1, stride), start=1):
        ticks |= {position: number(10.0**power), -position: number(-(10.0**power))}
    axis.set_ticks(list(ticks), list(ticks.values()))
    decades = np.log10(np.maximum(np.abs(values), sizes.min())) - first
    return np.sign(values) * (1 + decades / stride)
