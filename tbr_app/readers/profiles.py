"""An input profile from a table, in seconds and in the units of the model's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from tbr_app.errors import InputError
from tbr_app.models.units import NO_UNIT, Label, converted, is_plain, is_same, is_unit
from tbr_app.readers.formats.headed_table import read_headed_table
from tbr_app.readers.profile_columns import Columns, find_columns
from tbr_app.readers.profile_times import seconds_per_unit, unit_of_time
from tbr_app.readers.profile_units import unit_in
from tbr_app.wording import number, short

# Three thousand years. A clock's milliseconds since 1970 are more, and so is 202401051200.
LATEST_START = 1e11


@dataclass
class ProfileFile:
    times: np.ndarray
    inputs: np.ndarray  # one row for each time
    notes: list[str]


def read_profile(
    file: str | PathLike[str],
    names: Sequence[str],
    decimal: str | None = None,
    *,
    units: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    parameters: Sequence[str] = (),
) -> ProfileFile:
    """`names` and `units` are those of the inputs, and `parameters` the model's parameters."""
    path = Path(file).expanduser()
    try:
        table = read_headed_table(path, decimal)
        found = find_columns(table, names, columns or {}, parameters)
        notes = [*table.notes, *found.notes]
        times, inputs = table.values[:, found.time], table.values[:, found.inputs]
        _require_sound_rows(times, inputs, table.lines)
        profile = in_units_of_the_model(times, inputs, found, names, units)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    profile.notes = [f"{path.name}: {text}" for text in notes + profile.notes]
    return profile


def in_units_of_the_model(
    times: np.ndarray,
    inputs: np.ndarray,
    found: Columns,
    names: Sequence[str],
    units: Sequence[str] | None,
) -> ProfileFile:
    """`inputs` has a column for each input, and `found` has their headings."""
    notes: list[str] = []
    times, inputs = _in_seconds(times, found, notes), inputs.copy()
    for k, (name, column) in enumerate(zip(names, found.inputs, strict=True)):
        declared = units[k] if units and units[k] not in NO_UNIT else ""
        inputs[:, k] = _in_its_unit(inputs[:, k], found, column, name, declared, notes)
    return ProfileFile(times, inputs, notes)


def _require_sound_rows(times: np.ndarray, inputs: np.ndarray, lines: np.ndarray) -> None:
    if len(bad := lines[~(np.isfinite(times) & np.isfinite(inputs).all(axis=1))]):
        raise InputError(f"Line {bad[0]} has NaN or infinity. Every cell needs a number.")
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        k = back[0]
        raise InputError(
            f"The time goes back on line {lines[k + 1]}, from {times[k]:.15g} to "
            f"{times[k + 1]:.15g}. Sort the rows by their time."
        )
    if times[-1] == times[0]:
        raise InputError(f"It has only the time {times[0]:g}, on line {lines[0]}. Add its end.")


def _in_seconds(times: np.ndarray, found: Columns, notes: list[str]) -> np.ndarray:
    heading = found.headings[found.time]
    stated = [unit_of_time(heading, found.is_time_chosen)]
    stated += [row[found.time] for row in found.unit_rows]
    units = [unit for unit in stated if unit not in NO_UNIT]
    if not units and times[0] > LATEST_START:
        raise InputError(
            f"The time starts at {times[0]:.15g}, which looks like a date or a clock's count and "
            "not like seconds. Give the time since the start, or its unit, as in 'time [ms]'."
        )
    if (factor := seconds_per_unit(units, heading)) != 1:
        notes.append(f"The time is in {units[0]}, and was converted to seconds.")
    return factor * times


def _in_its_unit(
    values: np.ndarray, found: Columns, column: int, name: str, declared: str, notes: list[str]
) -> np.ndarray:
    """A column without a unit is in that of its input, which is `declared` or in its name."""
    heading, unit_rows = found.headings[column], [row[column] for row in found.unit_rows]
    stated = [*unit_in(heading, name, declared, any(unit_rows)), *unit_rows]
    if not (units := [unit for unit in stated if unit not in NO_UNIT]):
        return values
    unit, target = units[0], declared or Label.of(name).unit()
    subject = f"The column {short(heading) or column + 1} is in {short(unit)}"
    if others := [other for other in units if not is_same(other, unit)]:
        raise InputError(f"{subject} and also in {short(others[0])}. Remove the wrong unit.")
    if not target and is_plain(unit):
        return values
    if not target and is_unit(unit):
        raise InputError(
            f"{subject}, and the model does not say which unit its input {name} takes. List the "
            "units that the model's matrices are in as model.input_units, one for each input, "
            "as in --set 'model.input_units=[W, degC]'. The column is then converted."
        )
    if (result := converted(values, unit, target) if target else None) is None:
        problem = (
            f"which cannot be converted to {short(target)}, the unit of the input {name}"
            if is_unit(unit)
            else "which is not understood as a unit"
        )
        raise InputError(
            f"{subject}, {problem}. End the heading with the column's unit in brackets, in the "
            "table or in simulation.columns. If the input takes another unit, correct "
            "model.input_units for the reduction."
        )
    if not np.array_equal(result, values):
        k = int(np.abs(values).argmax())
        notes.append(
            f"{subject}, and was converted to {target}: {number(values[k], 6)} is "
            f"{number(result[k], 6)}."
        )
    return result
