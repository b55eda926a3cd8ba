"""What is simulated, checked against the model before any work."""

from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from pymor.models.iosys import SecondOrderModel

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import EPS, checked_matrix, dense
from tbr_app.options.simulation import STEADY, STEP, Simulation, is_word
from tbr_app.readers.draft import Numbering
from tbr_app.readers.metadata import metadata_of, port_names
from tbr_app.readers.states import read_state
from tbr_app.runtime.memory import require_memory
from tbr_app.simulation.profile import Profile, profile_from

COPIES_OF_THE_FIELDS = 6  # of both models, of the look before, and their differences


@dataclass(frozen=True, eq=False)
class Scenario:
    profile: Profile
    # As one column; a structure has its displacements, and its velocities as a second.
    state: np.ndarray | None
    is_steady: bool  # whether it starts in the steady state of the first row
    field_times: np.ndarray
    atol: float | None
    field_atol: float | None
    notes: list[str]
    warnings: list[str]


def scenario_for(
    fom: Any,
    options: Simulation,
    decimal: str | None = None,
    numbering: Numbering | None = None,
) -> Scenario | None:
    """`decimal` and `numbering` say how to understand files."""
    if options.inputs is None or isinstance(options.inputs, Scenario):
        return options.inputs
    if fom.sampling_time:
        raise InputError(
            "simulation.inputs cannot be combined with model.sample_time: the comparison in time "
            "is for continuous time. Remove it; tbr simulate runs the reduced model."
        )
    (profile, notes), warnings = profile_for(fom, options, decimal), []
    is_steady = is_word(options.initial_state, STEADY)
    state = None if is_steady else _state(fom, options.initial_state, decimal, numbering)
    if (profile.values == profile.values[0]).all() and is_steady:
        warnings.append(
            "Nothing moves in this simulation: it starts in the steady state of inputs that never "
            "change. For a step away from a steady state, write a profile with a jump."
        )
    if surroundings := metadata_of(fom).surroundings:
        warnings += surroundings.omissions(has_initial_state=True)
    times = _field_times(options.fields, profile)
    size = 8 * COPIES_OF_THE_FIELDS * fom.order * len(times)
    require_memory(f"Comparing {len(times)} fields", size, "List fewer times in simulation.fields")
    limits = options.simulation_atol, options.field_atol
    return Scenario(profile, state, is_steady, times, *limits, notes, warnings)


def unused_start(fom: Any, scenario: Scenario | None) -> list[str]:
    """The warning for a model whose own initial state does not reach the reduced one."""
    if scenario or (x0 := metadata_of(fom).x0) is None or not x0.any():
        return []
    return [
        "The model has an initial state, but the reduced model starts at 0. Only a reduction with "
        "a simulation keeps that state: set simulation.inputs, if only to step with a duration."
    ]


def profile_for(model: Any, options: Simulation, decimal: str | None) -> tuple[Profile, list[str]]:
    """The inputs of this model over time, and notes on how they were read."""
    given, duration, own = options.inputs, options.duration, metadata_of(model)
    names = port_names(own.input_names, model.dim_input, "input")
    if is_word(given, STEP):
        return Profile.step(len(names), duration or 0.0), []
    if isinstance(given, str | PathLike):
        from tbr_app.readers.profiles import read_profile  # like all readers, only when needed

        found = read_profile(
            given,
            names,
            decimal,
            units=own.input_units,
            columns={str(key): str(heading) for key, heading in (options.columns or {}).items()},
            parameters=own.parameter_names,
        )
        profile, notes = Profile(found.times, found.inputs), found.notes
    elif isinstance(given, tuple | list) and len(given) == 2:
        profile, notes = profile_from(model, *given)
    else:
        raise InputError("inputs must be a table's path, 'step', or a pair (times, values).")
    if duration and duration > profile.duration:
        notes.append(f"The inputs are held at their last values from {profile.times[-1]:g} s on.")
    profile = profile.lasting(duration) if duration else profile
    if not profile.duration:
        raise InputError("The inputs have only one time. Add their end, or give a duration.")
    return profile, notes


def _state(
    fom: Any, given: Any, decimal: str | None, numbering: Numbering | None
) -> np.ndarray | None:
    """The one that is given, or else the model's own. None stands for a start at 0."""
    n, halves = int(fom.order), 2 if isinstance(fom, SecondOrderModel) else 1
    if given is None and (given := metadata_of(fom).x0) is None:
        return None
    if isinstance(given, str | PathLike):
        values = read_state(given, decimal)
    else:
        given = np.full(n, given) if isinstance(given, Real) else given
        given = given.to_numpy() if hasattr(given, "to_numpy") else given
        values = dense(checked_matrix("initial_state", np.reshape(given, (-1, 1)))).ravel()
    is_free = np.ones(n, bool)
    if numbering and len(values) in (len(numbering.is_free), halves * len(numbering.is_free)):
        is_free = numbering.is_free
    if len(values) not in (len(is_free), halves * len(is_free)):
        rows = len(numbering.is_free) if numbering else n
        need = f"{rows:,} displacements, and may add as many velocities after them"
        raise InputError(
            f"initial_state has {len(values):,} numbers, but this model needs "
            f"{need if halves == 2 else f'{rows:,}, one for each state'}."
        )
    state = np.zeros((n, halves))
    state[:, : len(values) // len(is_free)] = values.reshape(-1, len(is_free)).T[is_free]
    return state if state.any() else None


def _field_times(given: Any, profile: Profile) -> np.ndarray:
    try:
        times = np.array([] if given is None else given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"fields must list times in seconds, not {given!r}.") from None
    start, end = profile.times[[0, -1]]
    inside = np.clip(times, start, end)
    if len(outside := times[~(np.abs(times - inside) <= 4 * EPS * np.abs(inside))]):
        raise InputError(
            f"simulation.fields has the time {outside[0]:g}, but the simulation runs from "
            f"{start:g} to {end:g} s. Change it, or set simulation.duration."
        )
    return inside
