"""An input profile from a table: the time first, then the inputs by name or by position."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.headed_table import HeadedTable, read_headed_table
from tbr_app.wording import count, listed

_UNIT = re.compile(r"(?:\s*[\[(]\s*([^\])]*?)\s*[\])]|(?:\s*/\s*|\s+in\s+)(\S+))$")
_TIME = re.compile(r"time([_ ]\w{1,3})?")
_SECONDS = {
    "ps": 1e-12,
    "ns": 1e-9,
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}


@dataclass
class ProfileFile:
    times: np.ndarray
    inputs: np.ndarray  # one row for each time
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_profile(
    file: str | PathLike[str], names: Sequence[str], decimal: str | None = None
) -> ProfileFile:
    path = Path(file).expanduser()
    try:
        table = _with_the_time_first(read_headed_table(path, decimal), names)
        profile = ProfileFile(table.values[:, 0], table.values[:, 1:], list(table.notes))
        profile.inputs = table.values[:, _columns(table, names, profile)]
        _require_sound_rows(profile, table.lines)
        _into_seconds(profile, [row[0] for row in table.headings.values()])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for texts in (profile.notes, profile.warnings):
        texts[:] = [f"{path.name}: {text}" for text in texts]
    return profile


def _plain(heading: str) -> str:
    return " ".join(heading.casefold().split())


def _with_the_time_first(table: HeadedTable, names: Sequence[str]) -> HeadedTable:
    """Where a header has it in another column. One with an input first and no time is refused."""
    inputs = {_plain(_UNIT.sub("", name)) for name in names}
    for line, row in table.headings.items():
        words = [_plain(_UNIT.sub("", heading)) for heading in row]
        times = [k for k, word in enumerate(words) if _TIME.fullmatch(word) and word not in inputs]
        if times and words[0] not in ("t", words[times[0]]) and times[0]:
            order = [times[0], *(k for k in range(len(row)) if k != times[0])]
            headings = {n: [cells[k] for k in order] for n, cells in table.headings.items()}
            notes = [*table.notes, f"The time is taken from the column headed {row[times[0]]}."]
            return HeadedTable(table.values[:, order], table.lines, headings, notes)
        if words[0] in inputs - {*words[1:], "t", "time"}:
            raise InputError(f"Line {line} starts with the input {row[0]}. Put the time first.")
    return table


def _places(heading_row: list[str], names: Sequence[str]) -> list[int | None]:
    """Each input's column: by its name as it stands, or else in any case and without a unit."""
    forms: tuple[Callable[[str], str], ...] = (
        str.strip,
        _plain,
        lambda text: _plain(_UNIT.sub("", text)),
    )
    rows = [[form(cell) for cell in heading_row[1:]] for form in forms]
    places: list[int | None] = []
    for name in names:
        matches = (
            [k for k, cell in enumerate(row, 1) if cell == form(name)]
            for form, row in zip(forms, rows, strict=True)
        )
        found = next(filter(None, matches), [])
        if len(found) > max(1, names.count(name)):
            raise InputError(f"Columns {listed(k + 1 for k in found)} are each headed {name}.")
        places.append(next((k for k in found if k not in places), None))
    return places


def _columns(table: HeadedTable, names: Sequence[str], profile: ProfileFile) -> list[int]:
    found = {line: _places(row, names) for line, row in table.headings.items()}
    line = min(found, key=lambda line: (found[line].count(None), -line), default=table.lines[0])
    places, width = found.get(line, [None] * len(names)), table.values.shape[1]
    missing = [name for name, place in zip(names, places, strict=True) if place is None]
    if not missing:
        if others := [table.headings[line][k] for k in range(1, width) if k not in places]:
            profile.notes.append(f"No input is named {listed(others)}, so that is left out.")
        return [place for place in places if place is not None]
    is_partly_named = len(missing) < len(names)
    if width != 1 + len(names):
        finding = count(width, "column of numbers")
        if is_partly_named:
            finding = f"no column of numbers headed {listed(missing)}"
        raise InputError(
            f"Line {line} has {finding}. A profile needs the time, and then "
            f"{count(len(names), 'column')} for the inputs {listed(names)}."
        )
    if found:
        pairs = zip(table.headings[line][1:], names, strict=True)
        (profile.warnings if is_partly_named else profile.notes).append(
            f"Line {line} does not name {listed(missing)}, so the columns go by position: "
            f"{listed(f'{heading} is {name}' for heading, name in pairs)}."
        )
    return list(range(1, width))


def _require_sound_rows(profile: ProfileFile, lines: np.ndarray) -> None:
    times = profile.times
    if len(bad := lines[~(np.isfinite(times) & np.isfinite(profile.inputs).all(axis=1))]):
        raise InputError(f"Line {bad[0]} has NaN or infinity. Every cell needs a number.")
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        k = back[0]
        raise InputError(
            f"The time goes back on line {lines[k + 1]}, from {times[k]:.15g} to "
            f"{times[k + 1]:.15g}. The first column is the time in seconds: sort the rows by it."
        )
    if times[-1] == times[0]:
        raise InputError(f"It has only the time {times[0]:g}, on line {lines[0]}. Add its end.")


def _into_seconds(profile: ProfileFile, headings: list[str]) -> None:
    """Where the heading of the time, or a row of units under it, names another unit."""
    for heading in headings:
        last = re.split(r"[\s_/\[(]+", heading.casefold().strip(" ])"))[-1]
        if last in _SECONDS and len(heading.split()) <= len(("time", "in", "ms")):
            profile.times = profile.times * _SECONDS[last]
            profile.notes.append(f"The time is headed {heading!r}, and was converted to seconds.")
            return
