"""The files of a simulation: its outputs, its fields, and the larger model that gave those."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import scipy.io

from tbr_app.exports.file_names import DETAIL, FIELDS, OF_THE_FIELDS, SIMULATION
from tbr_app.exports.saving import save_model
from tbr_app.exports.texts import distinct
from tbr_app.readers.draft import Draft
from tbr_app.readers.recognition import FORMAT_VERSION
from tbr_app.simulation.comparison import Comparison
from tbr_app.wording import spreadsheet_text

# Python prints so many numbers in a tenth of a second. Beyond that, SciPy's Matrix Market writer
# does, ten times as fast and as exactly, though it spells 60 as 6E1.
PLAIN_NUMBERS = 200_000
NUMBERS_PER_CHUNK = 2_000_000


def write_outputs(
    folder: Path,
    times: np.ndarray,
    outputs: np.ndarray,
    names: Sequence[str],
    name: str = SIMULATION,
) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(
        distinct(["time", *map(spreadsheet_text, names)])
    )
    table = np.column_stack([times, outputs])
    with (folder / name).open("wb") as file:
        file.write(header.getvalue().encode(errors="replace"))
        if table.size <= PLAIN_NUMBERS:
            file.writelines(f"{','.join(map(repr, row))}\n".encode() for row in table.tolist())
        else:
            file.writelines(
                map(_as_rows, np.array_split(table, 1 + table.size // NUMBERS_PER_CHUNK))
            )


def _as_rows(table: np.ndarray) -> bytes:
    scipy.io.mmwrite(buffer := io.BytesIO(), table.T, symmetry="general")
    text = np.frombuffer(buffer.getbuffer(), np.uint8)
    ends = np.flatnonzero(text == ord("\n"))[-table.size - 1 :]
    text[ends[1:].reshape(table.shape)[:, :-1]] = ord(",")
    return text[ends[0] + 1 :].tobytes()


def write_field_model(folder: Path, rom: Any, V: Any, W: Any) -> None:
    with TemporaryDirectory(dir=folder) as scratch:
        for path in save_model(rom, scratch, ["mat"], V, W):
            path.replace(folder / (OF_THE_FIELDS + path.name))


def write_comparison(folder: Path, found: Comparison, names: Sequence[str], draft: Draft) -> None:
    """The fields get back the fixed states that were removed on reading, as zeros."""
    headings = [*names, *(f"{name} (full)" for name in names)]
    write_outputs(folder, found.times, np.hstack([found.reduced, found.full]), headings)
    both = np.hstack([found.fine_reduced, found.fine_full])
    write_outputs(folder, found.fine_times, both, headings, DETAIL)
    if not len(found.field_times):
        return
    arrays: dict[str, Any] = {"reduced": found.reduced_fields, "full": found.full_fields}
    labels = (draft.numbering or draft).labels
    if numbering := draft.numbering:
        for name, fields in arrays.items():
            arrays[name] = np.zeros((len(numbering.is_free), fields.shape[1]))
            arrays[name][numbering.is_free] = fields
    arrays |= {} if labels is None else {"dofs": labels}
    np.savez(folder / FIELDS, times=found.field_times, **arrays, format_version=FORMAT_VERSION)
