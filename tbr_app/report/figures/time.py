"""Plots over time: step responses, and a simulation with its difference."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tbr_app.report.figures import axes as look
from tbr_app.report.steps import MOST_CURVES, StepResponses
from tbr_app.simulation.comparison import Comparison
from tbr_app.wording import number, printable

COLORS = (look.BLUE, look.ORANGE, look.GREEN, look.PURPLE, look.INK, look.RED)
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (8, 1.5)))
STRETCHES = 500  # of a long curve, each drawn by its lowest and its highest point
LONGEST_LABEL = 24


def step_figure(steps: StepResponses, inputs: Sequence[str], outputs: Sequence[str]) -> Figure:
    figure, axes = look.single_plot("Time (s)", "Output")
    for k, ((row, column), values) in enumerate(steps.curves.items()):
        _curve(axes, steps.times, values, k, f"{_short(inputs[column])} → {_short(outputs[row])}")
    _finish(axes, steps.times, steps.is_logarithmic)
    return figure


def simulation_figure(found: Comparison, names: Sequence[str]) -> Figure:
    figure, axes = look.single_plot("Time (s)", "Output")
    for k, row in enumerate(worst_outputs(found)):
        times, values = _envelope(found.fine_times, found.fine_full[:, row])
        axes.plot(times, values, color=COLORS[k], linewidth=4, alpha=0.25)
        _curve(axes, found.fine_times, found.fine_reduced[:, row], k, _short(names[row]))
    _finish(axes, found.fine_times)
    return figure


def difference_figure(found: Comparison, names: Sequence[str]) -> Figure:
    figure, axes = look.single_plot("Time (s)", "Reduced less full", 3)
    for k, row in enumerate(worst_outputs(found)):
        difference = found.fine_reduced[:, row] - found.fine_full[:, row]
        _curve(axes, found.fine_times, difference, k, _short(names[row]))
    if found.atol:
        axes.axhline(found.atol, label="Limit", **look.TOLERANCE)
        axes.axhline(-found.atol, **look.TOLERANCE)
    _finish(axes, found.fine_times)
    return figure


def worst_outputs(found: Comparison) -> list[int]:
    return sorted(np.argsort(-found.differences.max(axis=0), kind="stable")[:MOST_CURVES].tolist())


def _curve(axes: Axes, times: np.ndarray, values: np.ndarray, k: int, label: str) -> None:
    style: look.Style = {"color": COLORS[k], "linestyle": DASHES[k], "linewidth": 1.2}
    axes.plot(*_envelope(times, values), label=label, **style)


def _envelope(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(times) <= 2 * STRETCHES:
        return times, values
    kept = {0, len(times) - 1}
    ends = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], STRETCHES)))
    for start, part in zip(ends, np.split(values, ends[1:]), strict=True):
        kept |= {start, start + np.argmin(part), start + np.argmax(part)}
    return times[sorted(kept)], values[sorted(kept)]


def _short(name: str) -> str:
    """As a label that matplotlib neither typesets nor leaves out."""
    text = printable(name)
    text = text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…"
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def _finish(axes: Axes, times: np.ndarray, is_logarithmic: bool = False) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 8)))
    if is_logarithmic:
        look.log_x(axes, times)
    else:
        axes.set_xlim(times[0], times[-1])
    look.legend_above(axes)
