"""Which way leads to the full response: a structure's modes, or solves with the model's pencil."""

from collections.abc import Callable
from typing import Any, TypeVar

from pymor.models.iosys import SecondOrderModel

from tbr_app.errors import InputError, NeedsABand, SingularMass, UnstableModelError
from tbr_app.options.reduction import Request
from tbr_app.readers.structure import NEEDS_A_BAND
from tbr_app.structures.matrices import Matrices, Unsuitable
from tbr_app.structures.modes import IN_DOUBT
from tbr_app.validation.reference import Reference

Result = TypeVar("Result")


def routed(
    model: Any,
    request: Request,
    by_modes: Callable[[], Result],
    by_pencil: Callable[[bool], Result],
    prefer_pencil: bool = False,
) -> Result:
    """`by_modes` raises Unsuitable for a model that is no symmetric structure.

    `by_pencil` is told whether it is the last resort, or the modes may still serve.
    """
    if need := _need_for_modes(model, request):
        if prefer_pencil:
            raise InputError(
                f"{need} cannot be combined with gramians.method or given Gramians: the modes "
                "take their place. Remove those."
            )
        try:
            return by_modes()
        except Unsuitable as error:
            raise InputError(
                f"{need} takes the modes of a structure with symmetric, semidefinite M and K. They "
                f"cannot be used for this model: {error}."
            ) from None
    if not isinstance(model, SecondOrderModel) or request.offset:
        return by_pencil(True)
    if (prefer_pencil or not request.band) and not _has_slow_modes(model, request):
        try:
            return by_pencil(False)
        except UnstableModelError as error:
            if request.unstable != "keep":
                raise
            suits_modes = not (error.pole or prefer_pencil)
        except SingularMass:
            suits_modes = True
        if not suits_modes:
            return by_pencil(True)
    try:
        return by_modes()
    except Unsuitable as error:
        obstacle = str(error)
    try:
        return by_pencil(True)
    except SingularMass as error:
        error.args = (f"This structure cannot be reduced from its modes: {obstacle}. {error}",)
        raise


def _has_slow_modes(model: Any, request: Request) -> bool:
    """Whether a structure has modes that only the route by modes treats rightly.

    Those are rigid-body modes that are not exactly at zero, and modes that a file has too few
    digits for. The Gramians would take either as they are.
    """
    try:
        matrices = Matrices(model, "auto")
        if request.unstable != "keep" and not matrices.has_soft_motions():
            return False
        reference = Reference(model, request, "auto", None)
    except (Unsuitable, UnstableModelError):
        return False
    modes = reference.modes
    return modes.has_rigid_modes_off_zero or (
        bool(matrices.digits) and modes.frequency_error(0) > IN_DOUBT
    )


def _need_for_modes(model: Any, request: Request) -> str | None:
    """The setting that only they can serve."""
    if not getattr(model, "modal_damping", None):
        return "reduction.form: second_order" if request.form == "second_order" else None
    if request.offset:
        raise InputError(
            "offset cannot be combined with modal_damping. For a free body, set "
            "reduction.unstable: keep instead."
        )
    if request.band is None:
        raise NeedsABand(NEEDS_A_BAND)
    return "model.modal_damping"
