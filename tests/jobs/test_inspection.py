import re

import numpy as np
import pytest
import scipy.io
from readers.file_writers import matrix_market_text, small_model, small_structure

from tbr_app.errors import InputError
from tbr_app.jobs.inspection import inspection


def inspect_model(path):
    return inspection(path).text


MODEL = small_model()


@pytest.fixture
def inspected(tmp_path):
    def through_file(variables):
        scipy.io.savemat(tmp_path / "m.mat", variables)
        return " ".join(inspect_model(tmp_path / "m.mat").split())

    return through_file


def test_shows_what_was_read_as_which_matrix(inspected):
    E = MODEL["E"] + MODEL["E"].T
    text = inspected({"sys": {**MODEL, "E": E, "B": MODEL["B"].T}, "x0": np.ones(6)})
    assert text.startswith("m: 6 states, 2 inputs, 3 outputs")
    assert "E 6 x 6 16 nonzero, dense, symmetric sys.E in m.mat" in text
    assert "A 6 x 6 16 nonzero, dense, not symmetric sys.A in m.mat" in text
    assert text.endswith("Suspicious: - B is stored as 2 x 6 and was transposed.")
    assert "Not used: x0" in text
    assert "Cannot" not in text


def test_undamped_structure_is_described_and_its_obstacle_named(inspected):
    text = inspected(small_structure())
    assert "6 degrees of freedom" in text
    assert "damping 6 x 6 zero none given" in text
    assert re.search("Cannot be reduced as it is: .*no damping", text)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"A": -MODEL["A"]}, "A: -K"),
        ({"E": -MODEL["E"]}, "E has 6 negative numbers"),
        ({"B": MODEL["B"] * [1, 0]}, "inputs touch no state: 2"),
        ({"C": MODEL["C"][[0, 1, 0]]}, "3 repeats 1"),
        ({"B": MODEL["B"] * [1, 1e9]}, "scale_ports"),
    ],
)
def test_suspicions(inspected, change, finding):
    assert finding in inspected(MODEL | change).partition("Suspicious:")[2]


def test_config_and_single_matrix(tmp_path):
    (tmp_path / "a.mtx").write_text(matrix_market_text(MODEL["A"]))
    assert re.search(r"6 x 6 .* a.mtx \(Matrix Market\)", inspect_model(tmp_path / "a.mtx"))
    (tmp_path / "c.yaml").write_text("model: {matrices: {A: a.mtx}, B: {states: 2}, C: B'}")
    text = inspect_model(tmp_path / "c.yaml")
    assert "ones at states 2" in text and "B transposed" in text


def test_wrong_matrices_raise(inspected):
    with pytest.raises(InputError, match="A has NaN"):
        inspected(MODEL | {"A": np.nan * MODEL["A"]})


def test_public_circuit_without_C(public_model):
    text = " ".join(inspect_model(public_model("mna1.mat")).split())
    assert "B 578 x 9" in text and "C: B'" in text


@pytest.mark.long
def test_public_grid_counts_its_dynamic_states(public_model):
    assert "1664 dynamic states" in inspect_model(public_model("ww_vref_6405.mat"))


def test_matrix_with_a_huge_declared_size(tmp_path):
    banner = "%%MatrixMarket matrix coordinate real general\n"
    (tmp_path / "a.mtx").write_text(banner + "99999999 99999999 2\n7 90000 1\n90000 7 1\n")
    assert "2 nonzero, sparse, symmetric" in inspect_model(tmp_path / "a.mtx")


def test_a_discrete_model_is_not_taken_for_a_stiffness(inspected):
    decaying = MODEL | {"A": 0.5 * np.eye(6), "E": np.eye(6)}
    assert "A: -K" in inspected(decaying)
    assert "A: -K" not in inspected(decaying | {"Ts": 0.1})
