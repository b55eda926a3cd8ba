"""Four dies under a finned heat sink on a board, in SI units."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tbr_app.runtime.memory import require_memory

# Lengths are in mm. Each layer has one element before refining, and the board 24 along its sides.
LAYERS = (0, 0.8, 1.6, 1.9, 2.2, 2.3, 3.3, 4.3, 6.3, 10, 14, 18, 22, 26)
SIDE, ELEMENTS_ALONG = 60, 24
DIES = [(x, y, 1.9) for x in (25, 35) for y in (25, 35)]
HALF_A_DIE = (2.6, 2.6, 0.31)  # with the nodes on its faces
SENSORS = [*DIES, (2.5, 2.5, 1.6), (10, 30, 26)]
# Of the board, silicon, thermal paste, a copper spreader and the aluminium sink.
CONDUCTIVITIES = np.array([0.3, 130, 3, 400, 200])
CAPACITIES = np.array([1.9e6, 1.63e6, 2e6, 3.45e6, 2.43e6])
AIR = -1
BYTES_UNREFINED = 3e7  # the peak while the matrices are assembled


def chip(refine: int, film: float) -> dict[str, Any]:
    """The inputs are four powers and the ambient temperature.

    The outputs are the temperatures of the dies, of a corner of the board and of a fin's tip.
    The film coefficient enters as `A - film H` and `B + film Bh`.
    """
    from skfem import Basis, BilinearForm, ElementHex1, FacetBasis, MeshHex
    from skfem.helpers import dot, grad

    require_memory(f"A chip with refine = {refine}", BYTES_UNREFINED * float(refine) ** 3)
    along = np.linspace(0, SIDE, ELEMENTS_ALONG * refine + 1)
    up = np.interp(np.arange((len(LAYERS) - 1) * refine + 1) / refine, range(len(LAYERS)), LAYERS)
    box = MeshHex.init_tensor(1e-3 * along, 1e-3 * along, 1e-3 * up)
    mesh = box.restrict(np.flatnonzero(_materials(box) != AIR))
    inside, kinds = Basis(mesh, ElementHex1(), intorder=2), _materials(mesh)[:, None]
    K = BilinearForm(lambda u, v, _: CONDUCTIVITIES[kinds] * dot(grad(u), grad(v))).assemble(inside)
    E = BilinearForm(lambda u, v, _: CAPACITIES[kinds] * u * v).assemble(inside)
    surface = FacetBasis(mesh, ElementHex1(), intorder=2)
    H = sp.csc_array(BilinearForm(lambda u, v, _: u * v).assemble(surface))
    nodes = 1e3 * mesh.p.T
    heated = np.array([(np.abs(nodes - die) < HALF_A_DIE).all(axis=1) for die in DIES], float).T
    B = np.column_stack([heated / heated.sum(axis=0), np.zeros(len(nodes))])
    Bh = np.column_stack([0 * heated, H @ np.ones(len(nodes))])
    C = np.zeros((len(SENSORS), len(nodes)))
    for row, place in zip(C, SENSORS, strict=True):
        row[np.linalg.norm(nodes - place, axis=1).argmin()] = 1
    A, E = sp.csc_array(-K - film * H), sp.csc_array(E)
    return {"A": A, "E": E, "B": B + film * Bh, "C": C, "H": H, "Bh": Bh}


def _materials(mesh: Any) -> np.ndarray:
    x, y, z = 1e3 * mesh.p[:, mesh.t].mean(axis=1)
    off_centre = np.maximum(np.abs(x - SIDE / 2), np.abs(y - SIDE / 2))
    in_package, in_sink = off_centre < 10, (off_centre < 20) & (z > 2.3)
    is_metal = (z < 6.3) | (x // 2.5 % 3 == 1)  # the base, or a fin
    parts = [z < 1.6, in_package & (z < 2.2), in_package & (z < 2.3)]
    return np.select([*parts, in_sink & (z < 4.3), in_sink & is_metal], range(5), AIR)
