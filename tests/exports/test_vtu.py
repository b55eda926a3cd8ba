"""Modes and fields on the mesh, read back by meshio."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import scipy.linalg as la
from readers.deck.meshes import Bar, dofs
from truth import full

import tbr_app as tbr

CELLS = {
    "C3D4": "tetra",
    "C3D10": "tetra10",
    "C3D6": "wedge",
    "C3D15": "wedge",
    "C3D20": "hexahedron20",
}
FORCE = {
    "loads": {"F": {"force": "RIGHT", "direction": "z"}},
    "C": "B'",
    "rayleigh": {"beta": 1e-6},
}


def as_states(job, mesh, name):
    values = dict(zip(mesh.point_data["node"], mesh.point_data[name], strict=True))
    return np.array([np.ravel(values[node])[max(dof - 1, 0)] for node, dof in dofs(job)])


@pytest.mark.parametrize(("element", "band"), [("C3D15", [0, "4 kHz"]), ("C3D4", None)])
def test_the_modes_are_those_of_the_full_model(element, band, ccx, tmp_path):
    job = ccx(tmp_path / "job", (bar := Bar(element, (4, 1, 1))).structural())
    output = {"formats": ["mat", "vtu"], "directory": tmp_path / "out"}
    result = tbr.run(
        {"model": {"file": job, **FORCE}, "reduction": {"band": band}, "output": output}
    )
    mesh, M = meshio.read(tmp_path / "out" / "modes.vtu"), full(result.fom.M.matrix)
    inverses, modes = la.eigh(M, full(result.fom.K.matrix))
    count = np.count_nonzero(inverses > (2 * np.pi * 4000) ** -2) if band else 12
    assert [*mesh.point_data] == ["node", *(f"mode_{k + 1}" for k in range(count))] and count > 4
    for k in range(1, count + 1):
        shape, exact = as_states(job, mesh, f"mode_{k}"), modes[:, -k] / np.sqrt(inverses[-k])
        assert shape * np.sign(shape @ exact) == pytest.approx(exact, abs=1e-4)
    assert not mesh.point_data["mode_1"][np.isin(mesh.point_data["node"], bar.nodes_at(0, 0))].any()


@pytest.mark.parametrize("element", CELLS)
def test_the_fields_are_those_of_the_simulation(element, ccx, tmp_path):
    job = ccx(tmp_path / "job", (bar := Bar(element, (3, 1, 1))).thermal())
    loads = {"P": {"heat": "END"}, "air": {"film": "TOP", "h": 50}}
    simulation = {"inputs": "step", "duration": 900, "fields": [900, 60]}
    output = {"formats": "vtu", "directory": (out := tmp_path / "out")}
    tbr.run(
        {
            "model": {"file": job, "loads": loads, "C": "B'"},
            "simulation": simulation,
            "output": output,
        }
    )
    fields, listed = (
        np.load(out / "fields.npz"),
        ElementTree.parse(out / "fields.pvd").iter("DataSet"),
    )
    files = {float(each.get("timestep")): each.get("file") for each in listed}
    assert [*files] == [60, 900]
    for k, time in enumerate(fields["times"]):
        mesh, reduced = meshio.read(out / files[time]), fields["reduced"][:, k]
        assert as_states(job, mesh, "temperature") == pytest.approx(reduced)
        assert as_states(job, mesh, "error") == pytest.approx(reduced - fields["full"][:, k])
    nodes = mesh.point_data["node"][mesh.cells_dict[CELLS[element]]]
    assert (nodes == np.array(bar.elements)[:, : nodes.shape[1]]).all()
    assert mesh.points == pytest.approx(bar.points)


def test_what_has_nothing_to_show_is_refused(ccx, tmp_path):
    job, output = (
        ccx(tmp_path / "job", Bar().thermal()),
        {"formats": "vtu", "directory": tmp_path / "out"},
    )
    with pytest.raises(tbr.InputError, match=r"Set simulation\.fields"):
        tbr.run({"model": {"file": job, "interfaces": ["TOP"]}, "output": output})
    with pytest.raises(tbr.InputError, match="vtu needs a mesh"):
        tbr.run({"model": {"builtin": "plate"}, "output": output})
    with pytest.raises(tbr.InputError, match="needs the full model"):
        tbr.save_model(tbr.builtin_model("heat2d", points=3), tmp_path, ["vtu"])
