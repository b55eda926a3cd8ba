"""Vectors and operators that hide their entries, as those of a PDE solver do."""

import numpy as np
import scipy.sparse as sp
from pymor.operators.interface import Operator
from pymor.solvers.interface import Solver
from pymor.vectorarrays.list import CopyOnWriteVector, ListVectorArray, ListVectorSpace
from scipy.sparse.linalg import splu


class SealedVector(CopyOnWriteVector):
    """As a PDE solver's vector is: its entries stay inside."""

    def __init__(self, entries):
        self.entries = entries

    @classmethod
    def from_instance(cls, instance):
        return cls(instance.entries)

    def _copy_data(self):
        self.entries = self.entries.copy()

    def _scal(self, alpha):
        self.entries = alpha * self.entries

    def _axpy(self, alpha, x):
        self.entries = self.entries + alpha * x.entries

    def inner(self, other):
        return np.vdot(self.entries, other.entries)

    def norm(self):
        return np.linalg.norm(self.entries)

    def norm2(self):
        return self.norm() ** 2

    @property
    def real(self):
        return SealedVector(self.entries.real.copy())

    @property
    def imag(self):
        return SealedVector(self.entries.imag.copy())

    def conj(self):
        return SealedVector(self.entries.conj())

    def to_numpy(self, ensure_copy=False):
        raise AssertionError("the entries were asked for")

    dofs = amax = to_numpy


class SealedSpace(ListVectorSpace):
    vector_type = SealedVector

    def __init__(self, dim):
        self.dim = dim

    def __eq__(self, other):
        return type(other) is SealedSpace and other.dim == self.dim

    def __hash__(self):
        return self.dim

    def zero_vector(self):
        return SealedVector(np.zeros(self.dim))

    def make_vector(self, obj):
        return SealedVector(obj)

    def vector_from_numpy(self, data, ensure_copy=False):
        return SealedVector(np.array(data))


def unsealed(array: ListVectorArray):
    return np.column_stack([vector.entries for vector in array.vectors])


class SealedOperator(Operator):
    linear = True

    def __init__(self, hidden):
        self.hidden = hidden
        self.source = self.range = SealedSpace(hidden.shape[0])

    def apply(self, U, mu=None):
        return self.range.make_array([self.hidden @ u.entries for u in U.vectors])

    def apply_adjoint(self, V, mu=None):
        return self.range.make_array([self.hidden.T @ v.entries for v in V.vectors])


class OwnSolver(Solver):
    def __init__(self, error=0.0):
        self.error = error

    def _solve(self, operator, V, mu, initial_guess, trans="N"):
        terms = zip(operator.coefficients, operator.operators, strict=True)
        factors = splu(sp.csc_matrix(sum(c * term.hidden for c, term in terms)))
        X = unsealed(V)
        X = factors.solve(X.real, trans) + (
            1j * factors.solve(X.imag, trans) if X.imag.any() else 0
        )
        return V.space.make_array(list((1 + self.error) * X.T)), {}

    def _solve_adjoint(self, operator, U, mu, initial_guess):
        return self._solve(operator, U, mu, initial_guess, "H")
