"""Matrices whose E has zero rows and columns, with constraints that fix the algebraic states."""

from dataclasses import replace

import numpy as np

from tbr_app.pencils.index1 import Index1Pencil
from tbr_app.systems.coordinates import MatrixCoordinates
from tbr_app.systems.forms.first_order import arranged, entered
from tbr_app.systems.forms.given import GivenModel
from tbr_app.systems.system import Kind, System


def realize(model: GivenModel) -> System | None:
    dynamic = np.count_nonzero(np.diff(model.sparse[1].indptr))
    if dynamic == model.A.source.dim:
        return None
    A, E, sides = arranged(model)
    pencil = Index1Pencil(A, E, int(dynamic), model.backend, model.precise)
    coordinates = MatrixCoordinates(model.A.source, sides, pencil)
    system = entered(model, pencil, coordinates, Kind.INDEX_1)
    B, C = model.ports
    states = coordinates.direct_states(B, False)
    return replace(system, D=model.D + C.T @ states, direct_states=states)
