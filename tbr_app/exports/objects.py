"""A model as objects of SciPy and python-control, and a structure as dense matrices."""

from typing import Any

import numpy as np
from pymor.algorithms.to_matrix import to_matrix
from pymor.models.iosys import SecondOrderModel

from tbr_app.errors import InputError
from tbr_app.models.objects import as_pymor_model, operator_names
from tbr_app.systems.explicit import explicit_matrices


def to_scipy(model: Any) -> Any:
    """The model as a dense `scipy.signal.StateSpace`."""
    from scipy.signal import StateSpace

    period = as_pymor_model(model).sampling_time
    return StateSpace(*explicit_matrices(model).values(), **({"dt": period} if period else {}))


def to_control(model: Any) -> Any:
    """The model as a dense `control.StateSpace`."""
    try:
        import control
    except ImportError:
        raise InputError("to_control needs python-control: pip install control") from None
    return control.ss(*explicit_matrices(model).values(), as_pymor_model(model).sampling_time or 0)


def second_order_matrices(model: SecondOrderModel) -> dict[str, np.ndarray]:
    """Dense, under the names that `load_model` reads. Ca and a feedthrough only if not zero."""
    stored = {"C": "Cp", "D": "feedthrough"}
    matrices = {
        stored.get(role, role): np.array(to_matrix(getattr(model, name), "dense"), float)
        for role, name in operator_names(model).items()
    }
    return {role: X for role, X in matrices.items() if X.any() or role not in ("Ca", "feedthrough")}
