"""The digits to which a file has rounded its matrices, as the text or the binary type shows."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from readers import structures as fe
from readers.advice import load
from readers.file_writers import matrix_market_text, write_mat73

from tbr_app.models.metadata import metadata_of
from tbr_app.readers.formats.digits import printed_digits
from tbr_app.readers.loading import read_model

RNG = np.random.default_rng(0)
SCATTERED = RNG.normal(size=60) * 10.0 ** RNG.integers(-3, 12, 60)
UNIFORM = np.pi * 1e8 * np.array([2, -1, 2, -1, 1])  # a regular mesh has few different entries
ROUND = [2e8, -1e8, 1.00001e8, 1e8, 1250.5, 2.1e11]
K = np.pi * 1e4 * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1))


def text_of(values, form):
    return "".join(f"{i + 1} {i + 1} {form % value}\n" for i, value in enumerate(values)).encode()


@pytest.mark.parametrize("values", [SCATTERED, UNIFORM], ids=["scattered", "uniform"])
@pytest.mark.parametrize(
    ("form", "digits"),
    [("%.3e", 4), ("%.9e", 10), ("%20.13E", 14), ("%g", 6), ("%.10g", 10), ("%.15e", None)],
)
def test_formats_of_printf(values, form, digits):
    assert printed_digits(text_of(values, form)) == digits


@pytest.mark.parametrize("form", ["%g", "%.6e", "%.9e", "%.17g", "%.3f", "%s"])
def test_round_numbers_are_exact_in_any_format(form):
    assert printed_digits(text_of(ROUND, form)) is None


@pytest.mark.parametrize(
    ("text", "digits"),
    [
        (b"2,-1\n-1,1.00001e8\n", None),
        (b"123456,234567\n345678,456789\n", None),
        (b"3.13534962E8 2.957877E6 3.7206E4 6.27069924E8", None),  # the shortest exact forms
        (b"# version 3.14159265\n2.5 1\n", None),
        (b"3,141593;-1,570796\n", 7),
        (b"0.3141592654D+05-0.1570796327-100", 10),
        (b"3.1416+8\n-1.571+8\n2.7183+8\n6.2832+8\n1.4142+8\n", 5),
        (b"3.1416+8\n-1.571+8\n2.7183+8\n-6.283+8\n1.4142+8\n-1.732+8\n9.8696+8\n", 4),
        (b"3141.592654 628.318531 31415.926536", 10),
    ],
)
def test_other_spellings(text, digits):
    assert printed_digits(text) == digits


def test_a_large_text_is_sampled_throughout():
    values = np.r_[np.full(20_000, 2.0), RNG.normal(size=5000)]
    assert printed_digits(text_of(values, "%.7e")) == 8


def entries(form):
    places = zip(*np.nonzero(np.tril(K)), strict=True)
    return "".join(form.format(i + 1, j + 1, K[i, j]) for i, j in places)


TEXTS = {
    "k.mtx": matrix_market_text(K, number="{:.8e}"),
    "k_STIF1.mtx": entries("{},1,{},1,{:.8e}\n"),
    "k.txt": entries("{},1,{},1,{:.8e}\n"),
    "k.csv": "".join(";".join(f"{x:.9g}" for x in row) + "\n" for row in K).replace(".", ","),
    "k.pch": "DMIG,KAA,0,6,2\n" + entries("DMIG,KAA,{1},1,,{0},1,{2:.8e}\n") + "ENDDATA\n",
}


@pytest.mark.parametrize("name", TEXTS)
def test_the_model_learns_the_digits_of_its_stiffness(tmp_path, name):
    (tmp_path / name).write_text(TEXTS[name])
    loaded = read_model(matrices={"K": tmp_path / name, "M": np.eye(4)}, **fe.STATE_PORTS)
    assert loaded.draft.digits == {"K": 9}
    assert metadata_of(loaded.model).stiffness_digits == 9


@pytest.mark.parametrize(("dtype", "digits"), [(np.float32, {"K": 7}), (float, {})])
def test_binary_files_go_by_their_type(tmp_path, dtype, digits):
    matrices = {"K": K.astype(dtype), "M": np.eye(4)}
    scipy.io.savemat(tmp_path / "4.mat", matrices, format="4")
    scipy.io.savemat(tmp_path / "5.mat", matrices)
    write_mat73(tmp_path / "73.mat", matrices)
    np.savez(tmp_path / "all.npz", **matrices)
    sp.save_npz(tmp_path / "part_K.npz", sp.csr_array(matrices["K"]))
    np.save(tmp_path / "part_M.npy", matrices["M"])
    for name in ("4.mat", "5.mat", "73.mat", "all.npz", "part"):
        assert load(file=tmp_path / name, **fe.STATE_PORTS).draft.digits == digits
    assert not read_model(matrices=matrices, **fe.STATE_PORTS).draft.digits


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        ("calculix/calculix.sti", 14),
        ("abaqus_substructure.mtx", 14),
        ("abaqus_rotor", None),
        ("nastran/test_case.pch", 10),
        ("nastran/outboard.op4", None),
    ],
)
def test_public_exports(public_model, name, digits):
    loaded = load(file=public_model(f"exports/{name}"), **fe.STATE_PORTS)
    assert loaded.draft.digits.get("K") == digits
