"""A small plant G under a small controller K, with `u = K y`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from tbr_app.systems.dense import DenseModel


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """Disturbances add to u and to y. A singular `I - G K` at infinity raises LinAlgError."""

    plant: DenseModel
    controller: DenseModel

    @cached_property
    def _whole(self) -> DenseModel:
        """From both disturbances to u and y."""
        G, K, m = self.plant, self.controller, self._inputs
        C, D = (np.roll(la.block_diag(X, Y), m, axis=0) for X, Y in ((G.C, K.C), (G.D, K.D)))
        B, N = la.block_diag(G.B, K.B), np.linalg.inv(np.eye(len(D)) - D)
        return DenseModel(la.block_diag(G.A, K.A) + B @ N @ C, B @ N, N @ C, N)

    @property
    def _inputs(self) -> int:
        return int(self.plant.B.shape[1])

    @property
    def poles(self) -> np.ndarray:
        return self._whole.poles

    @cached_property
    def plant_response(self) -> DenseModel:
        """`(I - G K)^-1 G`."""
        return self._part(to_y=True, from_y=False)

    @cached_property
    def controller_response(self) -> DenseModel:
        """`K (I - G K)^-1`."""
        return self._part(to_y=False, from_y=True)

    @property
    def sensitivities(self) -> tuple[DenseModel, DenseModel]:
        """`(I - G K)^-1` and `(I - K G)^-1`."""
        return self._part(to_y=True, from_y=True), self._part(to_y=False, from_y=False)

    def _part(self, to_y: bool, from_y: bool) -> DenseModel:
        whole, m = self._whole, self._inputs
        rows, columns = (slice(m, None) if is_y else slice(m) for is_y in (to_y, from_y))
        return DenseModel(whole.A, whole.B[:, columns], whole.C[rows], whole.D[rows, columns])
