"""`M x'' + D x' + K x = B u` with mass on every unknown. Results refer to pyMOR's form of it."""

import numpy as np
import scipy.sparse as sp

from tbr_app.linalg.matrices import checked_matrix
from tbr_app.linalg.scaling import scaled
from tbr_app.linalg.symmetry import is_symmetric
from tbr_app.pencils.second_order import SecondOrderPencil
from tbr_app.systems.coordinates import MatrixCoordinates
from tbr_app.systems.equilibration import equilibrate
from tbr_app.systems.forms.first_order import entered
from tbr_app.systems.forms.given import GivenModel
from tbr_app.systems.operators import entries, in_one_storage
from tbr_app.systems.system import Kind, System

# The modes that matter in a structure lie far below those of its single elements.
MODES_BELOW_ELEMENTS = 2.0**-7


def realize(model: GivenModel) -> System | None:
    blocks = structure_blocks(model)
    if not (blocks and blocks[0].diagonal().all()):
        return None
    M, D, K = blocks = [model.symmetrized(block) for block in blocks]
    mass = np.abs(M.diagonal())
    rates = np.sqrt(np.abs(K.diagonal()) / mass) if K.diagonal().any() else abs(D.diagonal()) / mass
    element_rate = np.exp2(np.round(np.median(np.log2(rates[rates > 0])))) if rates.any() else 1.0
    frequency = float(element_rate) * MODES_BELOW_ELEMENTS
    (B1, B2), (C1, C2) = (np.split(X, 2) for X in model.ports)
    inputs, outputs = np.hstack([B2, frequency * (M @ B1)]), np.hstack([C1 / frequency, C2])
    rows, columns = equilibrate(abs(K) + element_rate * abs(D), M, inputs, outputs)
    if not all(is_symmetric(block) for block in blocks):
        rows = np.abs(rows) * np.sign(M.diagonal())
    M, D, K = (scaled(block, rows, columns) for block in blocks)
    if not (model.structure or sp.issparse(model.matrices[0])):
        M, D, K = M.toarray(), D.toarray(), K.toarray()
    left = sp.diags(np.concatenate([frequency / columns, rows]), format="csr")
    right = sp.diags(np.concatenate([columns / frequency, columns]), format="csr")
    pencil = SecondOrderPencil(M, D, K, frequency, model.backend, model.precise)
    return entered(
        model, pencil, MatrixCoordinates(model.A.source, (left, right)), Kind.SECOND_ORDER
    )


def structure_blocks(model: GivenModel) -> list[sp.csr_matrix]:
    """M, D and K as given; or as found in `E = diag(I, M)` and `A = [[0, I], [-K, -D]]`."""
    if model.structure:
        given = map(checked_matrix, ("M", "damping", "K"), map(entries, model.structure))
        return in_one_storage(*map(sp.csr_matrix, given))
    A, E = model.sparse
    half, odd = divmod(A.shape[0], 2)
    if odd or A.indptr[half] != half or E.indptr[half] != half or E[half:, :half].nnz:
        return []
    if (E[:half] != sp.eye(half, 2 * half)).nnz or (A[:half] != sp.eye(half, 2 * half, k=half)).nnz:
        return []
    return [E[half:, half:], -A[half:, half:], -A[half:, :half]]
