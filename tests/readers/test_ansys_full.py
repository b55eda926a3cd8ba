import sys
from pathlib import Path

import numpy as np
import pytest
from readers import structures as fe
from readers.advice import load, refusal
from readers.file_writers import as_array, assert_holds, small_structure

K, M = small_structure()["K"], small_structure()["K"] / 8 + np.eye(6)
PLANE_FRAME = [1, -2, 6, 1, 2, 6]  # UX, UY and ROTZ of two nodes; the negative one is fixed
FREE = np.ix_(*[[0, 2, 3, 4, 5]] * 2)
INTEGERS, WINDOWED = -(2**31), 2**28


def record(values, flags=None):
    values = np.asarray(values)
    words = values.astype("<i4") if values.dtype.kind == "i" else values.astype("<f8").view("<i4")
    flags = flags or (INTEGERS if values.dtype.kind == "i" else 0)
    return [len(words), flags, *words.tolist(), len(words)]


def full(dofs=PLANE_FRAME, load=(0.0,) * 6, compressed=False, items=None, **matrices):
    """`items` overrides those of the header, which count from 1."""
    known = sorted({abs(dof) for dof in dofs})
    nodes = [40, 7, 9, 3, 2, 1][: 6 // len(known)]
    header = {1: -4, 2: 6, 3: sum(dof > 0 for dof in dofs)}
    body = record(known) + record(nodes)

    def add(item, words):
        header[item] = 206 + len(body)
        body.extend(words)

    for name, matrix in ({"K": K} | matrices).items():
        position, entries = {"K": (19, 9), "M": (27, 34), "damping": (29, 35)}[name]
        if matrix.ndim == 1:
            add(position, record(matrix))
            continue
        rows = [np.flatnonzero(np.tril(matrix)[:, j])[::-1] for j in range(6)]
        columns = [record(r + 1) + record(matrix[r, j]) for j, r in enumerate(rows)]
        add(position, [word for column in columns for word in column])
        header[entries] = sum(map(len, rows))
    add(38, record(load))
    # Its length, one window, that window's start, minus its length, and the value throughout it
    constant = record([len(nodes), 1, 0, -len(nodes), len(known)], INTEGERS + WINDOWED)
    add(36, (constant if compressed else record([len(known)] * len(nodes))) + record(dofs))
    add(23, [])
    second = [(header | (items or {})).get(item, 0) for item in range(1, 101)]
    return np.array(record([4] + [0] * 99) + record(second) + body, "<i4").tobytes()


@pytest.fixture
def saved(tmp_path):
    def save(**contents):
        (tmp_path / "job.full").write_bytes(full(**contents))
        return tmp_path / "job.full"

    return save


def test_directions_go_by_name_and_fixed_ones_are_removed(saved):
    model = fe.structure(saved(M=M), [40, "ROTZ"], [7, 2], [7, 6])
    assert_holds(model, K=K[FREE], M=M[FREE], B=np.eye(5)[:, [1, 3, 4]])
    assert "(it has 1, 6)" in refusal(file=saved(M=M), B={"dofs": [[40, 2]]}, C="B'")


def test_lumped_mass_damping_and_load(saved):
    masses = np.array([1.0, 1, 0, 2, 2, 0])
    loaded = load(file=saved(M=masses, damping=M, load=np.arange(6.0)), C="B'")
    assert_holds(loaded.model, M=np.diag(masses)[FREE], E=M[FREE], B=[[0], [2], [3], [4], [5]])
    assert not loaded.warnings


def test_heat(saved):
    model = load(file=saved(dofs=[20] * 6, damping=M), B={"dofs": [[9, "TEMP"]]}, C="B'").model
    assert_holds(model, A=-K, E=M, B=np.eye(6)[:, 2:3])


@pytest.mark.long
def test_compressed_record(saved, peer_module):
    peer_module("ansys.mapdl.reader")
    assert_holds(fe.structure(saved(M=M, compressed=True), [7, 1]), B=np.eye(5)[:, 2:3])


def test_without_the_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "ansys.mapdl.reader", None)
    assert_holds(fe.structure(saved(M=M)), M=M[FREE])
    assert 'pip install ".[ansys]"' in refusal(file=saved(M=M, compressed=True))


@pytest.mark.parametrize(
    ("items", "cause"),
    [
        ({14: 1}, "unsymmetric"),
        ({1: 4}, "frontal solver"),
        ({21: 2}, "constraint equations"),
        ({3: 4}, "couplings"),
        ({62: 12}, "distributed"),
        ({27: 0}, "no mass matrix"),
        ({9: 3}, "entries that the header declares"),
    ],
)
def test_refused_by_name(saved, items, cause):
    assert cause in refusal(file=saved(M=M, items=items))


@pytest.mark.long
def test_damage(saved):
    fe.assert_cuts_are_refused(saved(M=M))
    fe.assert_damage_is_an_input_error(saved(M=M), trials=150)


def test_public_beam_against_the_reader_of_ansys(public_model, peer_module):
    path = public_model("exports/ansys.full")
    dofs, *triangles = peer_module("ansys.mapdl.reader").read_binary(path).load_km()
    free = triangles[0].diagonal() != 0
    loaded = load(file=path, **fe.STATE_PORTS)
    np.testing.assert_array_equal(loaded.draft.labels, dofs[free] + [0, 1])
    for name, upper in zip("KM", triangles, strict=True):
        whole = as_array(getattr(loaded.model, name).matrix)
        np.testing.assert_array_equal(np.triu(whole), upper.toarray()[np.ix_(free, free)])


def test_public_beam_against_ccx(public_model, peer_module, ccx, tmp_path):
    """ansys-mapdl-reader ships the beam's mesh. The two programs differ in the mass matrix."""
    reader = peer_module("ansys.mapdl.reader")
    mesh = reader.Archive(Path(reader.examples.hexarchivefile), parse_vtk=False)
    deck = "*NODE\n"
    for number, (x, y, z) in zip(mesh.nnum, mesh.nodes, strict=True):
        deck += f"{number}, {x:.9f}, {y:.9f}, {z:.9f}\n"
    deck += "*ELEMENT, TYPE=C3D20R, ELSET=EALL\n"
    for number, element in enumerate(mesh.elem, 1):
        nodes = [str(node) for node in element[-20:]]
        deck += f"{number}, {', '.join(nodes[:10])},\n{', '.join(nodes[10:])}\n"
    deck += """*MATERIAL, NAME=ALLOY\n*ELASTIC\n16.9e6, 0.31\n*DENSITY\n4.1408e-4
*SOLID SECTION, ELSET=EALL, MATERIAL=ALLOY\n*NSET, NSET=ROOT, GENERATE\n1, 21
*BOUNDARY\nROOT, 1, 3\n"""
    ports = [30, 2], [200, 3]
    model = fe.structure(public_model("exports/ansys.full"), *ports)
    truth = fe.ccx_displacement(ccx, tmp_path / "static", deck, *ports)
    np.testing.assert_allclose(fe.compliance(model)[1, 0], truth, rtol=1e-6)
    truth = fe.ccx_hertz(ccx, tmp_path / "modes", deck, 6)
    np.testing.assert_allclose(fe.hertz(model, 6), truth, rtol=1e-4)
