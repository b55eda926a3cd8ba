"""A pyMOR model with other ports."""

from dataclasses import replace
from typing import Any

import numpy as np
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.operators.constructions import VectorArrayOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.numpy import NumpyVectorSpace

from tbr_app.models.affine import Affine
from tbr_app.models.metadata import Metadata, attach, metadata_of
from tbr_app.models.pins import REDUCED
from tbr_app.systems.realization import port_vectors


def with_ports(
    model: Any,
    inputs: np.ndarray,
    outputs: np.ndarray,
    loads: np.ndarray | None = None,
    sensors: np.ndarray | None = None,
) -> Any:
    """Its B is `[B inputs, loads]`, and its C is `outputs C` above `sensors'`.

    The sensors of a structure measure displacements.
    """
    space, is_structure = model.B.range, isinstance(model, SecondOrderModel)
    loads, sensors = (np.zeros((space.dim, 0)) if X is None else X for X in (loads, sensors))

    def changed(operator: Operator, mix: np.ndarray, further: np.ndarray, trans: bool) -> Operator:
        columns = np.hstack([port_vectors(operator, trans).to_numpy() @ mix, further])
        if isinstance(space, NumpyVectorSpace):
            return NumpyMatrixOperator(columns.T if trans else columns)
        return VectorArrayOperator(space.from_numpy(columns), adjoint=trans)

    D = outputs @ port_vectors(model.D, False).to_numpy() @ inputs
    parts = {
        "B": changed(model.B, inputs, loads, False),
        "D": NumpyMatrixOperator(np.pad(D, ((0, sensors.shape[1]), (0, loads.shape[1])))),
    }
    for name in ("Cp", "Cv", "Ca") if is_structure else ("C",):
        if (operator := getattr(model, name, None)) is not None:
            parts[name] = changed(operator, outputs.T, sensors * (name in ("C", "Cp")), True)
    if is_structure:
        digits = metadata_of(model).stiffness_digits
        attach(structure := model.with_(**parts), Metadata(stiffness_digits=digits))
        return structure
    # `with_` would keep Gramians and poles that were preset for the other ports.
    same = ("A", "E", "sampling_time", "shifted_system_solver", "name")
    other = LTIModel(**parts, **{name: getattr(model, name) for name in same})
    if metadata_of(model).is_circuit:
        attach(other, Metadata(circuit=REDUCED))
    return other


def with_further_ports(model: Affine, loads: np.ndarray, sensors: np.ndarray) -> Affine:
    """As `with_ports` with all of its own ports. The further ones have no terms."""

    def widened(role: str, key: str | None, X: Any) -> Any:
        if role == "B":
            return np.hstack([X, loads * (key is None)])
        if role[0] == "C":
            return np.vstack([X, sensors.T * (key is None and role == "C")])
        return np.pad(X, ((0, sensors.shape[1]), (0, loads.shape[1]))) if role == "D" else X

    pairs = model.matrices.items()
    matrices = {role: {k: widened(role, k, X) for k, X in own.items()} for role, own in pairs}
    return replace(model, matrices=matrices)
