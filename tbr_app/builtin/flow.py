"""An incompressible flow in the unit square: a descriptor system of index 2."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tbr_app.runtime.memory import require_memory

BYTES_PER_CELL = 2000  # the peak while the matrices are assembled


def flow(cells: int, wind: float, growth: float) -> dict[str, Any]:
    """Oseen's equations on a staggered grid, with no slip at the walls.

    The states are the velocities along x, those along y, and the pressures but for one. Two forces
    act on patches; the outputs are the mean velocities of two others, and one pressure.
    """
    require_memory(f"A flow of {cells} x {cells} cells", BYTES_PER_CELL * cells**2)
    n, faces = cells, sp.identity(cells - 1)
    across = sp.diags([1.0, -1.0], [0, -1], (n, n - 1)) * n  # from faces to cells
    walls = sp.diags(np.r_[2.0, np.zeros(n - 2), 2.0]) * n**2
    normal, tangential, one = across.T @ across, across @ across.T + walls, sp.identity(n)

    def carried(size: int) -> sp.spmatrix:
        return wind * n * sp.diags([-0.5, 0.5], [-1, 1], (size, size))

    of_x = sp.kron(normal + carried(n - 1), one) + sp.kron(faces, tangential)
    of_y = sp.kron(tangential + carried(n), faces) + sp.kron(one, normal)
    divergence = sp.hstack([sp.kron(across, one), sp.kron(one, across)], format="csr")[1:]
    velocities = divergence.shape[1]
    motion = growth * sp.identity(velocities) - sp.block_diag([of_x, of_y])
    A = sp.bmat([[motion, divergence.T], [divergence, None]], format="csc")
    E = sp.diags((np.arange(A.shape[0]) < velocities) * 1.0, format="csc")

    def patch(axis: int, x: float, y: float) -> np.ndarray:
        places = [np.arange(1, n) / n if k == axis else (np.arange(n) + 0.5) / n for k in (0, 1)]
        weights = np.outer(
            *(np.exp(-50 * (p - c) ** 2) for p, c in zip(places, (x, y), strict=True))
        )
        vector = np.zeros(A.shape[0])
        vector[axis * weights.size : (axis + 1) * weights.size] = weights.ravel()
        return vector

    B = np.column_stack([patch(0, 0.25, 0.3), patch(1, 0.3, 0.7)])
    sensors = [patch(0, 0.7, 0.6), patch(1, 0.75, 0.35)]
    pressure = np.eye(1, A.shape[0], velocities + n * n // 3) / n**2
    return {"A": A, "E": E, "B": B, "C": np.vstack([*(s / s.sum() for s in sensors), pressure])}
