"""From a projection in the form `G(centre + 1 / t)` to a model that can be stepped."""

import numpy as np
import scipy.linalg as la

from tbr_app.linalg.blocks import in_blocks, share_of
from tbr_app.simulation.spaces import Projected
from tbr_app.systems.dense import DenseModel

INSTANT = 1e3  # a pole this far beyond the shortest time follows its input at once


def in_time(
    found: Projected, shortest: float, rightmost: float, is_sustained: np.ndarray
) -> tuple[DenseModel, np.ndarray]:
    """Poles that are far too fast to be seen keep only their static part.

    So do those beyond `rightmost`, where the model has none but its projection may. The second
    result is the part of those that would have been seen. `is_sustained` is false for an impulse.
    """
    inverted, centre = found.inverted, found.centre
    form, fastest = in_blocks(inverted.A), min(found.fastest, INSTANT / shortest)
    B, C, parts = form.left @ inverted.B, inverted.C @ form.right, []
    D, doubt = inverted.D.copy(), 0 * inverted.D

    def is_spurious(t: complex) -> bool:
        return (centre + 1 / t).real > rightmost and not (found.is_exact and abs(t) > shortest)

    for block, own in zip(form.blocks, form.slices, strict=True):
        T, loads, seen = share_of(
            block, B[own], C[:, own], lambda t: abs(t) * fastest > 1 and not is_spurious(t)
        )
        inverse = np.linalg.inv(T)
        parts.append((inverse + centre * np.eye(len(T)), inverse @ loads, -seen @ inverse))
        D -= seen @ inverse @ loads
        if len(T) < len(block):
            T, loads, seen = share_of(
                block, B[own], C[:, own], lambda t: abs(t) > shortest and is_spurious(t)
            )
            doubt += seen @ np.linalg.solve(T, loads)
    if found.feedthrough is not None:  # no state jumps with its input, so that part gets a lag
        lag, sudden = fastest * np.eye(B.shape[1]), (D - found.feedthrough) * is_sustained
        parts.append((-lag, lag, sudden))
        D -= sudden
    As, Bs, Cs = zip((np.zeros((0, 0)), B[:0], C[:, :0]), *parts, strict=True)
    return DenseModel(la.block_diag(*As), np.vstack(Bs), np.hstack(Cs), D), doubt
