"""A triangular mass or stiffness may be one half of a symmetric matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from readers import structures as fe
from readers.advice import load, refusal
from readers.file_writers import assert_holds, matrix_market_text, small_structure

import tbr_app as tbr
from tbr_app.readers.loading import read_model

K, M = small_structure()["K"], small_structure()["M"]


@pytest.mark.parametrize(("mass", "settings"), [("M", {}), ("E", {"A": "-K"})])
def test_the_setting_decides(tmp_path, mass, settings):
    for name, matrix in {"K": np.triu(K), mass: M}.items():
        (tmp_path / f"{name}.mtx").write_text(matrix_market_text(matrix))
    section = {"file": tmp_path} | fe.STATE_PORTS | settings
    message = refusal(**section)
    assert "triangular: mirror" in message and "triangular: keep" in message
    for choice, matrix in {"mirror": K, "keep": np.triu(K)}.items():
        expected = {"A": -matrix} if settings else {"K": matrix}
        assert_holds(load(**section, triangular=choice).model, **expected)


def test_all_halves_are_mirrored_with_the_terms_of_parameters():
    half = sp.csr_array(np.tril(K))
    parameters = {"k": {"range": (1, 2), "K": half}}
    matrices = {"M": half, "damping": half, "K": half}
    loaded = read_model(
        matrices=matrices, parameters=parameters, triangular="mirror", **fe.STATE_PORTS
    )
    assert_holds(tbr.model_at(loaded.model, {"k": 1}), M=K, E=K, K=2 * K)


def test_what_is_no_half_of_a_semidefinite_matrix_is_taken_as_it_is():
    matrices = {"A": -np.triu(K), "E": np.eye(6, k=1) + np.diag([1, 0, 1, 0, 1, 0])}
    assert_holds(tbr.load_model(matrices=matrices, **fe.STATE_PORTS), **matrices)
