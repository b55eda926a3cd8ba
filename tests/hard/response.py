"""The response of matrices as stored: LU in doubles, refined with double-double residuals."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from hard import digits
from hard.compensated import Polynomial

# Refinement ends when a step changes the response by less than this share of the largest gain.
TOLERANCE = 1e-13
MAX_STEPS = 12


def power_of_two(x):
    return np.ldexp(1.0, np.frexp(x)[1])


class Response:
    """Maps frequencies to an array of frequencies x outputs x inputs."""

    def __init__(self, system):
        self.system, self.largest = system, 0.0
        # Undoing the scaling by powers of two is exact, and gives better pivots.
        left, right = (
            sp.diags_array(np.ones(system.size) / power_of_two(factors))
            for factors in (system.rows, system.columns)
        )
        P = [sp.csr_array(left @ M @ right) for M in system.P]
        order = reverse_cuthill_mckee(sp.csr_matrix(sum(abs(M) for M in P)))
        P = [M[order][:, order] for M in P]
        self.B = (left @ system.B)[order]
        self.P, self.C = Polynomial(P), Polynomial([(C @ right)[:, order] for C in system.C])
        self.row_sizes = [abs(M).max(axis=1).toarray().ravel() for M in P]
        self.i, self.j = sum(abs(M) for M in P).nonzero()
        self.entries = [M[self.i, self.j] for M in P]
        self.width = int(abs(self.i - self.j).max())

    def __call__(self, frequencies):
        w = np.asarray(frequencies, float)
        batch = max(1, min(12_000 // self.B.size, 2_000_000 // len(self.i) // 3))
        # Interleaved, so that every batch sees gains near the largest.
        count = -(-len(w) // batch)
        G = np.empty((len(w), *self.system.D.shape), complex)
        for k in range(count):
            with np.errstate(all="ignore"):
                G[k::count] = self.refined(w[k::count])
        return G

    def solver(self, s):
        size, width, i, j = len(self.B), self.width, self.i, self.j
        scale = 1 / power_of_two(sum(abs(s) ** k * sizes for k, sizes in enumerate(self.row_sizes)))
        values = scale[i] * sum(s**k * M for k, M in enumerate(self.entries))
        if 3 * width >= size:
            M = np.zeros((size, size), complex, order="F")
            M[i, j] = values
            lu, pivots, _ = lapack.zgetrf(M, overwrite_a=True)
            return lambda R: lapack.zgetrs(lu, pivots, scale[:, None] * R)[0]
        M = np.zeros((3 * width + 1, size), complex, order="F")
        M[2 * width + i - j, j] = values
        lu, pivots, _ = lapack.zgbtrf(M, width, width, overwrite_ab=True)
        return lambda R: lapack.zgbtrs(lu, width, width, scale[:, None] * R, pivots)[0]

    def refined(self, w):
        points = self.system.points(w)
        solvers = [self.solver(s) for s in points]
        # Axes: row, frequency, input.
        G, R = (np.repeat(M[:, None] + 0j, len(w), axis=1) for M in (self.system.D, self.B))
        active = np.arange(len(w))

        def add(polynomial, start, X):
            each = np.repeat(points[active], X.shape[2])
            flat = (M.reshape(len(M), -1) for M in (start, X))
            return polynomial.add_product(next(flat), each, next(flat)).reshape(start.shape)

        for step in range(MAX_STEPS):
            X = np.stack([solvers[k](R[:, k]) for k in active], axis=1)
            before = G[:, active]
            G[:, active] = add(self.C, before, X)
            if step:
                change, gain = (abs(M).max(axis=(0, 2)) for M in (G[:, active] - before, before))
                self.largest = gain[change < 1e-6 * gain].max(initial=self.largest)
                unsettled = ~(change <= TOLERANCE * self.largest)
                active, X = active[unsettled], X[:, unsettled]
                if not len(active):
                    break
            R[:, active] = add(self.P, R[:, active], -X)
        for k in active:
            G[:, k] = digits.response(self.system, w[k])
        return G.transpose(1, 0, 2)
