import struct
from pathlib import Path

import numpy as np
import pytest
from readers import structures as fe
from readers.advice import load, offered, refusal
from readers.file_writers import as_array, assert_holds, small_model, small_structure

from tbr_app.readers.formats import read_variables

K = small_structure()["K"] - 0.25 * np.eye(6, k=4)  # unsymmetric, and with gaps in its columns
M = np.diag([1.0, 0, 2, 0, 3, 0])
LAYOUTS = ["dense", "sparse", "bigmat"]
ENCODINGS = ["text", "<4", ">4", "<8"]  # the byte order, and the bytes in a word


def runs(column, layout, words):
    """The integers before each run of a column, and its values."""
    rows = np.flatnonzero(column)
    if layout == "dense":
        return [([], column[rows[0] : rows[-1] + 1])]
    parts = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    heads = [[words * len(part) + 1, part[0] + 1] for part in parts]
    heads = heads if layout == "bigmat" else [[65536 * length + row] for length, row in heads]
    return [(head, column[part]) for head, part in zip(heads, parts, strict=True)]


def op4(matrices, layout="sparse", encoding="text", form=1):
    words = 1 if encoding[-1] == "8" else 2

    def integers(numbers):
        if encoding == "text":
            return ("".join(f"{n:8}" for n in numbers) + "\n" * bool(numbers)).encode()
        return np.array(numbers, f"{encoding[0]}i{encoding[1]}").tobytes()

    def reals(numbers):
        if encoding != "text":
            return np.array(numbers, f"{encoding[0]}f8").tobytes()
        lines = [numbers[at : at + 3] for at in range(0, len(numbers), 3)]
        return "".join("".join(f"{x:23.16E}" for x in line) + "\n" for line in lines).encode()

    records = []
    for name, matrix in matrices.items():
        rows, columns = matrix.shape
        header = integers([columns, -rows if layout == "bigmat" else rows, form, 2])
        if encoding == "text":
            records.append(header[:-1] + f"{name:8}1P,3E23.16\n".encode())
        else:
            records.append(header + name.ljust(16 // words).encode())
        for j in np.flatnonzero(matrix.any(axis=0)):
            parts = runs(matrix[:, j], layout, words)
            row = np.flatnonzero(matrix[:, j])[0] + 1 if layout == "dense" else 0
            per_value = 1 if row and encoding == "text" else words
            length = sum(len(head) + per_value * len(values) for head, values in parts)
            body = b"".join(integers(head) + reals(values) for head, values in parts)
            records.append(integers([j + 1, row, length]) + body)
        records.append(integers([columns + 1, 1, 1]) + reals([1.0]))
    if encoding == "text":
        return b"".join(records)
    markers = [struct.pack(f"{encoding[0]}i", len(record)) for record in records]
    return b"".join(m + record + m for m, record in zip(markers, records, strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(*arguments, name="model.op4", **options):
        (tmp_path / name).write_bytes(op4(*arguments, **options))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_form(saved, layout, encoding):
    path = saved({"KAA": K, "MAA": M}, layout, encoding)
    assert_holds(fe.structure(path), K=K, M=M)
    fe.assert_cuts_are_refused(path, step=13)
    fe.assert_damage_is_an_input_error(path, trials=40)


def test_names_of_a_superelement(saved):
    nothing, loads = np.zeros((1, 1)), small_model()["B"]
    path = saved({"KXX": K, "MXX": M, "BXX": K.T, "K4XX": nothing, "PX": loads, "MUG1": loads.T})
    loaded = load(file=path.parent, keys={"C": "MUG1"})
    assert_holds(loaded.model, K=K, M=M, E=K.T, B=loads, Cp=loads.T)
    assert not loaded.warnings
    path = saved({"KXX": K, "MXX": M, "BXX": nothing, "K4XX": K, "PX": nothing, "MES1": nothing})
    assert "structural damping (K4XX)" in refusal(file=path, **fe.STATE_PORTS)


@pytest.mark.parametrize("encoding", ["text", "<4"])
def test_placeholders_stand_for_absent_matrices(saved, encoding):
    absent = dict.fromkeys(("BXX", "K4XX", "KASMX", "MASMX", "PX"), np.zeros((1, 1)))
    path = saved({"KAA": K, "MAA": M, "MUG1": K} | absent, encoding=encoding)
    assert_holds(fe.structure(path), K=K, M=M)


def test_square_b_is_the_damping_unless_there_is_an_a(saved):
    assert_holds(load(file=saved({"K": K, "M": M, "B": K.T}), **fe.STATE_PORTS).model, E=K.T)
    assert_holds(load(file=saved({"A": -K, "B": K.T, "C": K})).model, B=K.T)


def test_choice_between_sets_and_files(saved):
    path = saved({"KAA": K, "KGG": 2 * K, "MAA": M})
    message = refusal(file=path)
    assert_holds(load(file=path, **offered(message)[0], **fe.STATE_PORTS).model, K=K)
    files = {"K": saved({"X": K}, name="k.op4"), "M": path}
    assert_holds(load(matrices=files, **fe.STATE_PORTS).model, K=K, M=M)
    assert "Give states in place of dofs" in refusal(matrices=files, B={"dofs": [[1, 1]]}, C="B'")


def test_declared_symmetry(saved):
    S = small_structure()["K"]
    for stored in (np.triu(S), S + 1e-15 * np.eye(6, k=1)):
        matrix = as_array(fe.structure(saved({"K": stored, "M": M}, form=6)).K.matrix)
        np.testing.assert_array_equal(matrix, matrix.T)
        np.testing.assert_allclose(matrix, S, rtol=1e-14)
    assert_holds(fe.structure(saved({"K": K, "M": M}, form=6)), K=K)


def test_public_superelement(public_model):
    """Nastran lists the frequencies with the 24 boundary states fixed."""
    model = fe.structure(public_model("exports/nastran/inboard_mk.op4"))
    K, M = as_array(model.K.matrix), as_array(model.M.matrix)
    squares = np.sort(np.linalg.eigvals(np.linalg.solve(M[24:, 24:], K[24:, 24:])).real)
    listed = [6.129345, 6.130134, 23.63188, 70.51064, 70.79153, 104.8085, 281.9490, 424.8138]
    np.testing.assert_allclose(np.sqrt(squares) / (2 * np.pi), listed, rtol=1e-6)
    assert fe.hertz(model, 1, rigid=6) > listed[0]


def test_public_text_forms_agree(public_model):
    dense, *others = (
        read_variables(public_model(f"exports/nastran/double_{form}_ascii.op4"))
        for form in ("dense", "bigmat", "nonbigmat")
    )
    assert as_array(dense["RMAT"].read().values)[13, 1] == 2.102038380e03
    for other in others:
        assert list(other) == ["RMAT", "CMAT", "RCMAT"]
        for name, variable in other.items():
            expected = as_array(dense[name].read().values)
            np.testing.assert_allclose(as_array(variable.read().values), expected, rtol=1e-9)


@pytest.mark.long
def test_nastran_files_that_pyyeti_ships(peer_module):
    peer = peer_module("pyyeti.nastran.op4")
    folder = Path(peer.__file__).parents[1] / "tests/nastran_op4_data"
    files = [f for f in folder.glob("[sd]*le_*.op4") if "badname" not in f.name]
    assert len(files) > 30
    for file in files:
        names, matrices, *_ = peer.load(str(file), into="list")
        variables = read_variables(file)
        for name, matrix in zip(names, matrices, strict=True):
            np.testing.assert_array_equal(as_array(variables[name.upper()].read().values), matrix)
