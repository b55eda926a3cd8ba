import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from readers.file_writers import (
    abaqus_text,
    assert_holds,
    harwell_boeing_text,
    small_model,
    small_structure,
    table_text,
)

from tbr_app.errors import InputError
from tbr_app.readers.loading import read_model

A = small_model()["A"]
STRUCTURE = small_structure()
K, M = STRUCTURE["K"], STRUCTURE["M"]
LABELS = [(-1, 1), (2, 1), (2, 2), (10, 1), (10, 2), (10, 6)]
UNIT = np.eye(6)


@pytest.mark.parametrize(
    ("matrix", "kind"), [(A, "RUA"), (K, "RSA"), (A - A.T, "RZA"), (A[:4], "RRA")]
)
@pytest.mark.parametrize("layout", [{}, {"per_line": 3, "widths": (2, 23)}], ids=["ansys", "tight"])
def test_harwell_boeing(matrix_of, matrix, kind, layout):
    np.testing.assert_array_equal(matrix_of(harwell_boeing_text(matrix, kind, **layout)), matrix)


def test_harwell_boeing_as_scipy_writes_it(tmp_path, matrix_of):
    scipy.io.hb_write(tmp_path / "a.rua", sp.csc_array(A))
    np.testing.assert_array_equal(matrix_of((tmp_path / "a.rua").read_bytes()), A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (harwell_boeing_text(K, "RSA").rsplit("\n", 2)[0], "fewer lines"),
        (harwell_boeing_text(K, "RSA")[:-3], "ends inside"),
        (harwell_boeing_text(K, "RSA") + "1.0\n", "does not fit"),
        (harwell_boeing_text(K, "RSA").replace("2.5", "2,5"), "values are not"),
        (harwell_boeing_text(K, "RSA").replace("2.5", "25"), "decimal point"),
        (harwell_boeing_text(K, "PSA"), "pattern"),
        (harwell_boeing_text(K, "RSE"), "not assembled"),
    ],
    ids=range(7),
)
def test_harwell_boeing_refusals(stored, text, message):
    with pytest.raises(InputError, match=message):
        stored(text)


def write_mapping(path, dofs):
    lines = [f"{i:14}{node:14}    {dof}" for i, (node, dof) in enumerate(dofs, 1)]
    path.write_text("\n".join(["    Matrix Eqn          Node    DOF", *lines]))


def test_ansys_load_vector_and_mapping(tmp_path):
    load = STRUCTURE["B"][:, :1]
    (tmp_path / "k.matrix").write_text(harwell_boeing_text(K, "RSA", loads=load))
    (tmp_path / "m.matrix").write_text(harwell_boeing_text(M, "RSA", loads=0 * load))
    dofs = [(node, dof) for node in (7, 3, 5) for dof in ("UX", "UZ")]
    write_mapping(tmp_path / "k.mapping", dofs)
    files = {"K": tmp_path / "k.matrix", "M": tmp_path / "m.matrix", "B": tmp_path / "k.matrix"}
    model = read_model(matrices=files, C={"dofs": [(3, "uz"), (7, 1)]}, rayleigh=(0, 0.5)).model
    assert_holds(model, K=K, M=M, E=0.5 * K, B=load, Cp=UNIT[[3, 0]])

    write_mapping(tmp_path / "m.mapping", dofs[::-1])
    with pytest.raises(InputError, match="number the equations differently"):
        read_model(matrices=files, C="B'")
    write_mapping(tmp_path / "k.mapping", dofs[:4])
    with pytest.raises(InputError, match="belongs to another matrix"):
        read_model(matrices=files, C="B'")


@pytest.fixture
def job(tmp_path):
    """State 2 is fixed."""
    held = K.copy()
    held[1, 1] = 1e36
    (tmp_path / "job_STIF2.mtx").write_text(abaqus_text(held, LABELS))
    (tmp_path / "job_MASS2.mtx").write_text(abaqus_text(M, LABELS))
    return tmp_path / "job"


def test_abaqus_job_with_a_fixed_degree_of_freedom(job):
    loaded = read_model(job, B={"dofs": [[10, 6], [2, 2]]}, C={"states": [4]})
    free = [0, 2, 3, 4, 5]
    part = np.ix_(free, free)
    assert_holds(loaded.model, K=K[part], M=M[part], B=UNIT[free][:, [5, 2]], Cp=UNIT[[3]][:, free])
    assert any("1 fixed" in note for note in loaded.notes)


