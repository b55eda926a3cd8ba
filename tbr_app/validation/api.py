"""The public way to compare two models."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tbr_app.errors import InputError
from tbr_app.options.declaration import takes_options
from tbr_app.options.reduction import GROUPS, Request, Solver, Sweep
from tbr_app.readers.objects import as_pymor_model
from tbr_app.readers.sampling_time import is_same_period
from tbr_app.runtime.threads import limited_threads
from tbr_app.structures.rigid import Support
from tbr_app.systems import realize, require_damping
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.discrete import poles_in_z, twin_of
from tbr_app.systems.preparation import prepared
from tbr_app.validation.discrete import for_the_twin, on_the_circle
from tbr_app.validation.goal import Goal
from tbr_app.validation.kept import parted, with_kept, without_a_stable_part
from tbr_app.validation.reference import Reference
from tbr_app.validation.result import Validation
from tbr_app.validation.routes import routed
from tbr_app.validation.structure import compared
from tbr_app.validation.validator import Validator

LARGEST_REDUCED_ORDER = 5000  # its Schur form takes minutes


@takes_options(
    *GROUPS,
    only="frequency_range points sweep offset backend threads cache band relative_to unstable",
)
def validate(
    fom: Any,
    rom: Any,
    frequencies: Any = None,
    *,
    on_solve: Callable[[int], None] | None = None,
    **options: Any,
) -> Validation:
    """Both frequency responses, and their largest distance in the band, or at all frequencies.

    Parameters
    ----------
    fom, rom
        The full model and the reduced one.
    frequencies
        Report exactly these, in rad/s; by default, `points` over a range, plus the peaks in it.
    on_solve
        Gets the number of exact solves so far, after each.
    """
    sweep, solver = Sweep.pick(options, frequencies=frequencies), Solver.pick(options)
    request, cache = Request.pick(options), options.get("cache")
    fom, offset = as_pymor_model(fom), request.offset
    rom, asked, period = as_pymor_model(rom), request, fom.sampling_time
    if not is_same_period(period, rom.sampling_time):
        raise InputError(
            f"The models have different sampling times: {period:g} s and {rom.sampling_time:g} s, "
            "where 0 is continuous time."
        )
    if period:
        request, sweep = for_the_twin(request, sweep, period)
        fom, rom = twin_of(fom, solver.backend), twin_of(rom.with_(sampling_time=period))
    if not offset:
        require_damping(fom)

    def by_modes() -> Validation:
        return compared(
            Reference(fom, request, solver.backend, on_solve, Support.AS_GIVEN), small, sweep
        )

    def by_pencil(is_last_resort: bool) -> Validation:
        system, spectrum, kept = prepared(fom, request, solver.backend, is_last_resort)
        validator = Validator(system, spectrum, sweep, goal := Goal.of(request), cache, on_solve)
        if kept is None:
            return validator.measure(small)
        if kept.is_all:
            return without_a_stable_part(kept, small, spectrum, sweep, goal)
        stable, own = parted(small, np.r_[kept.poles, kept.dropped], spectrum.slowest)
        return with_kept(validator.measure(stable), kept, own)

    with limited_threads(solver.threads):
        small = dense_model(rom, offset)
        if small.D.shape != (fom.dim_output, fom.dim_input):
            raise InputError(
                f"The models have different ports: the full one has {fom.dim_output} outputs and "
                f"{fom.dim_input} inputs, the reduced one {len(small.D)} and {small.D.shape[1]}."
            )
        if not period:
            return routed(fom, request, by_modes, by_pencil)
        with poles_in_z(period):
            return on_the_circle(by_pencil(True), asked, period)


def dense_model(rom: Any, offset: float) -> DenseModel:
    system = realize(rom).with_offset(offset)
    if system.order > LARGEST_REDUCED_ORDER:
        raise InputError(
            f"The reduced model has {system.order} states, and at most {LARGEST_REDUCED_ORDER} can "
            "be compared. The full model comes first: are the two swapped?"
        )
    A, E = system.pencil.dense()
    try:
        A, B = np.linalg.solve(E, A), np.linalg.solve(E, system.B.to_numpy())
    except np.linalg.LinAlgError as error:
        raise InputError("The reduced model's E is singular, which is not supported.") from error
    return DenseModel(A, B, system.C.to_numpy().T, system.D)
