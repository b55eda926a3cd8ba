"""What refuses a model for what it is, before any iteration."""

from collections.abc import Mapping
from typing import Any

from tbr_app.errors import InputError
from tbr_app.options.reduction import Request, Solver, Sweep
from tbr_app.options.simulation import Simulation
from tbr_app.readers.affine import affine_of
from tbr_app.reduction.parametric.job import require_suitable
from tbr_app.reduction.passive import settled
from tbr_app.reduction.problem import Problem
from tbr_app.reduction.rebalanced import require_rebalancing_suits
from tbr_app.runtime.threads import limited_threads
from tbr_app.systems import require_damping
from tbr_app.systems.discrete import poles_in_z, twin_of
from tbr_app.systems.preparation import prepared
from tbr_app.validation import Validator
from tbr_app.validation.discrete import for_the_twin
from tbr_app.validation.goal import Goal
from tbr_app.validation.parameters import at_values, corners
from tbr_app.validation.reference import Reference
from tbr_app.validation.routes import routed


def screened(model: Any, options: Mapping[str, Any]) -> tuple[str, int]:
    """Its kind and dynamic states; or the InputError that `balanced_truncation` would raise."""
    request, solver = settled(Request.pick(options), model), Solver.pick(options)
    require_rebalancing_suits(model, request, Simulation.pick(options), None)
    if model.parametric:
        return _at_the_corners(model, options)
    sweep = Sweep.pick(options)
    backend = "auto" if solver.backend == "petsc" else solver.backend  # one process inspects
    if not request.offset:
        require_damping(model)

    def by_modes() -> tuple[str, int]:
        reference = Reference(model, request, backend, None)
        return "second order", 2 * reference.matrices.order

    def by_pencil(is_last_resort: bool) -> tuple[str, int]:
        system, spectrum, kept = prepared(model, request, backend, is_last_resort)
        Validator(system, spectrum, sweep, Goal.of(request))
        if not (kept and kept.order):
            Problem(system, spectrum, request, None).require_a_response()
        return system.kind, system.order

    with limited_threads(solver.threads):
        if period := model.sampling_time:
            request, sweep = for_the_twin(request, sweep, period)
            model = twin_of(model, solver.backend)
            with poles_in_z(period):
                return by_pencil(True)
        return routed(model, request, by_modes, by_pencil, options.get("method") is not None)


def _at_the_corners(model: Any, options: Mapping[str, Any]) -> tuple[str, int]:
    require_suitable(model, affine := affine_of(model), Request.pick(options), Solver.pick(options))
    for values in [*corners(affine.parameters), affine.nominal]:
        try:
            found = screened(affine.at(values), options)
        except InputError as error:
            raise at_values(error, affine.parameters, values) from None
    return found
