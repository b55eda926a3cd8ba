"""Where to cut."""

from collections.abc import Callable, Iterator

import numpy as np

from tbr_app.options.reduction import Request
from tbr_app.reduction.hankel import HankelSVD

# How many orders above the chosen one are tried when its model is unstable.
SPARE_ORDERS = 10
# The error does not fall steadily, so the search goes on down until this many orders in a row fail.
FAILURES_IN_A_ROW = 6
GROWTH = 1.4  # of the order, until one passes


def order_for(hankel: HankelSVD, request: Request, allowed: float | None) -> int:
    """The requested order, or the smallest whose Hankel sum is `allowed`; within what exists."""
    if request.order is not None:
        return min(request.order, hankel.minimal_order)
    fitting = int(np.argmax(hankel.sums <= allowed))
    return max(1, min(fitting, hankel.minimal_order, request.max_order or fitting))


def projected_order(order: int, hankel: HankelSVD, request: Request) -> int:
    """Some more states than the result keeps."""
    largest = max((order + max(SPARE_ORDERS, order // 4), *request.compare_orders))
    largest = min(largest, hankel.minimal_order)
    while hankel.splits_equal_values(largest):
        largest += 1
    return largest


def passing_orders(
    error: Callable[[int], float], rtol: float, highest: int, step: int = 1
) -> Iterator[int]:
    """The multiples of `step` whose error is within `rtol`, from the smallest that is found."""
    highest, failing, order = highest // step * step, 0, step
    while order < highest and error(order) > rtol:
        failing, order = order, min(2 * int(GROWTH * order / 2 + 1), highest)
    while order - failing > step and error(order) <= rtol:
        middle = (order + failing) // (2 * step) * step
        failing, order = (failing, middle) if error(middle) <= rtol else (middle, order)
    lowest = min(order, highest)
    while order > max(step, lowest - step * FAILURES_IN_A_ROW):
        order -= step
        lowest = order if error(order) <= rtol else lowest
    return (r for r in range(max(lowest, step), highest + 1, step) if error(r) <= rtol)


def above_the_need(asked: int, returned: int) -> list[str]:
    """A sentence, if the order had to be lowered."""
    return [
        f"Order {asked} is above what the response needs: further states would add only rounding. "
        f"The model of order {returned} is returned."
    ] * (returned < asked)
