"""Elimination with hundreds of digits: slow, but indifferent to scaling and conditioning."""

from decimal import Decimal, localcontext

import numpy as np

decimals = np.frompyfunc(Decimal, 1, 1)


def solve(A, B):
    size = len(A)
    M = np.hstack([A, B])
    for k in range(size):
        pivot = k + np.argmax(abs(M[k:, k]))
        M[[k, pivot]] = M[[pivot, k]]
        rows, columns = k + 1 + np.flatnonzero(M[k + 1 :, k]), k + np.flatnonzero(M[k, k:])
        M[k, columns] /= M[k, k]
        M[np.ix_(rows, columns)] -= np.outer(M[rows, k], M[k, columns])
    X = M[:, size:]
    for k in reversed(range(size)):
        rows = np.flatnonzero(M[:k, k])
        X[rows] -= np.outer(M[rows, k], X[k])
    return X


def real_form(coefficients, s):
    """A matrix polynomial at the point s, with a real block of 2 x 2 for each complex entry."""
    height, width = coefficients[0].shape
    M = np.full((2 * height, 2 * width), Decimal(0))
    real, imaginary, x, y = Decimal(1), Decimal(0), Decimal(s.real), Decimal(s.imag)
    for coefficient in coefficients:
        i, j = np.nonzero(coefficient)
        values = decimals(coefficient[i, j])
        for down, right, factor in (
            (0, 0, real),
            (1, 1, real),
            (1, 0, imaginary),
            (0, 1, -imaginary),
        ):
            M[2 * i + down, 2 * j + right] += factor * values
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return M


def response(system, w):
    """The response at one frequency."""
    s = complex(system.points(w))
    with localcontext(prec=150):
        P = real_form([M.toarray() for M in system.P], s)
        B, D = (real_form([M], s)[:, ::2] for M in (system.B, system.D))
        G = (real_form(system.C, s) @ solve(P, B) + D).astype(float)
    return G[::2] + 1j * G[1::2]


def characteristic_polynomial(H):
    """Its coefficients, the highest first, by way of the Hessenberg form. H is overwritten."""
    size = len(H)
    for k in range(1, size - 1):
        pivot = k + np.argmax(abs(H[k:, k - 1]))
        H[[k, pivot]] = H[[pivot, k]]
        H[:, [k, pivot]] = H[:, [pivot, k]]
        rows = k + 1 + np.flatnonzero(H[k + 1 :, k - 1])
        if len(rows):
            factors = H[rows, k - 1] / H[k, k - 1]
            H[rows, k:] -= np.outer(factors, H[k, k:])
            H[:, k] += H[:, rows] @ factors
    minors = [np.array([Decimal(1)])]
    for k in range(size):
        minor, chain = np.append(minors[k], Decimal(0)), Decimal(1)
        for i in range(k, -1, -1):
            minor[-i - 1 :] -= chain * H[i, k] * minors[i]
            chain *= H[i, i - 1]
        minors.append(minor)
    return minors[-1]


def passes_routh(coefficients):
    upper, lower = list(coefficients[::2]), list(coefficients[1::2])
    while lower:
        if lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        rest = [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False)]
        upper, lower = lower, rest
    return True


def is_stable(A, E=None, states=None):
    """Routh's test. With E, it is also checked that there are just `states` finite poles."""
    with localcontext(prec=(150 if E is None else 400) + len(A)):
        if E is None:
            return passes_routh(characteristic_polynomial(decimals(A)))
        # The eigenvalues are the reciprocals of the poles, and zero for those at infinity.
        c = characteristic_polynomial(solve(decimals(A), decimals(E)))
        if states < len(A) and abs(c[states + 1] * c[states - 1]) > c[states] ** 2 / 10**100:
            return False
        return passes_routh(c[: states + 1])
