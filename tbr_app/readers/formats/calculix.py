"""One matrix of a CalculiX job: its upper triangle as row, column and value, counted from 1.

Every entry of the diagonal is written, and the last one ends the file. job.dof has a line
node.direction for each row.
"""

import re
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from tbr_app.errors import InputError
from tbr_app.readers.formats.digits import printed_digits
from tbr_app.readers.formats.labels import DOF_NUMBERS
from tbr_app.readers.formats.numbers import read_rows, require_line_end
from tbr_app.readers.formats.sparse import from_entries, require_distinct
from tbr_app.readers.formats.stored import UNNAMED, StoredMatrix, Variables, damaged, held
from tbr_app.readers.formats.text import COMPRESSION, read_text
from tbr_app.readers.formats.triangles import mirrored

_JOB_FILE = re.compile(
    rf"(.+)\.(sti|mas|con|sph|dof|inp|dat|frd|sta|cvg|12d){COMPRESSION}", re.IGNORECASE
)
STRUCTURAL, THERMAL = ("sti", "mas"), ("con", "sph")
_FIRST_ENTRY = re.compile(rb"\s*1[ \t]+1[ \t]+[-+]?\d*\.\d+[eE]\S*[ \t]*(\n|\Z)")
_LABEL = re.compile(rb"(\d{1,9})\.(\d{1,2})")
_TEMPERATURE = 0  # in job.dof; decks call it 11
_BALANCED = 1e-12  # a row's sum against its entries, which are written with 14 digits


def job_and_kind(path: Path) -> tuple[str | None, str]:
    """arm and sti, for arm.sti or arm.STI.gz."""
    match = _JOB_FILE.fullmatch(path.name)
    return (match[1], match[2].lower()) if match else (None, "")


def files_of_job(folder: Path, job: str | None) -> dict[str, Path]:
    """By kind. A plain file goes before its compressed copy."""
    kinds = ((job_and_kind(file), file) for file in sorted(folder.iterdir(), reverse=True))
    return {kind: file for (its_job, kind), file in kinds if kind and its_job == job}


def claims(text: bytes, path: Path) -> bool:
    """Only the name tells these files from a triangular matrix."""
    return job_and_kind(path)[1] in STRUCTURAL + THERMAL and bool(_FIRST_ENTRY.match(text))


def read(text: bytes, path: Path) -> Variables:
    require_line_end(text)
    rows, columns, values = read_rows(text, 3, first_line=1).T
    n = int(max(rows.max(), columns.max()))
    half = from_entries(rows - 1, columns - 1, values, (n, n))
    require_distinct(half)
    if (missing := n - len(np.unique(rows[rows == columns]))) > 0:
        raise damaged(f"{missing} of {n} entries of the diagonal are missing")
    job, kind = job_and_kind(path)
    stored = StoredMatrix(None, digits=printed_digits(text))
    stored.values = mirrored(half, stored.notes)
    stored.values.eliminate_zeros()  # two thirds of a mass matrix
    if dof_file := files_of_job(path.parent, job).get("dof"):
        stored.labels = _labels(dof_file, n)
    if kind == "con" and not balanced_rows(stored.values, abs(stored.values)).any():
        stored.warnings.append(
            "CalculiX adds the capacity over the time increment to the conductivity, and that may "
            f"still be in it. Name the job as file, in place of matrices: file: {job}."
        )
    return {UNNAMED: held(stored)}


def balanced_rows(matrix: sp.sparray, sizes: sp.sparray) -> np.ndarray:
    """Which rows sum to zero, as those of a conductivity do away from the boundary conditions."""
    return np.abs(matrix.sum(axis=1)) <= _BALANCED * sizes.sum(axis=1)


def _labels(path: Path, rows: int) -> np.ndarray:
    pairs = []
    for word in read_text(path).split():
        if not (match := _LABEL.fullmatch(word)):
            raise damaged(
                f"{path.name} has {word[:20].decode(errors='replace')!r} in place of node.direction"
            )
        pairs.append((int(match[1]), int(match[2])))
    if len(pairs) != rows:
        raise InputError(
            f"It has {rows} rows, but {path.name} lists {len(pairs)}. One of them is truncated or "
            "from another run. Run CalculiX again."
        )
    labels = np.array(pairs)
    labels[labels[:, 1] == _TEMPERATURE, 1] = DOF_NUMBERS["TEMP"]
    return labels
