"""The public way to a reduced model."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from tbr_app.errors import InputError, enforce
from tbr_app.lyapunov import Callback, Gramians, ShiftStrategy
from tbr_app.options.declaration import takes_options
from tbr_app.options.reduction import GROUPS, Request, Settings, Solver, Sweep
from tbr_app.options.simulation import NOT_UNDER_MPI, Simulation
from tbr_app.readers.affine import affine_of
from tbr_app.readers.metadata import attach, metadata_of
from tbr_app.readers.objects import as_pymor_model
from tbr_app.reduction.discrete import reduced_in_discrete_time
from tbr_app.reduction.in_time import InTime
from tbr_app.reduction.job import Job
from tbr_app.reduction.parametric.job import ParametricJob, require_suitable
from tbr_app.reduction.passive import Ports, settled
from tbr_app.reduction.rebalanced import require_rebalancing_suits
from tbr_app.reduction.result import Reduction
from tbr_app.runtime.threads import limited_threads
from tbr_app.simulation.scenario import scenario_for, unused_start
from tbr_app.systems import require_damping
from tbr_app.validation.validator import require_room_for_responses


@takes_options(*GROUPS)
def balanced_truncation(
    fom: Any,
    order: int | None = None,
    *,
    gramians: Gramians | None = None,
    check: bool = True,
    strict: bool = True,
    tol: float | Literal["auto"] | None = None,
    method: ShiftStrategy | None = None,
    callback: Callback | None = None,
    on_solve: Callable[[int], None] | None = None,
    on_simulate: Callable[[str], None] | None = None,
    parameters: Any = None,
    **options: Any,
) -> Reduction:
    """Reduce a model by square-root balanced truncation, and check the result.

    Give at most one of `order`, `rtol` and `atol`. Frequencies are in rad/s.

    Parameters
    ----------
    fom
        A pyMOR `LTIModel` or `SecondOrderModel`, or a SciPy or python-control `StateSpace`.
    gramians
        Factors of this model from `tbr.gramians`. They are refined in a copy if need be.
    check
        Measure the error. Without it, the bound is an estimate that nothing has confirmed.
    strict
        Whether a requirement that does not hold raises `RequirementNotMet`, or only warns.
    method, callback
        As in `solve_lyapunov`.
    on_solve
        As in `validate`.
    on_simulate
        Gets a few words on how far a simulation has come.
    parameters
        For a pyMOR model that is affine in its parameters: a `ParameterSpace`, or their ranges, as
        in `{"h": (5, 500)}` or `{"h": {"range": (5, 500), "nominal": 50}}`. The result has them
        too. A model from `load_model` brings its own.
    """
    request = Request.pick(options, order=order)
    solver, sweep = Solver.pick(options), Sweep.pick(options)
    if request.order_by == "measured" and not check:
        raise InputError("order_by='measured' needs check=True.")
    if gramians is not None and not isinstance(gramians, Gramians):
        raise InputError(f"gramians must come from tbr.gramians, not be {type(gramians).__name__}.")
    if tol is None or (gramians and tol == "auto"):
        tol = gramians.controllability.tol if gramians else "auto"
    method = method or (gramians.named_strategy if gramians else None)
    settings = Settings.pick(options, tol=tol, method=method, callback=callback)
    if not check and not request.is_plain:
        raise InputError(
            "check=False cannot be combined with band, relative_to, form or balancing: they have "
            "no bound on the error, so only measuring finds the order."
        )
    request = settled(request, fom := as_pymor_model(fom))
    require_room_for_responses(fom.dim_output, fom.dim_input, 0)
    metadata, affine = metadata_of(fom), None
    simulation = Simulation.pick(options)
    require_rebalancing_suits(fom, request, simulation, parameters)
    if fom.parametric or parameters is not None:
        if gramians or not check:
            raise InputError("parameters cannot be combined with gramians or check=False.")
        require_suitable(fom, affine := affine_of(fom, parameters), request, solver)
        fom, names = affine.at(affine.nominal), [each.name for each in affine.parameters]
        attach(fom, metadata._replace(parameters=None, fixed_parameters=names))
    elif not request.offset:
        require_damping(fom)
    if simulation.inputs is not None and (not check or solver.backend == "petsc"):
        raise InputError(NOT_UNDER_MPI if check else "A simulation needs check=True.")
    scenario = scenario_for(fom, simulation)
    job = Job(fom, request, settings, solver, sweep, gramians, check, on_solve, Ports(fom))
    job = ParametricJob.of(affine, job) if affine else job
    with limited_threads(solver.threads):
        if scenario:
            result = InTime(job, scenario, on_simulate or (lambda _: None)).run()
        else:
            result = reduced_in_discrete_time(job) if fom.sampling_time else job.run()
    assert result.evidence is not None
    result = result.with_evidence(replace(result.evidence, port_names=metadata[:2]))
    unused = unused_start(fom, scenario)
    result = replace(result, rom=result.parametric or result.rom, warnings=result.warnings + unused)
    checked = result.simulation.checked_duration if result.simulation else 0.0
    attach(
        result.rom,
        metadata._replace(
            x0=result.x0,
            parameters=affine.parameters if affine else None,
            band=request.band or metadata.band,  # type: ignore[arg-type]
            stiffness_digits=None,
            is_reduced=True,
            checked_duration=checked,
            checked_inputs=[scenario.profile.checksum] if scenario and checked else None,
            offset=request.offset or metadata.offset,
        ),
    )
    for text in result.warnings:
        warnings.warn(text, stacklevel=3)
    enforce(result.failures, result, strict, stacklevel=4)
    return result
