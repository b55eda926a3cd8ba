"""The bilinear transform of a model with parameters, term by term.

With `z = (1 + h s) / (1 - h s)` and `h = Ts / 2`, the pencil `z E - A` is `h (A + E) s - (A - E)`
over `1 - h s`. That factor goes to the outputs, as a term in the derivative of the states. So the
transform is affine too, has the same states, and commutes with every projection.
"""

from dataclasses import replace

import scipy.sparse as sp

from tbr_app.models.affine import Affine, Terms


def in_continuous_time(model: Affine) -> Affine:
    """A model that is in continuous time already stays as it is."""
    if not (h := model.period / 2):
        return model
    A, E = ({key: sp.csr_matrix(X) for key, X in model.matrices[role].items()} for role in "AE")
    transformed = {
        "A": _combined(1, A, -1, E),
        "E": _combined(h, A, h, E),
        "Cv": {key: -h * C for key, C in model.matrices["C"].items()},
    }
    return replace(model, matrices=model.matrices | transformed, period=0.0)


def in_increments(transformed: Affine, full: Affine) -> Affine:
    """The first half of the way back: `E (x[k+1] - x[k]) = A x[k] + B u[k]`.

    Changes of its states leave a pole at z = 1 exactly there, since that is a zero of this A.
    """
    if not (h := full.period / 2):
        return transformed
    matrices = {role: terms for role, terms in transformed.matrices.items() if "Cv" not in role}
    E = _combined(0.5 / h, matrices["E"], -0.5, matrices["A"])
    return replace(transformed, matrices=matrices | {"E": {k: E[k] for k in full.matrices["E"]}})


def in_steps(increments: Affine, full: Affine) -> Affine:
    """The second half. The result has the terms and the sampling time of the full model."""
    if not full.period:
        return increments
    matrices = increments.matrices
    A = _combined(1, matrices["A"], 1, matrices["E"])
    matrices = matrices | {"A": {key: A[key] for key in full.matrices["A"]}}
    return replace(increments, matrices=matrices, period=full.period)


def _combined(a: float, X: Terms, b: float, Y: Terms) -> Terms:
    """`a X + b Y`."""
    zero = 0 * X[None]
    return {key: a * X.get(key, zero) + b * Y.get(key, zero) for key in X | Y}
