"""Axisymmetric and plane elements of CalculiX, against its own steady solutions."""

import numpy as np
import pytest
from readers import structures as fe
from readers.advice import load, refusal
from readers.file_writers import as_array

HELD = "*BOUNDARY\nROOT, 1, 2\n"
COOLED = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0.\n*BOUNDARY\nROOT, 11, 11\n"
STORE_HEAT = "*STEP\n*HEAT TRANSFER, SOLVER=MATRIXSTORAGE\n{}\n*END STEP\n"
# A cell has the nodes 1 to 9, row by row. The elements that fill it go by their number of nodes.
CELLS = {
    "3": [[1, 3, 9], [1, 9, 7]],
    "4": [[1, 3, 9, 7]],
    "6": [[1, 3, 9, 2, 6, 5], [1, 9, 7, 5, 8, 4]],
    "8": [[1, 3, 9, 7, 2, 6, 8, 4]],
}
MESHES = [
    "CAX3 CAX3",
    "CAX4 CAX4",
    "CAX6 CAX6",
    "CAX8R CAX8R",
    "CAX4 CPS4",
    "CPE4 CPE4",
    "CPS8 CPS8",
]


def mesh(types):
    """Two square cells, one above the other, from x = 1 to 2. Nodes 13 and 15 are at the top."""
    blocks, used = [], set()
    for cell, kind in enumerate(types.split()):
        blocks.append(f"*ELEMENT, TYPE={kind}, ELSET=EALL")
        for number, nodes in enumerate(np.add(CELLS[kind[3]], 6 * cell), 1 + 2 * cell):
            blocks.append(", ".join(map(str, [number, *nodes])))
            used.update(nodes)
    nodes = [f"{n}, {1 + (n - 1) % 3 / 2}, {(n - 1) // 3 / 2}, 0" for n in sorted(used)]
    root = ", ".join(str(n) for n in used if n <= 3)
    return "\n".join(["*NODE, NSET=NALL", *nodes, *blocks, "*NSET, NSET=ROOT", root, ""])


def body(types, cards):
    text, sections = mesh(types), ""
    for cell in range(2):  # each type of element needs a section of its own
        text = text.replace("ELSET=EALL", f"ELSET=CELL{cell}", 1)
        sections += f"*SOLID SECTION, ELSET=CELL{cell}, MATERIAL=STEEL\n0.3\n"
    return text + fe.MATERIAL + sections + cards


def resistances(**section):
    model = load(**section, B={"dofs": [[15, 11], [13, 11]]}, C="B'").model
    return model.C.matrix @ np.linalg.solve(-as_array(model.A.matrix), model.B.matrix)


@pytest.mark.parametrize("types", MESHES)
def test_forces(ccx, tmp_path, types):
    model = body(types, HELD)
    places = [15, 2], [13, 2], [15, 1]
    found = fe.compliance(fe.structure(ccx(tmp_path / "job", model + fe.STORE_MATRICES), *places))
    # CalculiX's wedge has flat faces, so its radial motion differs by 1 - cos(1 degree).
    for column, rtol in ((0, 1e-6), (2, 2e-4)):
        truth = fe.ccx_displacement(ccx, tmp_path / "static", model, places[column], places[1])
        assert found[1, column] == pytest.approx(truth, rel=rtol)


@pytest.mark.parametrize("types", MESHES)
def test_heat(ccx, tmp_path, types):
    model = body(types, COOLED)
    step = "*STEP\n*HEAT TRANSFER, STEADY STATE\n1., 1.\n*CFLUX\n15, 11, 1.\n13, 11, 2.\n"
    deck = f"{model}*NSET, NSET=SEEN\n15\n{step}*NODE PRINT, NSET=SEEN\nNT\n*END STEP\n"
    truth = float(ccx(tmp_path / "steady", deck).with_suffix(".dat").read_text().split()[-1])
    job = ccx(tmp_path / "job", model + STORE_HEAT.format("1e4, 1e4"))
    assert resistances(file=job)[0] @ [1, 2] == pytest.approx(truth, rel=1e-5)


def test_the_capacity_is_that_of_the_whole_ring(ccx, tmp_path):
    deck = body("CAX4 CAX4", COOLED.partition("*BOUNDARY")[0]) + STORE_HEAT.format("1e30, 1e30")
    capacity = load(file=ccx(tmp_path / "job", deck), **fe.STATE_PORTS).model.E.matrix.sum()
    assert capacity == pytest.approx(7850 * 460 * np.pi * (2**2 - 1) * 2, rel=1e-3)


def test_where_the_elements_are_found(ccx, tmp_path):
    (tmp_path / "mesh.msh").write_text(body("CAX4 CAX4", COOLED))
    job = ccx(tmp_path / "job", "*Include, input=mesh.msh\n" + STORE_HEAT.format("1e30, 1e30"))
    truth, expansion = resistances(file=job), job.with_suffix(".12d")
    listed = {"matrices": {"K": job.with_suffix(".con"), "E": job.with_suffix(".sph")}, "A": "-K"}
    np.testing.assert_array_equal(resistances(**listed), truth)
    expansion.rename(tmp_path / "away")
    np.testing.assert_array_equal(resistances(file=job), truth)
    for lost in ("mesh.msh", "job.inp"):
        (tmp_path / lost).unlink()
        assert "wedge of 2 degrees" in refusal(file=job)
    (tmp_path / "away").rename(expansion)
    np.testing.assert_array_equal(resistances(file=job), truth)
    expansion.unlink()
    job.with_suffix(".inp").write_text("*ELEMENT, TYPE=CAX4\n")
    np.testing.assert_array_equal(resistances(file=job), truth)


def test_only_a_plane_structure_needs_its_deck(ccx, tmp_path):
    ring = ccx(tmp_path / "ring", body("CPS4 CAX4", HELD) + fe.STORE_MATRICES)
    bar = ccx(tmp_path / "bar", fe.bar() + fe.STORE_MATRICES)
    truth = fe.matrices_of(bar)
    for file in [*tmp_path.glob("*.inp"), *tmp_path.glob("*.12d")]:
        file.unlink()
    np.testing.assert_equal(fe.matrices_of(bar), truth)
    assert "Copy ring.12d" in refusal(file=ring)
