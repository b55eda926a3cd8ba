import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from readers.advice import load, offered, refusal
from readers.file_writers import assert_holds, small_structure

K, MASS, B = (small_structure()[name] for name in "KMB")
L, DAMPING = B[:, :1], 0.1 * K + MASS
FULL = {"K": sp.csc_array(K), "E": sp.csc_array(MASS), "D": DAMPING, "L": L}
ELIMINATED = {f"{name}c": matrix for name, matrix in FULL.items()}
WITH_BOUNDARY = {"K": np.eye(8), "E": np.eye(8), "D": np.eye(8), "L": np.ones((8, 1))}
UNCONSTRAINED = {"M": np.zeros((0, 1)), "N": np.zeros((0, 6))}


@pytest.fixture
def saved(tmp_path):
    def save(variables):
        scipy.io.savemat(tmp_path / "m.mat", variables)
        return {"file": tmp_path / "m.mat", "C": "B'"}

    return save


@pytest.mark.parametrize(
    "variables",
    [FULL, {"str": FULL}, FULL | UNCONSTRAINED, ELIMINATED, {"MA": ELIMINATED | WITH_BOUNDARY}],
    ids=["plain", "struct", "M is a vector", "eliminated", "both sets"],
)
def test_both_readings_work(saved, variables):
    section = saved(variables)
    second, first = (load(**section, **settings) for settings in offered(refusal(**section)))
    assert_holds(second.model, M=MASS, E=DAMPING, K=K, B=L)
    assert_holds(first.model, E=MASS, A=-K, B=L)
    assert second.warnings == first.warnings == []


@pytest.mark.parametrize("damping", [{}, {"D": 0 * K}])
def test_without_damping(saved, damping):
    section = saved({"K": K, "E": MASS, "L": L} | damping)
    message = refusal(**section)
    assert "rayleigh" in message
    second, first = offered(message)
    assert_holds(load(**section, **second, rayleigh={"beta": 2}).model, M=MASS, E=2 * K, B=L)
    assert_holds(load(**section, **first).model, E=MASS, A=-K, B=L)


@pytest.mark.parametrize("mass", [{}, {"E": sp.csc_array((6, 6))}])
@pytest.mark.parametrize("tried", [{}, {"A": "-K"}])
def test_heat_has_its_capacity_in_D(saved, mass, tried):
    section = saved({"K": K, "D": MASS, "L": L} | mass)
    (settings,) = offered(refusal(**section, **tried))
    assert_holds(load(**section, **settings).model, E=MASS, A=-K, B=L)


def test_constraints_are_not_passed_over(saved):
    section = saved(FULL | {"N": np.eye(2, 6), "M": np.zeros((2, 1))})
    message = refusal(**section)
    assert "Export Kc, Ec, Dc and Lc" in message
    settings = {"keys": {"M": "E", "B": "L"}}
    assert "N holds COMSOL's constraints" in refusal(**section, **settings)
