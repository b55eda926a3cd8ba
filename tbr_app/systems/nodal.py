"""Tells a circuit's equations by their matrices, wherever those came from."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from pymor.models.iosys import LTIModel

from tbr_app.linalg.symmetry import ASSEMBLY_ROUNDING
from tbr_app.systems.operators import entries, is_matrix


def has_branch_currents(model: Any) -> bool:
    """Whether it has the form that modified nodal analysis gives to inductors and voltage sources.

    The current of such a branch enters a node's equation with 1 or -1, and that node's voltage
    enters the branch's equation with the other sign. E holds capacitances and inductances.
    """
    if not (isinstance(model, LTIModel) and is_matrix(model.A) and is_matrix(model.E)):
        return False
    A = sp.csr_array(entries(model.A))
    incidence = sp.csr_array((np.sign(A.data) * (abs(A.data) == 1), A.indices, A.indptr), A.shape)
    if not incidence.data.any() or incidence.multiply(incidence.T).min() >= 0:
        return False
    E = sp.csr_array(entries(model.E))
    return bool(abs(E - E.T).max() <= ASSEMBLY_ROUNDING * abs(E).max())
