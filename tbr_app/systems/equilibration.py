"""Scales states and equations so that the units of a model do not matter.

All factors are powers of two, so the scaled model is exactly the given one.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from tbr_app.linalg.scaling import (
    HARMLESS_SPREAD,
    TOLERATED_IMBALANCE,
    balance,
    power_of_two,
    scaled,
)
from tbr_app.linalg.symmetry import is_symmetric


def equilibrate(
    A: sp.csr_matrix, E: sp.csr_matrix, B: np.ndarray, C: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the rows and the columns. `C` has one column per output.

    They give E a diagonal near one, then balance each state's row against its column. Symmetric
    pencils stay symmetric. Where E has no diagonal entry, the row is algebraic and A has one.
    """
    pivots = E.diagonal()
    dynamic = pivots != 0
    if not dynamic.all():
        rate = typical(np.abs(A.diagonal()[dynamic] / pivots[dynamic]))
        pivots = np.where(dynamic, pivots, np.abs(A.diagonal()) / rate)
        pivots[pivots == 0] = 1
    base = power_of_two(np.abs(pivots) ** -0.5)
    symmetric = is_symmetric(A) and is_symmetric(E)
    weights = scaled(abs(A), base, base)
    if not symmetric:
        # E's couplings count as much as A's do at a typical rate.
        coupling = scaled(abs(E), base, base)
        coupling = coupling - sp.diags(coupling.diagonal())
        weights = sp.csr_matrix(weights + typical(weights.diagonal()) * coupling)
    similarity = np.ones(len(base)) if symmetric else _balance_states(weights)
    inflow = np.abs(B).max(axis=1, initial=0) * base / similarity
    outflow = np.abs(C).max(axis=1, initial=0) * base * similarity
    if not symmetric:
        weights = scaled(weights, 1 / similarity, similarity)
    similarity *= _balance_components(weights, inflow, outflow)
    signs = np.ones(len(base)) if symmetric else np.sign(pivots)
    return signs * base / similarity, base * similarity


def is_harmless(rows: np.ndarray, columns: np.ndarray) -> bool:
    return all(0 < f.max() <= HARMLESS_SPREAD * f.min() for f in (rows, columns))


def typical(values: np.ndarray) -> float:
    return float(np.median(values[values > 0])) if values.any() else 1.0


def _balance_states(weights: sp.csr_matrix) -> np.ndarray:
    """The diagonal counts on both sides, which anchors one-way couplings."""
    return balance(lambda d: (weights @ d / d, weights.T @ (1 / d) * d), weights.shape[0])


def _balance_components(
    weights: sp.csr_matrix, inflow: np.ndarray, outflow: np.ndarray
) -> np.ndarray:
    """Balances groups of states that are not coupled both ways: only the ports show their units."""
    count, group = connected_components(weights, connection="strong")
    if count == 1 or not (inflow.any() and outflow.any()):
        return np.ones(len(group))
    members = sp.csr_matrix((np.ones(len(group)), (group, np.arange(len(group)))))
    links = members @ weights @ members.T
    rates = links.diagonal() / np.bincount(group)
    norm = np.where(rates > 0, rates, typical(rates)) ** -0.5
    links = scaled(sp.csr_matrix(links - sp.diags(links.diagonal())), norm, norm)
    inflow, outflow = norm * (members @ inflow), norm * (members @ outflow)

    def flows(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from_inputs, to_outputs = inflow / d, outflow * d
        incoming = links @ d / d + from_inputs / from_inputs.max()
        outgoing = links.T @ (1 / d) * d + to_outputs / to_outputs.max()
        # A group that nothing drives, or that nothing sees, must not dominate the other side.
        undriven = (incoming == 0) & (outgoing > 0.5) & (to_outputs > typical(to_outputs))
        unseen = (outgoing == 0) & (incoming > 0.5) & (from_inputs > typical(from_inputs))
        nudge = 2 * TOLERATED_IMBALANCE
        return incoming + undriven * outgoing / nudge, outgoing + unseen * incoming / nudge

    return balance(flows, count)[group]
