"""MAT files of version 7.3, which are HDF5 files with every array stored transposed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.formats.digits import binary_digits
from tbr_app.readers.formats.matlab import DEEPEST_STRUCT, not_a_matrix
from tbr_app.readers.formats.sparse import from_columns
from tbr_app.readers.formats.ss_objects import object_variables
from tbr_app.readers.formats.stored import StoredMatrix, Variable, Variables, damaged
from tbr_app.runtime.memory import require_memory

_NUMERIC = {"double", "single", "logical", ""}
_NUMERIC |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_OTHER = {"char": "text", "cell": "a cell array", "struct": "a struct"}


def recognises(head: bytes) -> bool:
    return head.startswith(b"MATLAB 7.3") or head[124:128] in (b"\x00\x02IM", b"\x02\x00MI")


def read(path: Path) -> Variables:
    with _open(path) as file:
        return dict(_variables(path, file, ""))


def _open(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r", locking=False)  # network drives often cannot lock


def _members(group: Any) -> dict[str, Any]:
    """Without MATLAB's own groups such as #refs#, and without links, which may leave the file."""
    import h5py

    return {
        name: group[name]
        for name in group
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _variables(path: Path, group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
    for field, node in _members(group).items():
        name = prefix + field
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        is_group = hasattr(node, "keys") and "MATLAB_sparse" not in node.attrs
        if is_group and kind in ("struct", "") and name.count(".") < DEEPEST_STRUCT:
            yield from _variables(path, node, f"{name}.")
        elif kind in _NUMERIC and not is_group:
            yield name, Variable(partial(_matrix, path, node.name))
        elif kind in _OTHER or not kind:
            yield name, not_a_matrix(name, _OTHER.get(kind, "a group"))
        else:
            yield from object_variables(path, name, kind)


def _matrix(path: Path, location: str) -> StoredMatrix:
    with _open(path) as file:
        node = file[location]
        if node.attrs.get("MATLAB_empty", 0):  # the data are then the dimensions
            return StoredMatrix(np.zeros((0, 0)))
        if "MATLAB_sparse" not in node.attrs:
            values = _array(node).T
            return StoredMatrix(values, digits=binary_digits(values.dtype))
        parts = {name: _array(dataset).ravel() for name, dataset in _members(node).items()}
        shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), len(parts["jc"]) - 1
    nothing = np.zeros(0)  # an all-zero matrix has neither ir nor data
    rows, values = parts.get("ir", nothing), parts.get("data", nothing)
    return StoredMatrix(
        from_columns(parts["jc"], rows, values, shape), digits=binary_digits(values.dtype)
    )


def _array(dataset: Any) -> np.ndarray:
    if not hasattr(dataset, "shape"):
        raise damaged(f"{dataset.name} is not an array")
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name} is stored in another file. Save the model in one file.")
    is_complex = dataset.dtype.names == ("real", "imag")
    if not is_complex and dataset.dtype.kind not in "biufc":
        raise InputError(f"{dataset.name} does not hold numbers.")
    require_memory(dataset.name, (8 + dataset.dtype.itemsize) * dataset.size)
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if is_complex else values
