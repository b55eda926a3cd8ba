"""Plots over time: step responses, and a simulation with its difference."""

from collections.abc import Sequence

import numpy as np

from tbr_app.report.charts.parts import Part, axis, chart, curve, panel
from tbr_app.report.response import Response
from tbr_app.report.steps import MOST_CURVES, StepResponses
from tbr_app.simulation.comparison import Comparison

STRETCHES = 1000  # of a long curve, each drawn by its lowest and its highest point


def step_chart(steps: StepResponses, response: Response) -> Part:
    curves = (
        curve(response.label(channel), f"series {k}", steps.times, values)
        for k, (channel, values) in enumerate(steps.curves.items())
    )
    return chart(axis("Time (s)", steps.is_logarithmic), panel(axis("Output"), *curves))


def simulation_chart(found: Comparison, names: Sequence[str]) -> Part:
    """With limits that differ by output, no one line could stand for them."""
    worst = np.lexsort((-found.errors, -found.errors / found.limits))[:MOST_CURVES]
    atol = found.atol if (found.limits == found.limits[0]).all() else None
    outputs, differences, times = [], [], found.fine_times
    for k, row in enumerate(sorted(worst.tolist())):
        full, reduced = found.fine_full[:, row], found.fine_reduced[:, row]
        outputs.append(curve(f"{names[row]}, full", f"pale {k}", *_envelope(times, full)))
        outputs.append(curve(names[row], f"series {k}", *_envelope(times, reduced)))
        differences.append(curve(names[row], f"series {k}", *_envelope(times, reduced - full)))
    limits = {"tolerance": atol, "less the tolerance": atol and -atol}
    return chart(
        axis("Time (s)"),
        panel(axis("Output"), *outputs),
        panel(axis("Reduced less full"), *differences, **limits),
    )


def _envelope(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(times) <= 2 * STRETCHES:
        return times, values
    kept = {0, len(times) - 1}
    ends = np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], STRETCHES)))
    for start, part in zip(ends, np.split(values, ends[1:]), strict=True):
        kept |= {start, start + np.argmin(part), start + np.argmax(part)}
    return times[sorted(kept)], values[sorted(kept)]
