"""Matrix polynomials times vectors in double-double arithmetic."""

import numpy as np
import scipy.sparse as sp


def halves(a):
    """Two numbers of 26 bits whose sum is a."""
    spread = 134217729.0 * a
    high = spread - (spread - a)
    return high, a - high


def two_sum(a, b):
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def two_product(a, b):
    (a1, a2), (b1, b2) = halves(a), halves(b)
    product = a * b
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def layers(matrix):
    """The first entry of every row with its column, then the second, and so on."""
    matrix = sp.csr_array(matrix)
    counts = np.diff(matrix.indptr)
    rows = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(rows)) - matrix.indptr[rows]
    values = np.zeros((counts.max(), len(counts)))
    columns = np.zeros(values.shape, int)
    values[places, rows], columns[places, rows] = matrix.data, matrix.indices
    return list(zip(values[:, :, None], columns, strict=True))


class Polynomial:
    def __init__(self, coefficients):
        self.coefficients = [layers(matrix) for matrix in coefficients]

    def add_product(self, start, s, x):
        """`start + P(s) x`, rounded once. Each column of x has its own point in s."""
        start, x = (np.ascontiguousarray(M, complex).view(float) for M in (start, x))
        turn, stretch = np.stack([-s.imag, s.imag], axis=1).ravel(), np.repeat(s.real, 2)
        swap = np.arange(len(turn)) ^ 1
        high, low = np.zeros((2, *start.shape))
        for power, coefficient in enumerate(reversed(self.coefficients)):
            if power:
                turned, error = two_product(high[:, swap], turn)
                error += low[:, swap] * turn
                if stretch.any():
                    stretched, more = two_product(high, stretch)
                    turned, carry = two_sum(turned, stretched)
                    error += low * stretch + more + carry
                high, low = turned, error
            for values, columns in coefficient:
                product, error = two_product(values, x[columns])
                high, carry = two_sum(high, product)
                low += error + carry
        high, carry = two_sum(high, start)
        return np.ascontiguousarray(high + (low + carry)).view(complex)
