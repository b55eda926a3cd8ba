"""The exact response of a small model to inputs that are linear between given times.

Over a step h, with `phi_1(z) = (exp(z) - 1) / z` and `phi_2(z) = (phi_1(z) - 1) / z`,

    x(t + h) = exp(h A) x(t) + h phi_1(h A) B u(t) + h phi_2(h A) B (u(t + h) - u(t)).

A model in discrete time samples those inputs.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from tbr_app.linalg.blocks import in_blocks, pole_of
from tbr_app.linalg.diagonal import ENTRIES_PER_CHUNK
from tbr_app.simulation.profile import Profile
from tbr_app.systems.dense import DenseModel

# Under this size, the closed form of phi_2 loses two digits, and so many terms give all sixteen.
SERIES_BELOW, SERIES_TERMS = 0.02, 7
LEAST_STEPS = 64  # in a chunk
TAYLOR_NORM, TAYLOR_TERMS = 1 / 16, 9  # for sixteen digits
# A step by parts takes so many products with a vector, and an exponential one for each state.
PRODUCTS_PER_STEP = 25
MOST_SAMPLES = 10**8  # they take minutes; more are likely a mistake in a unit


class Stepper:
    """It works in block-diagonal form, where stiffness costs neither time nor digits."""

    def __init__(self, model: DenseModel) -> None:
        self._form = form = in_blocks(model.A)
        self._D, B, self._C = model.D, form.left @ model.B, model.C @ form.right
        self._parts: list[_Poles | _Block] = []
        firsts: dict[int, list[int]] = {1: [], 2: []}
        poles: dict[int, list[complex]] = {1: [], 2: []}
        for block, own in zip(form.blocks, form.slices, strict=True):
            if (pole := pole_of(block)) is None:
                self._parts.append(_Block(block, B[own], own))
            else:
                firsts[len(block)].append(own.start)
                poles[len(block)].append(pole)
        for size in (size for size in (1, 2) if poles[size]):
            self._parts.append(_Poles(np.array(poles[size]), B, np.array(firsts[size]), size == 2))

    @property
    def poles(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *map(np.linalg.eigvals, self._form.blocks)])

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        x0: np.ndarray,
        rows: np.ndarray | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outputs, one row for each time; and the states at these `rows`, as columns."""
        rows = np.zeros(0, int) if rows is None else rows
        x, length = self._form.left @ x0, max(LEAST_STEPS, ENTRIES_PER_CHUNK // max(len(x0), 1))
        outputs, states = np.empty((len(times), len(self._D))), np.empty((len(x), len(rows)))
        for start in range(0, max(len(times) - 1, 1), length):
            span = slice(start, start + length + 1)
            steps, which = np.unique(np.diff(times[span]), return_inverse=True)
            u, X = inputs[span].T, np.empty((len(x), len(which) + 1))
            X[:, 0] = x
            with np.errstate(over="ignore", invalid="ignore"):  # an unstable model may overflow
                for part in self._parts if len(which) else ():
                    part.advance(X, steps, which, u)
                outputs[span], x = (self._C @ X + self._D @ u).T, X[:, -1]
            here = (rows >= start) & (rows <= start + length)
            states[:, here] = X[:, rows[here] - start]
            if progress:
                progress((start + len(which)) / max(len(times) - 1, 1))
        return outputs, self._form.right @ states


class Recursion:
    """`x[k+1] = A x[k] + B u[k]`, with sample 0 at the first time.

    A sample takes its inputs after a jump. Outputs and states are held until the next sample.
    """

    def __init__(self, model: DenseModel, period: float) -> None:
        self._model, self._period = model, period

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        x0: np.ndarray,
        rows: np.ndarray | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Stepper.run`."""
        model, rows = self._model, np.zeros(0, int) if rows is None else rows
        profile = Profile(times, inputs).in_periods(self._period, MOST_SAMPLES)
        samples, n = profile.times.astype(np.int64), model.order
        total, length = samples[-1] + 1, max(LEAST_STEPS, ENTRIES_PER_CHUNK // sum(model.B.shape))
        outputs, states = np.empty((len(times), len(model.D))), np.empty((n, len(rows)))
        step, read, x = np.hstack([model.A, model.B]), np.hstack([model.C, model.D]), x0
        for start in range(0, total, length):
            end = min(start + length, total)
            XU = np.empty((end - start + 1, step.shape[1]))
            XU[0, :n], XU[:-1, n:] = x, profile.at(np.arange(start, end))
            span = slice(*np.searchsorted(samples, [start, end]))
            with np.errstate(over="ignore", invalid="ignore"):  # an unstable model may overflow
                for before, after in zip(XU, XU[1:, :n], strict=False):
                    np.dot(step, before, out=after)
                outputs[span], x = XU[samples[span] - start] @ read.T, XU[-1, :n]
            here = (rows >= span.start) & (rows < span.stop)
            states[:, here] = XU[samples[rows[here]] - start, :n].T
            if progress:
                progress(end / total)
        return outputs, states


def stepper_for(model: DenseModel, period: float) -> Stepper | Recursion:
    """`period` is the sampling time, and 0 in continuous time."""
    return Recursion(model, period) if period else Stepper(model)


class _Poles:
    """Real poles; or pairs, each as the one complex state `x[first] - i x[first + 1]`."""

    def __init__(self, poles: np.ndarray, B: np.ndarray, first: np.ndarray, in_pairs: bool) -> None:
        self._first, self._in_pairs = first, in_pairs
        self._poles, self._B = poles if in_pairs else poles.real, self._own(B)

    def _own(self, X: np.ndarray) -> np.ndarray:
        return X[self._first] - 1j * X[self._first + 1] if self._in_pairs else X[self._first]

    def advance(self, X: np.ndarray, steps: np.ndarray, which: np.ndarray, u: np.ndarray) -> None:
        """Fills its rows of X from the first column on. Step k has the length `steps[which[k]]`."""
        decay, phi_1, phi_2 = _phi(np.outer(self._poles, steps))
        loads, band = self._B @ u, np.zeros((len(decay), u.shape[1], 2), decay.dtype)
        Z = np.empty_like(loads)
        Z[:, 0], band[:, :-1, 1] = self._own(X[:, 0]), -decay[:, which]
        Z[:, 1:] = ((phi_1 - phi_2) * steps)[:, which] * loads[:, :-1]
        Z[:, 1:] += (phi_2 * steps)[:, which] * loads[:, 1:]
        # All the recurrences together are one bidiagonal system.
        solve = la.get_lapack_funcs("tbtrs", (Z,))
        Z = solve(band.reshape(-1, 2).T, Z.reshape(-1, 1), "L", "N", "U", True)[0].reshape(Z.shape)
        X[self._first] = Z.real
        if self._in_pairs:
            X[self._first + 1] = -Z.imag


def _phi(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`exp`, `phi_1` and `phi_2`."""
    decay, small = np.exp(z), np.abs(z) < SERIES_BELOW
    inverse = 1 / np.where(small, 1, z)
    phi_1 = (decay - 1) * inverse
    phi_2 = (phi_1 - 1) * inverse
    near, series = z[small], np.zeros(np.count_nonzero(small), z.dtype)
    for k in reversed(range(SERIES_TERMS)):
        series *= near
        series += 1 / math.factorial(k + 2)
    phi_1[small], phi_2[small] = 1 + near * series, series
    return decay, phi_1, phi_2


class _Block:
    """A length of step that occurs often gets its matrix exponential.

    The others are put together from those of the powers of two, and Taylor's series for the rest.
    """

    def __init__(self, A: np.ndarray, B: np.ndarray, own: slice) -> None:
        self._A, self._B, self._own = A, B, own
        self._shortest = 2.0 ** np.floor(np.log2(TAYLOR_NORM / np.linalg.norm(A, 1)))
        self._powers: dict[float, np.ndarray] = {}

    def advance(self, X: np.ndarray, steps: np.ndarray, which: np.ndarray, u: np.ndarray) -> None:
        n = len(self._A)
        often = np.flatnonzero(np.bincount(which) * PRODUCTS_PER_STEP >= n)
        maps = dict(zip(often.tolist(), step_maps(self._A, self._B, steps[often]), strict=True))
        rows = np.vstack([X[self._own], u, np.diff(u, append=0)]).T.copy()
        for step, before, after in zip(which.tolist(), rows, rows[1:, :n], strict=False):
            if step in maps:
                np.dot(maps[step], before, out=after)
            else:
                after[:] = self._by_parts(steps[step], *np.split(before, [n, n + len(u)]))
        X[self._own] = rows[:, :n].T

    def _by_parts(self, h: float, x: np.ndarray, u: np.ndarray, change: np.ndarray) -> np.ndarray:
        slope = change / (h or 1)
        while h >= self._shortest:
            if (part := 2.0 ** (math.frexp(h)[1] - 1)) not in self._powers:
                self._powers[part] = step_maps(self._A, self._B, np.array([part]))[0]
            x = self._powers[part] @ np.concatenate([x, u, part * slope])
            h, u = h - part, u + part * slope
        term, loads = x, [self._B @ u, self._B @ slope * h]
        for k in range(TAYLOR_TERMS if h else 0):
            term = h / (k + 1) * (self._A @ term + (loads[k] if k < len(loads) else 0))
            x = x + term
        return x


def step_maps(A: np.ndarray, B: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """`[exp(h A), h phi_1(h A) B, h phi_2(h A) B]` for each h.

    C. F. Van Loan, "Computing integrals involving the matrix exponential", IEEE Trans. Autom.
    Control 23 (1978).
    """
    (n, m), h = B.shape, steps[:, None, None]
    sizes = np.abs(B).max(axis=0, initial=0)  # a large B would only add squarings
    sizes[sizes == 0] = 1
    whole = np.zeros((len(steps), n + 2 * m, n + 2 * m))
    whole[:, :n, :n], whole[:, :n, n : n + m] = h * A, B / sizes
    whole[:, n : n + m, n + m :] = np.eye(m)
    maps = la.expm(whole)[:, :n]
    maps[:, :, n:] *= h * np.tile(sizes, 2)
    return maps
