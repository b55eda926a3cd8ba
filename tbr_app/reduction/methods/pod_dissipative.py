"""Projection of a dissipative model on the states that dominate its response in the band.

They are its proper orthogonal decomposition in the energy. The result is stable at every order, and
passive if the model is. `pod_structure.py` cites the source of the snapshots.
"""

from contextlib import suppress

import numpy as np

from tbr_app.linalg.matrices import TINY
from tbr_app.linalg.vectors import thin_svd
from tbr_app.reduction.interfaces import Fit
from tbr_app.reduction.methods.pod_structure import dual_shares
from tbr_app.reduction.methods.shift_invert import ShiftInverted
from tbr_app.reduction.methods.target import Target, real_columns, root_of
from tbr_app.systems.dense import DenseModel


class DissipativePod:
    def __init__(self, target: Target) -> None:
        source = target.source
        assert isinstance(source, ShiftInverted)
        self._target, self._source, t = target, source, source.arguments(target.frequencies)
        widths = (target.widths / np.abs(target.distances))[:, None, None]
        Y, X = (
            root_of(real_columns(target.weighted(side.states(t), is_dual) * widths)).T
            for side, is_dual in ((source.model.transposed(), True), (source.model, False))
        )
        X, Y = (Z / max(float(np.linalg.norm(Z)), TINY) for Z in (X, Y))
        self._shapes = [
            thin_svd(np.vstack([(1 - share) * X, share * Y]))[2].T for share in dual_shares(target)
        ]

    def fit(self, order: int) -> Fit | None:
        model, fits = self._source.model, []
        for V in (shapes[:, :order] for shapes in self._shapes if order <= shapes.shape[1]):
            with suppress(np.linalg.LinAlgError):
                small = DenseModel(V.T @ model.A @ V, V.T @ model.B, model.C @ V, model.D)
                fits.append(Fit(self._source.proper(small)))
        return min(fits, key=self._target.error, default=None)
