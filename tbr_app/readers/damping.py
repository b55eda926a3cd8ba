"""The damping of a second-order model: a matrix from a file, Rayleigh's formula, or a ratio."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import scipy.sparse as sp

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import is_zero
from tbr_app.options.declaration import is_number
from tbr_app.readers.draft import Draft
from tbr_app.readers.ports import port_counts
from tbr_app.wording import size


class Damping(NamedTuple):
    """The settings that stand in for a damping matrix."""

    rayleigh: Any = None
    modal_damping: Any = None
    structural_damping_at: Any = None

    @property
    def given(self) -> list[str]:
        return [key for key, value in self._asdict().items() if value is not None]


def settle_D(draft: Draft) -> None:
    """In a second-order model, decide by its shape whether D is damping or feedthrough."""
    matrices, n = draft.matrices, draft.states

    def move(old: str, new: str) -> None:
        draft.put(new, matrices.pop(old), draft.origins.pop(old))

    if "D" in matrices and matrices["D"].shape == (n, n):
        could_feed_through = port_counts(draft) == (n, n) and "feedthrough" not in matrices
        if "damping" in matrices and not could_feed_through:
            raise InputError(
                f"Both {draft.origins['D']} and {draft.origins['damping']} could be the damping. "
                "Leave one out: keys: {D: null} or keys: {E: null}."
            )
        if "damping" not in matrices:
            if could_feed_through and not is_zero(matrices["D"]):
                raise InputError(
                    f"D is {size(matrices['D'])}, which fits both damping and feedthrough. Name "
                    "it damping or feedthrough in place of D, as in keys: {damping: D}."
                )
            move("D", "damping")
            draft.notes.append("D has the size of K and was read as the damping matrix.")
    if "feedthrough" in matrices:
        if "D" in matrices:
            raise InputError(f"D is {size(matrices['D'])}, but as damping it must be {n} x {n}.")
        move("feedthrough", "D")


def complete_damping(draft: Draft, damping: Damping) -> None:
    if len(damping.given) > 1:
        raise InputError("modal_damping cannot be combined with rayleigh. Remove one of them.")
    for key in damping.given:
        if not draft.second_order:
            raise InputError(f"{key} needs a second-order model, with M and K. Remove it.")
        if "damping" in draft.matrices and not is_zero(draft.matrices["damping"]):
            raise InputError(
                f"There is both {key} and a damping matrix, {draft.origins['damping']}. Remove "
                f"{key}, or leave the matrix out: keys: {{D: null}} or keys: {{E: null}}."
            )
    if not draft.second_order:
        return
    M, K, (rayleigh, ratio, _) = draft.matrices["M"], draft.matrices["K"], damping
    if ratio is not None:
        if not (is_number(ratio) and 0 < ratio < 1):
            raise InputError(
                f"modal_damping is a ratio between 0 and 1, such as 0.02 for 2%, not {ratio!r}."
            )
        draft.put(
            "damping", sp.csc_array(K.shape), f"modal: {100 * float(ratio):g}% for every mode"
        )
    elif rayleigh is not None:
        alpha, beta = rayleigh_coefficients(rayleigh)
        if sp.issparse(M) != sp.issparse(K):
            M, K = sp.csc_array(M), sp.csc_array(K)
        draft.put("damping", alpha * M + beta * K, f"Rayleigh: {alpha:g} M + {beta:g} K")
    elif "damping" not in draft.matrices:
        draft.put("damping", sp.csc_array(K.shape), "none given")


def rayleigh_coefficients(rayleigh: Any) -> tuple[float, float]:
    if isinstance(rayleigh, tuple | list) and len(rayleigh) == 2:
        rayleigh = dict(zip(("alpha", "beta"), rayleigh, strict=True))
    if not isinstance(rayleigh, Mapping) or not set(rayleigh) <= {"alpha", "beta"}:
        raise InputError(f"rayleigh must be {{alpha: ..., beta: ...}}, not {rayleigh!r}.")
    for name, value in rayleigh.items():
        if not (is_number(value) and value >= 0):
            raise InputError(f"rayleigh.{name} must be a number of at least 0, not {value!r}.")
    return float(rayleigh.get("alpha", 0)), float(rayleigh.get("beta", 0))
