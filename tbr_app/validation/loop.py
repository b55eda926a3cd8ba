"""The stability of a controller's loop with a plant that is known only through a small model."""

from typing import NamedTuple

import numpy as np

from tbr_app.linalg.matrices import gains
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.loop import ClosedLoop
from tbr_app.validation.goal import Goal
from tbr_app.validation.grid import resolving

SAMPLED_PEAK = 2.0  # a grid that resolves the poles finds far more than half of a peak


class LoopStability(NamedTuple):
    pole: complex  # the rightmost; NaN if the loop has no solution
    is_certain: bool  # whether the loop with the true plant has the same verdict
    doubt: float = 0.0  # of the change of the loop, against its peak

    @property
    def is_stable(self) -> bool:
        return self.pole.real < 0


def peak_of(model: DenseModel) -> float:
    """From above."""
    values = np.concatenate([model.response(resolving(model.poles, Goal())), model.D[None]])
    return SAMPLED_PEAK * float(gains(values).max())


def loop_stability(closed: ClosedLoop, plant_miss: float) -> LoopStability:
    """By the small-gain theorem, no stable change of G under `1 / |K (I - G K)^-1|` can move a pole
    of the loop across the axis."""
    try:
        pole = complex(closed.poles[np.argmax(closed.poles.real)])
        is_certain = plant_miss * peak_of(closed.controller_response) < 1
    except np.linalg.LinAlgError:
        return LoopStability(complex(np.nan), True)
    return LoopStability(complex(pole.real, abs(pole.imag)), is_certain)


def with_reduced_controller(goal: Goal, stable_part: DenseModel) -> LoopStability | None:
    """None unless the goal is that of a controller."""
    if goal.relative_to != "plant" or (loop := goal.request.weights) is None:
        return None
    controller = stable_part + goal.known.kept if goal.known.kept else stable_part
    found = loop_stability(ClosedLoop(loop.closed.plant, controller), loop.plant_miss)
    return found._replace(doubt=loop.doubt)
