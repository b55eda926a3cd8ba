"""The Rayleigh-Ritz modes of a basis, and the small structure that they make."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from tbr_app.errors import RequirementNotMet, UnstableModelError
from tbr_app.linalg.matrices import EPS, TINY
from tbr_app.runtime.threads import parallel_blas
from tbr_app.structures.basis import Basis
from tbr_app.structures.matrices import ASSEMBLY, FEEDS_ENERGY, INDEFINITE, Unsuitable
from tbr_app.structures.rigid import RigidBody, Support, rigid_modes
from tbr_app.structures.small import SmallStructure
from tbr_app.wording import count, percent, pole_text

# A mode without mass is put this far above the band, which changes its share by 1e-8.
FAR_ABOVE = 1e4
NEGATIVE = 1e-6  # of the largest mass or damping: more than the rounding of a text file explains
# Of an energy of one: what the dense eigensolver leaves of a strain energy that is exactly zero.
SOLVER_NOISE = 100 * EPS
# Rounding errors partly cancel: they give a rigid-body mode a tenth of their worst case at most.
LIKELY_SHARE = 0.2
IN_DOUBT = 0.05  # of a frequency: a file whose digits leave more is of no use
INDEPENDENT = 1e-6  # the least energy of a combination of the basis, whose shapes each have one
MOST_MIXING = 1e3  # beyond that lie modes far above the band, of which only the sum counts
UNCOUPLED = 1e-9  # between the dampings of two modes; it changes the response by as little


class Modes:
    """Slowest first. Each eigenvalue is an upper bound on the full model's of the same number."""

    def __init__(self, basis: Basis, counted_to: float, highest: float, support: Support) -> None:
        """The basis holds all modes up to `counted_to`. The response is needed up to `highest`."""
        self._matrices, self._support = basis.matrices, support
        self._counted_to, self._highest = counted_to, highest
        with parallel_blas(10 * basis.size**3):
            energies, T = la.eigh(basis.K + basis.shift * basis.M)
            T = T[:, energies > INDEPENDENT] / np.sqrt(energies[energies > INDEPENDENT])
            mass, U = la.eigh(T.T @ basis.M @ T)
            U = T @ U
        if mass[0] < -NEGATIVE * mass[-1]:
            raise Unsuitable("its M is not positive semidefinite")
        self._U = U = np.ascontiguousarray(U[:, ::-1])
        self._mass = np.maximum(mass[::-1], max(EPS**2 * mass[-1], TINY))
        self._stiffness, self._sizes, self._sizes_of_D = (
            np.einsum("ij,ij->j", U, X @ U) for X in (basis.K, basis.sizes_of_K, basis.sizes_of_D)
        )
        self._damping = U.T @ basis.D @ U
        self._B, self._C = U.T @ (basis.V.T @ self._matrices.B), self._matrices.C @ basis.V @ U
        self.eigenvalues = self._stiffness / self._mass
        self.rounding = (EPS * self._sizes + SOLVER_NOISE) / self._mass  # of each eigenvalue

    @cached_property
    def _shares(self) -> np.ndarray:
        """Of each mode's strain energy in the sizes of its terms."""
        return np.maximum(np.abs(self._stiffness) - SOLVER_NOISE, 0) / np.maximum(self._sizes, TINY)

    def frequency_error(self, low: float) -> float:
        """By what share the rounding of K may have moved a frequency that matters.

        Those are the ones up to `highest`, or else the first. A mode below `low` is held against
        `low`. Rigid-body modes matter only if they have a frequency, and were not expected.
        """
        is_expected = self._zeros | (self._support is Support.FREE)
        matters = np.r_[~is_expected, self.eigenvalues[self.rigid_count :] <= self._highest**2]
        matters[self.rigid_count : self.rigid_count + 1] = True
        shifts = LIKELY_SHARE * self._matrices.precision * self._sizes / self._mass
        sizes = np.maximum(np.abs(self.eigenvalues), max(low**2, TINY**0.5))
        return float((shifts / sizes)[matters].max(initial=0)) / 2

    def _rigid_modes(self, support: Support) -> np.ndarray:
        known = 1 + np.count_nonzero(self.eigenvalues <= self._counted_to**2)
        values, shares = np.append(self.eigenvalues, np.inf), np.append(self._shares, 1)
        precision = self._matrices.precision
        return rigid_modes(values[:known], shares[:known], precision, support, self._highest)

    @property
    def slow_count(self) -> int:
        """The rigid-body modes, also where the damping keeps them from being split off."""
        return len(self._rigid_modes(self._support))

    @property
    def has_rigid_modes_off_zero(self) -> bool:
        """By more than double precision explains."""
        return bool((self._shares[: self.slow_count] > ASSEMBLY).any())

    @cached_property
    def _zeros(self) -> np.ndarray:
        """For each rigid-body mode that is split off, whether its eigenvalue counts as zero."""
        if self._is_coupled(zeros := self._rigid_modes(self._support)):
            zeros = self._rigid_modes(Support.AS_GIVEN)
        if (self.eigenvalues[len(zeros) :] > 0).all():
            return zeros
        if self._matrices.digits and self._shares[len(zeros)] <= self._matrices.precision:
            raise RequirementNotMet(too_few_digits(self._matrices.digits))
        raise Unsuitable(INDEFINITE)

    @property
    def rigid_count(self) -> int:
        return len(self._zeros)

    @cached_property
    def flexible_shapes(self) -> np.ndarray:
        return self._U[:, self.rigid_count :] / np.sqrt(self._stiffness[self.rigid_count :])

    @cached_property
    def flexible(self) -> SmallStructure:
        rest = slice(self.rigid_count, None)
        stiffness, root = self._stiffness[rest], np.sqrt(self._stiffness[rest])
        mass = np.maximum(self._mass[rest] / stiffness, (FAR_ABOVE * self._highest) ** -2)
        if ratio := self._matrices.modal_damping:
            damping = 2 * ratio * np.sqrt(self._mass[rest] / stiffness)
        else:
            damping = self._checked_damping(self._damping[rest, rest] / np.outer(root, root), mass)
        # Without mass or damping, a mode would otherwise resonate without limit.
        least = np.where(
            mass * (FAR_ABOVE * self._highest) ** 2 < 2, 2 * np.sqrt(mass) / FAR_ABOVE, 0
        )
        damping = np.maximum(damping, least) if damping.ndim == 1 else damping + np.diag(least)
        B, C = self._B[rest] / root[:, None], self._C[:, :, rest] / root
        return SmallStructure(mass, damping, B, C, self._matrices.feedthrough)

    def rounded(self) -> SmallStructure:
        """With its ports changed by as much as the rounding of the shapes may have changed them."""
        flexible, rest = self.flexible, slice(self.rigid_count, None)
        shares = EPS * np.minimum(self._mass[0] / self._mass[rest], MOST_MIXING)
        shares = shares / np.sqrt(self._stiffness[rest])
        B = flexible.B + np.outer(shares, np.linalg.norm(self._B, axis=0))
        return replace(
            flexible, B=B, C=flexible.C + np.linalg.norm(self._C, axis=2)[..., None] * shares
        )

    def _checked_damping(self, damping: np.ndarray, mass: np.ndarray) -> np.ndarray:
        """Its diagonal alone, if the rest changes nothing at the frequencies needed."""
        w = np.minimum(mass**-0.5, self._highest)
        own = damping.diagonal()
        if len(own) and np.linalg.eigvalsh(damping + damping.T)[0] < -NEGATIVE * own.max():
            raise Unsuitable(FEEDS_ENERGY)
        # The least that `|1 + i w d - w^2 m| / w` becomes for each mode.
        least = np.maximum(own, (1 - w * w * mass) / w)
        coupling = np.abs(damping - np.diag(own))
        return (
            own.copy()
            if (coupling <= UNCOUPLED * np.sqrt(np.outer(least, least))).all()
            else damping
        )

    def _drags(self, zeros: np.ndarray) -> np.ndarray:
        """Of the rigid-body modes, for a unit mass. Those at zero share one, which may be 0."""
        k = len(zeros)
        if ratio := self._matrices.modal_damping:
            return np.where(zeros, 0, 2 * ratio * np.sqrt(np.abs(self.eigenvalues[:k])))
        drags, noise = (X[:k] / self._mass[:k] for X in (self._damping.diagonal(), self._noise(k)))
        common = drags[zeros].sum() / max(zeros.sum(), 1)
        drags = np.where(drags < -noise, drags, np.maximum(drags, 0))
        return np.where(zeros, common * (common > noise[zeros].max(initial=0)), drags)

    def _noise(self, count: int) -> np.ndarray:
        """What rounding may add to the damping of each mode. The first `count` are rigid."""
        shares = np.full(len(self._mass), self._matrices.precision)
        shares[:count] = np.maximum(shares[:count], self._shares[:count].max(initial=0))
        return shares * self._sizes_of_D + SOLVER_NOISE * np.abs(self._damping).max()

    def _is_coupled(self, zeros: np.ndarray) -> bool:
        """Whether the damping couples the rigid-body modes with each other or with the rest."""
        if self._matrices.modal_damping or not (k := len(zeros)):
            return False
        drags, coupling = self._drags(zeros), self._damping.copy()
        coupling[range(k), range(k)] -= drags * self._mass[:k]
        own = np.abs(self._damping.diagonal()) + np.abs(drags).max() * self._mass
        limit = np.sqrt(self._noise(k) + UNCOUPLED * own)
        largest = np.maximum(np.abs(coupling[:k]), np.abs(coupling[:, :k].T))
        return bool((largest > 2 * np.outer(limit[:k], limit)).any())

    @cached_property
    def rigid(self) -> RigidBody:
        zeros, k = self._zeros, self.rigid_count
        if self._is_coupled(zeros):
            raise Unsuitable("its damping couples the rigid-body modes with the others")
        root, stiffness = np.sqrt(self._mass[:k]), np.where(zeros, 0, self.eigenvalues[:k])
        B, C, shapes = self._B[:k] / root[:, None], self._C[:, :, :k] / root, self._U[:, :k] / root
        return RigidBody(stiffness, self._drags(zeros), B, C, shapes)

    @property
    def rigid_as_given(self) -> RigidBody:
        """With the stiffness and the drag that the rounding of the matrices has given each mode."""
        k = self.rigid_count
        drags = self._damping.diagonal()[:k] / self._mass[:k]
        return replace(self.rigid, stiffness=self.eigenvalues[:k], drag=drags)

    def require_support(self) -> None:
        if (poles := self.rigid.poles).real.max(initial=-np.inf) >= 0:
            pole = 0j if self._zeros.any() else complex(poles[np.argmax(poles.real)])
            digits = self._matrices.digits
            advice = f", or export K with more than its {digits} digits" if digits else ""
            raise UnstableModelError(
                f"The full model is not stable: it has a pole at {pole_text(pole)}, since it is a "
                f"free body with {count(self.rigid_count, 'rigid-body mode')}, as far as the "
                "rounding of K can tell.",
                pole,
                advice="If it is meant to be free, set reduction.unstable: keep. Otherwise check "
                f"its boundary conditions{advice}.",
                can_be_kept=True,
            )


def too_few_digits(digits: int, error: float | None = None) -> str:
    """The message for a K whose rounding may have moved a natural frequency by this share."""
    size = f"by {percent(error)}" if error and error < 1 else "by as much as their own size"
    return (
        f"K was printed with {digits} digits, which is too few for this model: its slowest natural "
        f"frequencies may be off {size}. Export K with more digits, at best 17, or in a binary "
        "format. If your program cannot do that, use a coarser mesh."
    )
