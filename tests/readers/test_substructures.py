import numpy as np
import pytest
from readers import structures as fe
from readers.advice import load, refusal
from readers.file_writers import as_array, assert_holds, small_model, small_structure

K, M = small_structure()["K"], small_structure()["M"] / 3e5
HEADER = """**
*USER ELEMENT, NODES=         4, LINEAR{}
** ELEMENT NODES
**         30,          7,
**         -1,         -2
** NODE NUMBERS WHICH ARE NOT POSITIVE INDICATE Abaqus INTERNAL NODES.
          2,          6
          3,          1
"""


def block(kind, matrix, symmetric=True):
    lines = [f"*MATRIX,TYPE={kind}"]
    for j, column in enumerate(matrix.T):
        words = [f"{value:24.16E}" for value in column[: j + 1 if symmetric else None]]
        lines += [",".join(words[at : at + 4]) for at in range(0, len(words), 4)]
    return "\n".join(lines) + "\n"


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "part.mtx"
    path.write_text(HEADER.format("") + block("STIFFNESS", K) + block("MASS", M))
    return path


@pytest.mark.parametrize("suffix", [".mtx", ".inp"])
def test_nodes_and_modes_as_ports(path, suffix):
    model = fe.structure(path.rename(path.with_suffix(suffix)), [7, 2], [30, 6], [-2, 1])
    assert_holds(model, K=K, M=M, B=np.eye(6)[:, [2, 1, 5]])


def test_unsymmetric_element_with_damping(path):
    A = small_model()["A"]
    matrices = {"STIFFNESS": A, "MASS": M, "VISCOUS DAMPING": A.T, "STRUCTURAL DAMPING": K}
    path.write_text(
        HEADER.format(", UNSYMM") + "".join(block(*item, False) for item in matrices.items())
    )
    assert "structural_damping_at" in refusal(file=path, **fe.STATE_PORTS)
    loaded = load(file=path, **fe.STATE_PORTS, structural_damping_at="4 rad/s")
    assert_holds(loaded.model, K=A, M=M, E=A.T + K / 4)


def test_unsymmetric_element_has_its_mass_as_a_triangle(path):
    A = small_model()["A"]
    start = HEADER.format(", UNSYMM") + block("STIFFNESS", A, False)
    path.write_text(start + block("MASS", K))
    assert_holds(fe.structure(path), K=A, M=K)
    path.write_text(start + block("MASS", K, False))
    fe.assert_cuts_are_refused(path, step=25)


def test_damage(path):
    fe.assert_cuts_are_refused(path)
    fe.assert_damage_is_an_input_error(path)
    intact = path.read_text()
    path.write_text(intact.replace("2.5000", "2.5O00", 1))
    assert "Line 10 has '2.5O00" in refusal(file=path)
    path.write_text(intact * 2)
    assert "several user elements" in refusal(file=path)


def test_public_substructure(public_model):
    """A free body: it translates without force, and has one mass in each direction."""
    ports = [[node, direction] for direction in (1, 2, 3) for node in (1, 2, 3, 4)]
    model = fe.structure(public_model("exports/abaqus_substructure.mtx"), *ports)
    K, M, shifts = model.K.matrix, model.M.matrix, model.B.matrix.reshape(52, 3, 4).sum(axis=2)
    assert abs(K @ shifts).max() < 1e-12 * abs(K[:12]).max()
    np.testing.assert_allclose(shifts.T @ M @ shifts, 0.079 * np.eye(3), atol=1e-8)
    np.testing.assert_allclose(M[12:, 12:], np.eye(40), atol=1e-9)  # Abaqus normalises the modes
    first, second = fe.hertz(model, 2, rigid=6)
    assert first == pytest.approx(second, rel=1e-6)  # it has a square section


def test_stiffness_that_ccx_writes(ccx, tmp_path):
    model = fe.bar(cells=2) + "*NSET, NSET=MID, GENERATE\n20, 23\n*BOUNDARY\nMID, 1, 3\n"
    retained = "32, 2, 3\n30, 1, 3\n33, 1, 3\n32, 1, 1\n31, 1, 3"
    step = f"""*STEP\n*SUBSTRUCTURE GENERATE\n*RETAINED NODAL DOFS, SORTED=NO\n{retained}
*SUBSTRUCTURE MATRIX OUTPUT, STIFFNESS=YES, OUTPUT FILE=USER DEFINED, FILE NAME=part\n*END STEP\n"""
    ccx(tmp_path / "job", model + step)
    ports = {"B": {"dofs": [[32, 3]]}, "C": {"dofs": [[31, 1]]}}
    static = load(file=tmp_path / "part.mtx", A="-K", keys={"E": None}, **ports).model
    gain = static.C.matrix @ np.linalg.solve(-as_array(static.A.matrix), static.B.matrix)
    truth = fe.ccx_displacement(ccx, tmp_path / "static", model, [32, 3], [31, 1])
    np.testing.assert_allclose(gain, truth, rtol=1e-6)