@pytest.mark.parametrize(
    ("dof", "message"), [([2, 1], "lies on a fixed"), ([2, 3], "it has 1, 2"), ([4, 1], "has none")]
)
def test_abaqus_port_that_cannot_move(job, dof, message):
    with pytest.raises(InputError, match=message):
        read_model(job, B={"dofs": [dof]}, C="B'")


def test_abaqus_mass_that_skips_a_rotation(job):
    massless = M * np.diag([1, 1, 0, 1, 1, 1])
    job.with_name("job_MASS2.mtx").write_text(abaqus_text(massless, LABELS))
    loaded = read_model(job.parent, B={"states": [1]}, C="B'")
    assert_holds(loaded.model, M=np.diag([1, 0, 4, 5, 6]))
    assert "node 2, degree of freedom 2" in loaded.warnings[0]


def test_abaqus_mass_that_lacks_its_last_nodes(tmp_path):
    labels = [(node, 1) for node in range(1, 7)]
    (tmp_path / "job_STIF1.mtx").write_text(abaqus_text(K, labels))
    (tmp_path / "job_MASS1.mtx").write_text(abaqus_text(M[:5, :5], labels))
    with pytest.raises(InputError, match=r"stops before node 6.*the line 6,1,6,1,0\."):
        read_model(tmp_path, B={"states": [1]}, C="B'")
    (tmp_path / "job_MASS1.mtx").write_text(abaqus_text(M[:5, :5], labels) + "6,1,6,1,0.\n")
    assert_holds(
        read_model(tmp_path, B={"states": [1]}, C="B'").model, M=np.diag([1, 2, 3, 4, 5, 0])
    )


@pytest.mark.parametrize("leftover", ["         7", "    0    0", "  end"])
def test_harwell_boeing_passes_over_fields_beyond_the_count(matrix_of, leftover):
    header = "title\n 3 1 1 1 0\nRUA 2 2 2 0\n(16I5) (16I5) (1P,5D16.9)\n"
    values = "-1.000000000D+00-2.000000000D+00 9.000000000D+00\n"
    text = f"{header}    1    2    3\n    1    2{leftover}\n{values}"
    np.testing.assert_array_equal(matrix_of(text), np.diag([-1, -2]))


def test_abaqus_internal_nodes_that_come_last(matrix_of):
    order = [1, 2, 3, 4, 5, 0]
    text = abaqus_text(K[np.ix_(order, order)], [LABELS[i] for i in order])
    np.testing.assert_array_equal(matrix_of(text, "k.mtx"), K)


def test_abaqus_unsymmetric_matrix(matrix_of):
    np.testing.assert_array_equal(matrix_of(abaqus_text(A, LABELS, False), "k.mtx"), A)


def test_abaqus_file_with_two_matrices(stored):
    with pytest.raises(InputError, match="Entry 12 repeats"):
        stored(2 * abaqus_text(K, LABELS), "k.mtx")


def test_list_of_entries_is_told_from_a_dense_table(tmp_path):
    B = np.arange(1, 19).reshape(6, 3)[::-1]
    entries = sp.coo_array(A)
    rows = np.column_stack([entries.row + 1, entries.col + 1, entries.data])
    (tmp_path / "A.txt").write_text(table_text(rows, " "))
    (tmp_path / "E.txt").write_text(abaqus_text(K, LABELS))
    (tmp_path / "B.txt").write_text(table_text(B, " "))
    assert_holds(read_model(tmp_path, C="B'").model, A=A, E=K, B=B)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 -1.5\n2 2 -2\n3 3 -4\n", "dense matrix or a list"),
        ("1 1 -2\n2 1 1\n2 2 -2\n3 3 -1\n", "one triangle"),
        ("0 0 -2\n1 1 -2\n", "counts from 1"),
    ],
)
def test_doubtful_lists_of_entries(tmp_path, text, message):
    (tmp_path / "A.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_model(tmp_path, B={"states": [1]}, C="B'")


def test_stiffness_file_without_a_load_vector_is_no_B(tmp_path):
    (tmp_path / "k.matrix").write_text(harwell_boeing_text(K, "RSA"))
    with pytest.raises(InputError, match="nothing else to use as B"):
        read_model(matrices={"K": tmp_path / "k.matrix", "M": M, "B": tmp_path / "k.matrix"})
