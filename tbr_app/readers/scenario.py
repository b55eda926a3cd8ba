"""Reads what is to be simulated, and checks it against the model before any work."""

from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from pymor.models.iosys import SecondOrderModel

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import EPS, checked_matrix, dense
from tbr_app.models.metadata import metadata_of, port_names
from tbr_app.options.simulation import STEADY, STEP, Simulation, is_word
from tbr_app.readers.draft import Numbering
from tbr_app.readers.profile_columns import Columns, frame_columns
from tbr_app.readers.profiles import in_units_of_the_model, read_profile
from tbr_app.readers.states import read_state
from tbr_app.runtime.memory import require_memory
from tbr_app.simulation.profile import Profile
from tbr_app.simulation.scenario import Scenario

COPIES_OF_THE_FIELDS = 6  # of both models, of the look before, and their differences


def scenario_for(
    fom: Any,
    options: Simulation,
    decimal: str | None = None,
    numbering: Numbering | None = None,
) -> Scenario | None:
    """`decimal` and `numbering` say how to understand files."""
    if options.inputs is None or isinstance(options.inputs, Scenario):
        return options.inputs
    if metadata_of(fom).sink_at_zero:
        raise InputError(f"The simulation would be wrong. {metadata_of(fom).sink_at_zero_text}")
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


def profile_for(model: Any, options: Simulation, decimal: str | None) -> tuple[Profile, list[str]]:
    """The inputs of this model over time, and notes on how they were read."""
    given, duration, own = options.inputs, options.duration, metadata_of(model)
    names = port_names(own.input_names, model.dim_input, "input")
    if is_word(given, STEP):
        return Profile.step(len(names), duration or 0.0), []
    if isinstance(given, str | PathLike):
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


def profile_from(model: Any, times: Any, values: Any) -> tuple[Profile, list[str]]:
    """With notes. The names of a series and of a data frame's columns are read as headings."""
    own = metadata_of(model)
    names = port_names(own.input_names, model.dim_input, "input")
    headings, places = [""] * len(names), [*range(len(names))]
    is_series = hasattr(values, "iloc") and values.ndim == 1
    if is_series and any(map(_heading, values.index[:1])):  # a row, for constant inputs
        headings = [*map(_heading, values.index)]
        places = frame_columns(headings, names, own.parameter_names)
        values = values.iloc[places]
    elif is_series and len(names) == 1:
        headings = [_heading(values.name)]
    elif any(map(_heading, labels := [*getattr(values, "columns", ())])):
        headings = [*map(_heading, labels)]
        places = frame_columns(headings, names, own.parameter_names)
        values = values[[labels[k] for k in places]]
    given = Profile.checked(times, values, len(names))
    headings.append(_heading(getattr(times, "name", None)) or "time [s]")
    columns = Columns(len(headings) - 1, places, headings, [], True, [])
    found = in_units_of_the_model(given.times, given.values, columns, names, own.input_units)
    return Profile(found.times, found.inputs), found.notes


def _heading(label: Any) -> str:
    """The further levels of a data frame's header count as brackets, where units stand."""
    first, *others = label if isinstance(label, tuple) else (label,)
    return first + "".join(f" [{level}]" for level in others) if isinstance(first, str) else ""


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
