import struct
import tracemalloc
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from readers.file_writers import as_array, assert_holds, mat5_with_object, small_model, write_mat73

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import numeric_matrix
from tbr_app.readers.formats import read_variables
from tbr_app.readers.loading import read_model

WRITERS = {
    "4": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "6": scipy.io.savemat,
    "7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "7.3": write_mat73,
}


@pytest.mark.parametrize("version", WRITERS)
@pytest.mark.parametrize("sparse", [False, True])
def test_every_version_reads_back(tmp_path, version, sparse):
    truth = small_model()
    variables = {name: sp.csc_array(m) if sparse else m for name, m in truth.items()}
    WRITERS[version](tmp_path / "m.mat", {**variables, "title": "some text"})
    loaded = read_model(tmp_path / "m.mat")
    assert_holds(loaded.model, **truth)
    assert loaded.model.A.sparse == loaded.model.E.sparse == sparse
    assert not (loaded.model.B.sparse or loaded.model.C.sparse or loaded.model.D.sparse)
    assert (loaded.name, loaded.notes, loaded.warnings) == ("m", [], [])


@pytest.mark.parametrize("version", ["4", "7", "7.3"])
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, bool])
def test_narrow_types_become_double(tmp_path, version, dtype):
    B = np.array([[1, 0], [0, 1], [1, 1]])
    variables = {"A": -np.eye(3), "B": sp.csc_array(B.astype(dtype)), "C": B.T.astype(dtype)}
    WRITERS[version](tmp_path / "m.mat", variables)
    assert_holds(read_model(tmp_path / "m.mat").model, B=B, C=B.T)


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_suitesparse_problem_struct(tmp_path, version):
    m = small_model()
    aux = {"E": sp.csc_array(m["E"]), "B": m["B"], "C": m["C"]}
    problem = {"name": "group/model", "A": sp.csc_array(m["A"]), "b": np.ones((6, 1)), "aux": aux}
    WRITERS[version](tmp_path / "m.mat", {"Problem": problem})
    assert_holds(read_model(tmp_path / "m.mat").model, A=m["A"], **aux)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_all_zero_sparse_and_empty_matrices(tmp_path, version):
    variables = small_model() | {"D": sp.csc_array((3, 2)), "E": np.zeros((0, 0))}
    WRITERS[version](tmp_path / "m.mat", variables)
    model = read_model(tmp_path / "m.mat").model
    assert_holds(model, D=np.zeros((3, 2)))
    assert type(model.E).__name__ == "IdentityOperator"


@pytest.mark.parametrize(
    ("kind", "advice"), [("tf", "dssdata"), ("mechss", "mechssdata"), ("sparss", "sparssdata")]
)
def test_matlab_object_gets_export_advice(tmp_path, kind, advice):
    (tmp_path / "m.mat").write_bytes(mat5_with_object("plant", kind))
    with pytest.raises(
        InputError, match=rf"plant is a MATLAB {kind} .*,Ts\] = {advice}\(plant\).* Ts$"
    ):
        read_model(tmp_path / "m.mat")


def test_objects_and_cells_beside_the_model_are_passed_over(tmp_path):
    truth = small_model()
    scipy.io.savemat(tmp_path / "m.mat", {**truth, "cell": np.array([[1], "a"], dtype=object)})
    with (tmp_path / "m.mat").open("ab") as file:
        file.write(mat5_with_object("plant", "ss")[128:])
    assert_holds(read_model(tmp_path / "m.mat").model, **truth)


def test_compressed_variable_that_claims_gigabytes(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(64))
    header = mat5_with_object("x", "y")[:128]
    (tmp_path / "m.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="impossible header"):
        read_model(tmp_path / "m.mat")


@pytest.mark.parametrize("version", ["4", "6", "7"])
@pytest.mark.parametrize("lost", [1, 8, 30])
def test_cut_inside_an_unused_variable(tmp_path, version, lost):
    """Whatever came after it, such as E, is lost too."""
    path = tmp_path / "m.mat"
    WRITERS[version](path, {**small_model(), "unused": np.arange(9.0)})
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_model(path)


@pytest.mark.parametrize("version", ["4", "6", "7"])
def test_large_unused_variable_is_not_loaded(tmp_path, version):
    unused = np.zeros((1000, 1000))
    WRITERS[version](tmp_path / "m.mat", {"unused": unused, "A": np.eye(2)})
    tracemalloc.start()
    try:
        values = read_variables(tmp_path / "m.mat")["A"].read().values
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values.tolist() == [[1, 0], [0, 1]] and peak < unused.nbytes / 4


def test_damage_in_the_names_of_a_stored_model(tmp_path):
    """This type code crashes the interpreter in scipy.io.loadmat."""
    path, names = tmp_path / "rom.mat", ["Kühler links", "right"]
    stored = {"input_names": np.array(names, dtype=object), "format_version": 1.0}
    scipy.io.savemat(path, small_model() | stored)
    assert read_variables(path)["input_names"].read_texts() == names
    data = bytearray(path.read_bytes())
    data[data.index(b"right") - 8] = 0x45
    path.write_bytes(data)
    with pytest.raises(InputError, match="truncated or damaged"):
        read_model(path)


def test_hdf5_dataset_larger_than_memory(tmp_path):
    import h5py

    write_mat73(tmp_path / "m.mat", {"B": np.ones((2, 1))})
    with h5py.File(tmp_path / "m.mat", "r+") as file:
        file.create_dataset("A", shape=(10**7, 10**7), dtype=float, chunks=(100, 100))
    with pytest.raises(InputError, match="GB of memory"):
        read_model(tmp_path / "m.mat")


def test_agrees_with_scipy_on_files_that_matlab_wrote():
    """SciPy ships files from MATLAB 4.2 to 7.4, in both byte orders."""
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    kinds = ("double", "matrix", "minus", "complex", "sparse", "sparsecomplex", "multi", "bool")
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_*.mat")]
    paths += folder.glob("logical_sparse.mat")
    if not paths:
        pytest.skip("this SciPy comes without its test data")
    for path in paths:
        with warnings.catch_warnings(action="ignore"):
            truth = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        variables = read_variables(path)
        assert set(variables) == set(truth), path.name
        for name, expected in truth.items():
            actual = numeric_matrix(name, variables[name].read().values)
            np.testing.assert_array_equal(as_array(actual), as_array(expected), path.name)


@pytest.mark.parametrize(
    "name", ["rail_1357", "CDplayer", "iss", "building", "heat-cont", "pde", "ww_vref_6405"]
)
def test_public_models_agree_with_scipy(public_model, name):
    path = public_model(f"{name}.mat")
    loaded, truth = read_model(path), scipy.io.loadmat(path)
    for role in set("ABCE") & set(truth):
        difference = sp.csc_array(getattr(loaded.model, role).matrix) - sp.csc_array(truth[role])
        assert difference.count_nonzero() == 0
    assert loaded.notes == loaded.warnings == []


def test_public_beam_has_D_as_damping(public_model):
    truth = scipy.io.loadmat(public_model("LF10.mat"))
    model = read_model(public_model("LF10.mat")).model
    assert_holds(model, M=truth["M"], E=truth["D"], K=truth["K"], Cp=truth["C"])
