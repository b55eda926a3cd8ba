"""The equations through which a model can gain energy: its controlled sources and its feedback.

If E is symmetric and semidefinite, the left eigenvector y of a pole p satisfies
`Re p y* E y = y* (A + A') y / 2`. So if `A + A'` is negative semidefinite without some of its rows
and columns, every growing mode has a part in those rows. If there are none, no mode can grow.
A structure is alike, with symmetric and semidefinite M and K, and with its damping in place of -A.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from pymor.vectorarrays.interface import VectorArray
from scipy.sparse.csgraph import connected_components

from tbr_app.errors import ShortOfMemory
from tbr_app.linalg.symmetry import ASSEMBLY_ROUNDING
from tbr_app.systems.energy import is_dominant, is_semidefinite
from tbr_app.systems.forms.second_order import structure_blocks
from tbr_app.systems.realization import given_model
from tbr_app.systems.system import System


def feedback_load(model: Any, system: System) -> VectorArray:
    """A random load that excites every growing mode; or no vector, if the model can have none.

    `system` is the working form of `model`. Without the entries, the load is on all equations.
    """
    pencil = system.pencil
    if not pencil.has_entries or pencil.backend == "petsc":
        return pencil.random(1)
    try:
        is_active = _active_equations(model)
    except ShortOfMemory:
        return pencil.random(1)
    if not is_active.any():
        return pencil.space.empty()
    if is_active.all():
        return pencil.random(1)
    load = np.random.default_rng(0).standard_normal(len(is_active)) * is_active
    load = system.coordinates.enter(load[:, None], False)
    return pencil.space.make_array(load / np.abs(load).max())


def _active_equations(model: Any) -> np.ndarray:
    """A mask of the rows of its first-order form."""
    given = given_model(model)
    if blocks := structure_blocks(given):
        M, D, K = _without_one_way_couplings(blocks)
        is_active = _active_rows([M, K], D)
        return np.r_[np.full(len(is_active), is_active.all()), is_active]
    A, E = _without_one_way_couplings(given.sparse)
    # A circuit is often written with the signs of some equations turned, to make A symmetric.
    is_turned = E.diagonal() < 0
    if is_turned.any():
        is_turned |= (E.diagonal() == 0) & (A.diagonal() > 0)
        A, E = (sp.csr_matrix(sp.diags(1.0 - 2 * is_turned) @ X) for X in (A, E))
    return _active_rows([E], -A)


def _without_one_way_couplings(matrices: list[sp.csr_matrix]) -> list[sp.csr_matrix]:
    """The diagonal blocks of their block triangular form, which have the same poles."""
    pattern = sum(X != 0 for X in matrices)
    count, block = connected_components(pattern, connection="strong")
    if count == 1:
        return matrices

    def within_blocks(X: sp.coo_matrix) -> sp.csr_matrix:
        inside = block[X.row] == block[X.col]
        return sp.csr_matrix((X.data[inside], (X.row[inside], X.col[inside])), X.shape)

    return [within_blocks(X.tocoo()) for X in matrices]


def _active_rows(stores: list[sp.csr_matrix], loss: sp.csr_matrix) -> np.ndarray:
    """The first of a few sets of rows without which the energy in `stores` cannot grow."""
    for is_active in _candidates(stores, loss):
        others = np.flatnonzero(~is_active)
        if not len(others):
            break
        if all(is_semidefinite(X[others][:, others]) for X in (loss + loss.T, *stores)):
            return is_active
    return np.ones(loss.shape[0], bool)


def _candidates(stores: list[sp.csr_matrix], loss: sp.csr_matrix) -> Iterator[np.ndarray]:
    is_suspect = np.any([_is_skew(X) | (X.diagonal() < 0) for X in stores], axis=0)
    is_suspect |= loss.diagonal() < 0
    yield is_suspect
    if (wider := is_suspect | _is_skew(loss)).sum() > is_suspect.sum() and len(stores) > 1:
        yield wider
    if (wider := is_suspect | ~is_dominant(sp.csr_matrix(loss + loss.T))).sum() > is_suspect.sum():
        yield wider


def _is_skew(X: sp.csr_matrix) -> np.ndarray:
    """Whether each row differs from its column by more than rounding."""
    skew, root = abs(X - X.T).tocoo(), np.sqrt(np.abs(X.diagonal()))
    is_clear = skew.data > ASSEMBLY_ROUNDING * root[skew.row] * root[skew.col]
    return np.bincount(skew.row[is_clear], minlength=len(root)) > 0
