"""Heat and convection-diffusion on the unit square or cube, by multilinear elements."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from tbr_app.runtime.memory import require_memory


def diffusion(
    dim: int,
    points: int,
    inputs: int,
    outputs: int,
    seed: int,
    wind: float | None = None,
    insulated: bool = False,
) -> dict[str, Any]:
    """`points` unknowns along each edge; each port acts on a small box placed at random."""
    states = int(points) ** dim
    require_memory(
        f"A model with points = {points} ({states:,} states)",
        states * (70 * 3**dim + 24 * (inputs + outputs)),
    )
    # Cold walls are not unknowns. Insulated ones are, and have half an element each.
    h = 1 / (points - 1 if insulated else points + 1)
    coordinates = (np.arange(points) + (0 if insulated else 1)) * h
    share = np.ones(points)
    share[[0, -1]] = 0.5 if insulated else 1
    shape = (points, points)
    stiffness = sp.diags([-1.0, 2 * share, -1.0], [-1, 0, 1], shape) / h
    mass = sp.diags([1.0, 4 * share, 1.0], [-1, 0, 1], shape) * h / 6
    gradient = sp.diags([-0.5, 0.5], [-1, 1], shape)

    def along(axis: int, matrix: Any) -> Any:
        return reduce(sp.kron, [matrix if i == axis else mass for i in range(dim)])

    E = along(0, mass).tocsc()
    A = -sum(along(axis, stiffness) for axis in range(dim))
    terms = {} if wind is None else {"W": sp.csc_array(along(0, gradient))}
    if wind:
        A = A - wind * terms["W"]
    nodes = np.stack(np.meshgrid(*[coordinates] * dim, indexing="ij"), -1).reshape(-1, dim)
    rng = np.random.default_rng(seed)

    def box(centre: np.ndarray) -> np.ndarray:
        distance = np.abs(nodes - centre).max(axis=1)
        inside = distance < 0.1
        inside[distance.argmin()] = True  # a coarse grid may have no node in the box
        return inside

    def ports(count: int) -> np.ndarray:
        return E @ np.array([box(c) for c in rng.uniform(0.15, 0.85, (count, dim))], float).T

    return {"A": sp.csc_array(A), "E": E, "B": ports(inputs), "C": ports(outputs).T} | terms


def stepped_heat(step: float, **parameters: Any) -> dict[str, Any]:
    """Heat in the unit square, by the implicit Euler method."""
    A, E, B, C = diffusion(2, **parameters).values()
    return {"A": E, "E": E - step * A, "B": step * B, "C": C, "Ts": step}
