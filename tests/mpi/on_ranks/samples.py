"""Small matrices that every rank has whole, and their petsc4py forms."""

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from tbr_app.distributed.model import as_rows, space_for
from tbr_app.distributed.pencil import PetscPencil
from tbr_app.distributed.ranks import world


def convection(n=60, drift=3.0):
    """A, E, B and C. Without drift, A and E are symmetric."""
    rng = np.random.default_rng(1)
    A = sp.diags_array([10 + drift, -21.0, 10 - drift], offsets=[-1, 0, 1], shape=(n, n))
    E = sp.diags_array([0.2, 1.0, 0.2 + drift / 30], offsets=[-1, 0, 1], shape=(n, n))
    return A.tocsr(), E.tocsr(), rng.normal(size=(n, 3)), rng.normal(size=(2, n))


def bending(n=60, drift=0.0):
    """An A whose symmetric part is definite, and far from diagonally dominant."""
    bands = [-4.0, 17 + drift, -27.0, 17 - drift, -4.0]
    return sp.diags_array(bands, offsets=range(-2, 3), shape=(n, n)).tocsr()


def dissipative(kind, drift):
    """A, E, B and C, with a symmetric E. `kind` is "dominant" or "bending"."""
    A, E, B, C = convection(drift=drift)
    return A if kind == "dominant" else bending(drift=drift), (E + E.T) / 2, B, C


def pencil_of(A, E):
    space = space_for(A)
    return PetscPencil(as_rows("A", A, space), as_rows("E", E, space))


def as_mat(matrix, kind="aij", lopsided=False):
    """`lopsided` leaves the first of several ranks without rows."""
    ranks, rows = world(), matrix.shape[0]
    own = None
    if lopsided and ranks.size > 1:
        own = len(np.array_split(range(rows), ranks.size - 1)[ranks.rank - 1]) if ranks.rank else 0
    mat = PETSc.Mat().createAIJ([(own, rows), (None, matrix.shape[1])])
    block = sp.csr_array(matrix)[slice(*mat.getOwnershipRange())]
    pattern = (part.astype(PETSc.IntType) for part in (block.indptr, block.indices))
    mat.setValuesCSR(*pattern, block.data)
    mat.assemble()
    return mat.convert(kind)
