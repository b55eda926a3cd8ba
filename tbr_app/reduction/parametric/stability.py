"""What can be said of the stability of a model over the whole ranges of its parameters."""

from collections.abc import Iterable

from tbr_app.models.affine import Affine
from tbr_app.options.parameters import Values
from tbr_app.options.reduction import Request
from tbr_app.reduction.parametric.damping import least_damped
from tbr_app.reduction.parametric.discrete import in_continuous_time
from tbr_app.reduction.parametric.kept import NullVectors
from tbr_app.systems.energy import Energy
from tbr_app.systems.stability import DENSE_ORDER, Stability
from tbr_app.validation.parameters import corners


def dissipates_everywhere(full: Affine) -> bool:
    """Semidefinite matrices form a convex set, so the corners decide."""
    model = in_continuous_time(full)
    return all(Energy(model.at(values)).stored is not None for values in corners(full.parameters))


def unstable_values(model: Affine, request: Request) -> list[Values]:
    """Those that a search finds among all poles of a small model, whatever its ports see."""
    size = model.matrix("B", model.nominal).shape[0]
    if size * (1 + model.is_second_order) > DENSE_ORDER:
        return []
    continuous = in_continuous_time(model)
    kept = NullVectors.of(continuous, request, bool(model.period))
    return least_damped(kept.stable_part(continuous), request.offset).unstable


def over_the_ranges(is_dissipative: bool, at_values: Iterable[Stability | None]) -> Stability:
    if is_dissipative:
        return Stability.STRUCTURE
    return Stability.UNKNOWN if Stability.UNKNOWN in at_values else Stability.AT_VALUES
