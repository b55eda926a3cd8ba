"""Mode shapes and fields on the mesh, as VTU files for ParaView."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

if TYPE_CHECKING:
    from tbr_app.readers.deck.states import NodalStates

MODES, FIELDS = "modes.vtu", "fields.pvd"
# The cells of meshio, by the family of an element and the number of its nodes.
_CELLS = {
    re.compile(r"D?C3D|SC"): {
        **{4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"},
        **{5: "pyramid", 6: "wedge", 15: "wedge"},  # meshio has no quadratic wedge
    },
    re.compile(r"D?S\d|STRI|M3D|CP[SE]|D?CAX|DC2D"): {
        **{3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8"}
    },
    re.compile(r"B\d|T\dD"): {2: "line"},
}
_VTK_WEDGE = 6  # nodes


def field_files(count: int) -> list[str]:
    return [FIELDS, *(f"fields_{k}.vtu" for k in range(1, count + 1))] if count else []


def write_modes(folder: Path, states: "NodalStates", shapes: np.ndarray) -> None:
    _write(folder / MODES, states, {f"mode_{k}": x for k, x in enumerate(shapes.T, 1)})


def write_fields(
    folder: Path, states: "NodalStates", times: np.ndarray, reduced: np.ndarray, full: np.ndarray
) -> None:
    quantity = "temperature" if len(states.dofs) == 1 else "displacement"
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for k, name in enumerate(field_files(len(times))[1:]):
        _write(
            folder / name, states, {quantity: reduced[:, k], "error": reduced[:, k] - full[:, k]}
        )
    for time, name in sorted(
        dict(zip(times.tolist(), field_files(len(times))[1:], strict=True)).items()
    ):
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=name)
    ElementTree.ElementTree(root).write(folder / FIELDS, xml_declaration=True, encoding="utf-8")


def _write(path: Path, states: "NodalStates", vectors: Mapping[str, np.ndarray]) -> None:
    import meshio

    mesh = states.deck.mesh
    data = {name: states.at_nodes(vector) for name, vector in vectors.items()}
    cells = [*_cells(states)] or [("vertex", np.arange(len(mesh.points))[:, None])]
    meshio.Mesh(mesh.points, cells, {"node": mesh.numbers, **data}).write(path, "vtu")


def _cells(states: "NodalStates") -> Iterator[tuple[str, np.ndarray]]:
    """Springs, point masses and the like are left out."""
    for block in states.deck.mesh.blocks:
        names = next((names for family, names in _CELLS.items() if family.match(block.type)), {})
        if (name := names.get(block.nodes.shape[1])) and (block.nodes >= 0).all():
            yield name, block.nodes[:, :_VTK_WEDGE] if name == "wedge" else block.nodes
