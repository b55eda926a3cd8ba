"""The part of a state that E acts on. The rest follows from it, and needs no room in a basis."""

import numpy as np
import scipy.sparse as sp

from tbr_app.linalg.scaling import scaled
from tbr_app.pencils.combinations import Combinations
from tbr_app.systems.system import System

# An eigenvalue of E with a unit diagonal. A picofarad beside a microfarad gives 1e-6, and is kept
# to the square of that ratio. Each pass takes four digits off the null vectors.
NULL_BELOW, PASSES = 1e-12, 4


class StoredPart:
    """Beside E's zero columns it knows the null vectors of an energy, as of floating capacitors."""

    def __init__(self, system: System, energy: sp.csr_matrix | None) -> None:
        pencil, self._solve = system.pencil, None
        self._is_dynamic = pencil.apply_E(pencil.random(1), True).to_numpy() != 0
        if energy is not None and pencil.fastest is not None and sp.triu(energy, 1).nnz:
            ones = pencil.space.from_numpy(np.ones((system.order, 1)))
            root = np.sqrt(np.where(energy.diagonal() > 0, energy.diagonal(), 1))
            self._scale = root[:, None] * system.coordinates.lift(ones, False).to_numpy()
            pair = [scaled(energy, 1 / root, 1 / root), sp.identity(system.order, format="csr")]
            self._solve = Combinations(pair, "auto").factor(1.0, NULL_BELOW).solve

    def __call__(self, X: np.ndarray) -> np.ndarray:
        X = X * self._is_dynamic
        for _ in range(PASSES * bool(self._solve)):
            assert self._solve is not None
            null = NULL_BELOW**2 * self._solve(self._solve(X * self._scale, False), False)
            X = X - null / self._scale
        return X
