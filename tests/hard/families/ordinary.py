"""Models of moderate condition. Dense matrices are accurate enough to step them and close loops."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from hard import draw, spectrum
from hard.families import circuits, descriptors, heat
from hard.system import first_order


def conduction(rng, n, film=None):
    """A rod or a plate that loses heat through a film at its edge."""
    name, K, E, edge, neighbour = heat.mesh(rng, n, lumped=rng.random() < 0.5)
    n, film = K.shape[0], draw.between(rng, 0.3, 100) if film is None else film
    K = K + sp.diags_array(film / len(edge) * np.isin(np.arange(n), edge))
    B, C = draw.point_ports(rng, n, rng.integers(n), draw.one_of(rng, neighbour, n // 2))
    rates = la.eigvalsh(K.toarray(), E.toarray())[0 if film else 1 :]
    return first_order(f"heat in a {name}, film {film:.2g}", -K, B, C, -rates, E=E)


def convection(rng, n):
    wind = draw.between(rng, 1, 50) * n
    A = draw.tridiagonal(n, n**2 + wind, -2 * n**2 - wind, n**2)
    B, C = draw.point_ports(rng, n, rng.integers(n // 2), rng.integers(n // 2, n))
    return first_order("convection and diffusion", A, B, C, [-5, -4 * n**2 - 2 * wind])


def ladder(rng, n):
    return circuits.line(rng, draw.at_most(rng, n, 60), draw.one_of(rng, 1.01, 2), matched=1)


def first_order_model(rng, n):
    family = draw.one_of(rng, conduction, conduction, convection, ladder, descriptors.index_one)
    return family(rng, n)


def constrained(rng, n):
    """A flow with its pressures, of index 2, or a chain of masses with rigid bars, of index 3."""
    n = max(draw.at_most(rng, n, 120), 12)
    is_flow = rng.random() < 0.5
    size = n if is_flow else n // 2
    K = draw.laplacian(rng.uniform(0.5, 2, size + 1))
    firsts = 2 * rng.choice(size // 2, max(1, size // 8), replace=False)
    G = np.eye(size)[:, firsts] - np.eye(size)[:, firsts + 1]
    masses = sp.diags_array(rng.uniform(0.5, 2, size))
    if is_flow:
        wind = draw.one_of(rng, 0, 0.5)
        A, E, forces, bars = draw.tridiagonal(size, wind, 0, -wind) - K, masses, G, G
    else:
        one, damping = sp.eye_array(size), draw.between(rng, 0.01, 0.3) * (K + masses / 10)
        A, E = sp.block_array([[None, one], [-K, -damping]]), sp.block_diag([one, masses])
        forces, bars = np.r_[0 * G, G], np.r_[G, 0 * G]
    free = la.block_diag(*[la.null_space(G.T)] * (1 if is_flow else 2))
    poles = spectrum.locate(free.T @ A @ free, free.T @ E @ free, 1e-6, 1e2)
    B, C = draw.dense_ports(rng, A.shape[0] + len(firsts))
    # An input in a constraint, or in x' = v, would make a multiplier grow with the frequency.
    B[A.shape[0] :], B[: A.shape[0] - size] = 0, 0
    C[:, A.shape[0] :] *= draw.one_of(rng, 0, 1)
    A = sp.block_array([[A, sp.csr_array(forces)], [sp.csr_array(bars.T), None]])
    E = sp.block_diag([E, sp.csr_array((len(firsts),) * 2)])
    text = f"{'flow' if is_flow else 'chain'} with {len(firsts)} constraints"
    return first_order(text, A, B, C, poles, E=E, states=free.shape[1])
