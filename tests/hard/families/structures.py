"""Second-order models: beams, rotors and chains of masses."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from hard import draw, spectrum
from hard.system import second_order

STIFFNESS = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
MASS = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) / 420
LUMPED_MASS = np.diag([0.5, 0, 0.5, 0])


class Beam:
    """Hermite elements. The unknowns are a deflection and a slope for each node."""

    def __init__(self, rng, elements, mass=MASS, penalty=None):
        steel, clamped = rng.random(2) < 0.5
        length, side = (rng.uniform(0.5, 5), rng.uniform(0.01, 0.1)) if steel else (1, 1)
        rigidity, density = (2.1e11 * side**4 / 12, 7850 * side**2) if steel else (1, 1)
        h, size = length / elements, 2 * elements + 2
        units = np.outer([1, h, 1, h], [1, h, 1, h])
        unknowns = 2 * np.arange(elements)[:, None] + np.arange(4)
        places = np.repeat(unknowns, 4, axis=1).ravel(), np.tile(unknowns, 4).ravel()
        K, M = (
            sp.csr_array((np.tile((element * units).ravel(), elements), places))
            for element in (STIFFNESS * rigidity / h**3, mass * density * h)
        )
        self.unsupported = K, M
        held = np.isin(np.arange(size), [0, 1] if clamped else [0, size - 2])
        free = np.flatnonzero(~held)
        kept = np.arange(size) if penalty else free
        self.K, self.M = K[kept][:, kept], M[kept][:, kept]
        self.deflections = np.flatnonzero((kept % 2 == 0) & ~held[kept])
        self.far = self.deflections[-1 if clamped else len(self.deflections) * 2 // 5]
        self.fastest = 100 * np.sqrt(rigidity / density) / h**2
        if penalty:
            self.K = self.K + sp.diags_array(penalty * held)
            self.fastest += 10 * np.sqrt(penalty / M.diagonal().min())
        # Solved for 1 / w², so that the lowest are accurate. A mild penalty lowers them.
        inverse_squares = la.eigvalsh(self.M.toarray(), self.K.toarray())
        count = len(free) if mass is MASS else len(self.deflections)
        self.frequencies = inverse_squares[::-1][: min(count, 80)] ** -0.5
        self.text = (
            f"{'steel' if steel else 'unit'} beam of {elements} elements, "
            f"{'clamped' if clamped else 'simply supported'}"
        )

    def ports(self, rng):
        source = draw.one_of(rng, self.far, rng.choice(self.deflections))
        return draw.point_ports(rng, self.K.shape[0], source, self.far, self.deflections)

    def damped(self, rng, kind, B, C, states=None):
        slowest = self.frequencies[0]
        alpha = 0 if kind == "beta K" else 2 * slowest * draw.between(rng, 1e-3, 0.05)
        beta = 2 * draw.between(rng, 1e-3, 0.05) / slowest
        if kind == "alpha M":
            # Enough for a damping ratio of 2e-5 in the highest mode.
            alpha, beta = max(alpha, 4e-5 * self.fastest), 0
        w = self.frequencies
        decay = (alpha + beta * w**2) / 2
        poles = -decay + np.sqrt(decay**2 - w**2 + 0j)
        poles = np.r_[poles[decay < w], -slowest / 10, -self.fastest * (1 + beta * self.fastest)]
        output, C, Cv = outputs(rng, C, slowest)
        damping = alpha * self.M + beta * self.K
        text = f"{self.text}, {kind}, {output}"
        return second_order(text, self.M, damping, self.K, B, C, Cv, poles, states=states)


def outputs(rng, C, frequency):
    return draw.one_of(
        rng,
        ("position", C, 0 * C),
        ("position", C, 0 * C),
        ("velocity", 0 * C, C),
        ("position and velocity", C, C[::-1] / frequency),
    )


def fine_beam(rng, n):
    kind = draw.one_of(rng, "beta K", "Rayleigh")
    if n > 150:
        elements = n // 4
    elif rng.random() < 0.45:
        elements = int(draw.between(rng, 38, 601))
    else:
        elements, kind = int(rng.integers(20, 38)), draw.one_of(rng, kind, "alpha M")
    beam = Beam(rng, elements)
    return beam.damped(rng, kind, *beam.ports(rng))


def penalised_beam(rng, n):
    penalty = 10.0 ** rng.integers(8, 37)
    beam = Beam(rng, max(3, n // 4 - 1), penalty=penalty)
    drive = draw.one_of(rng, "a free node", "a free node", "penalty * e_i", "e_i")
    near = rng.random() < 0.4
    source, sensor = beam.far if drive == "a free node" else 0, 2 if near else beam.far
    B, C = draw.point_ports(rng, beam.K.shape[0], source, sensor, beam.deflections)
    if drive == "penalty * e_i":
        B[:, 0] *= penalty
    beam.text += f" by penalty {penalty:.0e}, input {drive}, output {'near' if near else 'far'}"
    return beam.damped(rng, draw.one_of(rng, "beta K", "Rayleigh"), B, C)


def with_poles(system):
    system.poles = np.r_[system.poles, spectrum.locate(*system.pencil(), 1e-3, 1e2)]
    return system


def gyroscopic(rng, n):
    """Discs on a shaft, each of which tilts about two axes."""
    discs = max(1, draw.at_most(rng, n, 210) // 4)
    inertia = sp.diags_array(draw.between(rng, 0.5, 2, discs))
    shaft = draw.laplacian(draw.between(rng, 0.5, 2, discs + 1))
    M, K = sp.kron(inertia, np.eye(2)), sp.kron(shaft, np.diag([1, rng.uniform(1, 2)]))
    spin, loss = draw.between(rng, 0.05, 30), draw.between(rng, 3e-3 if n < 150 else 0.05, 0.2)
    damping = loss * (K + M * rng.uniform(0.2, 1)) + spin * sp.kron(inertia, [[0, 1], [-1, 0]])
    B, C = draw.dense_ports(rng, 2 * discs)
    output, C, Cv = outputs(rng, C, 1)
    text = f"rotor at spin {spin:.2g}, {output}"
    return with_poles(second_order(text, M, damping, K, B, C, Cv, [-1e-4, -100]))


def lumped_beam(rng, n):
    kind = draw.one_of(rng, "beta K", "Rayleigh", "alpha M")
    if kind == "alpha M":
        beam = Beam(rng, max(3, draw.at_most(rng, n, 100) // 2), LUMPED_MASS)
        states = 2 * len(beam.deflections)
    else:
        beam = Beam(rng, max(3, min(n // 3, 600)), LUMPED_MASS)
        states = beam.K.shape[0] + len(beam.deflections)
    beam.text += ", no rotary inertia"
    return beam.damped(rng, kind, *beam.ports(rng), states)


def lumped_chain(rng, n):
    size = max(2, draw.at_most(rng, n, 150) * 2 // 3)
    heavy = rng.permutation(size) < max(1, size // 2)
    damped = heavy | (rng.random(size) < draw.one_of(rng, 0, 0.5, 1))
    M = sp.diags_array(heavy * draw.between(rng, 0.3, 3, size))
    damping = sp.diags_array(damped * draw.between(rng, 3e-3, 0.3) * rng.uniform(1, 2, size))
    K = draw.laplacian(draw.between(rng, 0.3, 3, size + 1))
    B, C = draw.dense_ports(rng, size)
    output, C, Cv = outputs(rng, C, 1)
    text = f"chain, {sum(~heavy)} nodes massless, {sum(~damped)} of them undamped, {output}"
    # The velocity of a node without mass or damping would not be proper.
    states = int(heavy.sum() + damped.sum())
    system = second_order(text, M, damping, K, B, C, Cv * damped, [-1e-3, -1e4], states=states)
    return with_poles(system)


def lumped(rng, n):
    return draw.one_of(rng, lumped_beam, lumped_chain)(rng, n)
