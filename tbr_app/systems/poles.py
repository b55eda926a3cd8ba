"""Finds single poles of a large pencil."""

from typing import NamedTuple

import numpy as np
from pymor.vectorarrays.interface import VectorArray

from tbr_app.linalg.matrices import EPS, TINY
from tbr_app.linalg.vectors import orthogonalize
from tbr_app.pencils.interface import Factorization, Pencil, SingularShift

ARNOLDI_STEPS = 20  # enough for the few poles nearest to a shift
NEAR_THE_AXIS = 1e-6  # a computed damping ratio under this may have the wrong sign
INVERSE_ITERATIONS = 3  # for each factorization, since solves cost much less
MAX_SHIFT_UPDATES = 8  # a simple pole takes two or three
# Backward errors, entry by entry. Assembly rounds an entry by a few units of roundoff, so a point
# that near to being a pole may be one; and where a matrix is SINGULAR, a solve has no digit right.
SINGULAR = 4 * EPS
UNDAMPED = 1e-13  # a damping ratio that the rounding of a computed pole can give it
BESIDE = 1e-9  # a shift this far from an estimate can be factored even if that is exact
# A multiple pole is approached slowly. It is taken as found where its estimate has SETTLED, or has
# a backward error this FAR_BELOW that of the nearest point on the axis.
SETTLED, FAR_BELOW = 1e-6, 1e-3
CHANGES_LEFT = 10  # all later changes of an estimate together, against its last one


class RitzValues(NamedTuple):
    poles: np.ndarray
    uncertainties: np.ndarray  # by the residual; only a guide for non-normal pencils
    vectors: np.ndarray  # coefficients in `basis`
    basis: VectorArray


def ritz_values(
    pencil: Pencil,
    shift: complex,
    factorization: Factorization,
    steps: int,
    start: VectorArray,
    trans: bool = False,
) -> RitzValues:
    """Arnoldi's method on `(A - shift E)^-1 E`; the poles nearest to the shift come first."""
    steps = min(steps, pencil.space.dim)
    basis = pencil.space.empty(reserve=steps)
    H = np.zeros((steps + 1, steps), complex if shift.imag else float)
    vector = _unit(start)
    for step in range(steps):
        basis.append(vector)
        vector = factorization.solve(pencil.apply_E(vector, trans), trans)
        size = vector.norm()[0]
        if not np.isfinite(size):
            raise SingularShift("a solve overflowed")
        H[: step + 1, [step]] = orthogonalize(vector, basis)
        H[step + 1, step] = left = vector.norm()[0]
        if left <= 10 * EPS * size:
            break
        vector.scal(1 / left)
    k = len(basis)
    inverses, vectors = np.linalg.eig(H[:k, :k])
    least = 1 / (pencil.infinite_above + abs(shift))
    order = [i for i in np.argsort(-np.abs(inverses), kind="stable") if abs(inverses[i]) > least]
    inverses, vectors = inverses[order].astype(complex), vectors[:, order]
    residuals = np.abs(H[k, k - 1] * vectors[-1])
    return RitzValues(shift + 1 / inverses, residuals / np.abs(inverses) ** 2, vectors, basis)


def backward_error(pencil: Pencil, point: complex, factors: Factorization | None = None) -> float:
    """By what share of itself each entry has to change for `point` to be a pole, to first order.

    It is `|y' (A - s E) x| / |y|' (|A| + |s| |E|) |x|` for the vectors of inverse iteration: see
    D. J. Higham and N. J. Higham, "Structured backward error and condition of generalized
    eigenvalue problems", SIAM J. Matrix Anal. Appl. 20 (1998). It does not depend on units.
    """
    loads, dual_loads, errors = pencil.random(1, seed=1), pencil.random(1, seed=2), list[float]()
    try:
        solve = (factors or pencil.factor(point)).solve
        for _ in range(INVERSE_ITERATIONS):
            if not (loads.norm()[0] and dual_loads.norm()[0]):
                break
            x, y = solve(loads, False), _unit(solve(dual_loads, True))
            of_A, of_E = (float(size[0, 0]) for size in pencil.magnitudes(y, _unit(x)))
            product = abs(y.conj().inner(loads)[0, 0]) / x.norm()[0]
            if (
                errors and not product
            ):  # all poles are infinite, and E has led to the end of a chain
                break
            errors.append(float(product) / max(of_A + abs(point) * of_E, TINY**0.5))
            if errors[-1] < SINGULAR:
                break
            loads, dual_loads = pencil.apply_E(_unit(x)), pencil.apply_E(y, True)
    except SingularShift:
        return 0.0
    return float(min(errors))


def unstable_pole_near(pencil: Pencil, guess: complex) -> complex | None:
    """The pole that Rayleigh quotient iteration finds, if it is not clearly left of the axis.

    Its real part is zero if rounding in the entries can put it on the axis.
    """
    right, left = pencil.random(1, seed=1), pencil.random(1, seed=2)
    value, noise, change = complex(guess), 0.0, np.inf
    for _ in range(MAX_SHIFT_UPDATES):
        shift = value + BESIDE * abs(value)
        try:
            factorization = pencil.factor(shift)
            for _ in range(INVERSE_ITERATIONS):
                right = _unit(factorization.solve(pencil.apply_E(right), False))
                left = _unit(factorization.solve(pencil.apply_E(left, True), True))
            mass = pencil.apply_E(right)
            image = factorization.solve(mass, False)
        except SingularShift:
            return value if value.real >= 0 else None
        del factorization
        overlap = complex(left.conj().inner(mass)[0, 0])
        inverse = complex(left.conj().inner(pencil.apply_E(image))[0, 0])
        if not (overlap and inverse):
            break
        estimate = shift + overlap / inverse
        of_A, of_E = (float(size[0, 0]) for size in pencil.magnitudes(left, right))
        noise = SINGULAR * (of_A + abs(estimate) * of_E) / abs(overlap)
        change, value = abs(estimate - value), estimate
        if value.real + CHANGES_LEFT * change < -max(noise, UNDAMPED * abs(value)):
            return None
        if change <= max(min(noise, SETTLED * abs(value)), EPS * abs(value)):
            break
    on_axis = complex(0, value.imag)
    doubt = max(
        UNDAMPED * abs(value), CHANGES_LEFT * change if change < SETTLED * abs(value) else 0
    )
    if abs(value.real) <= doubt or (at_axis := backward_error(pencil, on_axis)) < SINGULAR:
        return on_axis
    is_pole = value.real > 0 and backward_error(pencil, value) < max(FAR_BELOW * at_axis, SINGULAR)
    return value if is_pole else None


def _unit(vector: VectorArray) -> VectorArray:
    with np.errstate(over="ignore"):
        size = vector.norm()[0]
    if not 0 < size < np.inf:
        raise SingularShift("a solve overflowed")
    return vector * (1 / size)
