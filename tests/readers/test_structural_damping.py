"""Nastran's K4 and Abaqus' DMPS become viscous damping at one frequency, or are left out."""

import numpy as np
import pytest
from readers import structures as fe
from readers.advice import load, refusal
from readers.file_writers import abaqus_text, as_array, small_structure

import tbr_app as tbr

K, M = 1e4 * small_structure()["K"], small_structure()["M"]
VISCOUS, K4 = np.diag([0, 0, 0, 0, 0, 0.5]), np.pad(0.04 * K[:3, :3], (0, 3))
LABELS = [(node, 1) for node in range(1, 7)]


def dmig(**matrices):
    lines = []
    for name, matrix in matrices.items():
        places = zip(*np.nonzero(np.triu(matrix)), strict=True)
        lines.append(f"DMIG,{name},0,6,2")
        lines += [f"DMIG,{name},{j + 1},1,,{i + 1},1,{matrix[i, j]}" for i, j in places]
    return "\n".join([*lines, "ENDDATA\n"])


@pytest.fixture(params=["punch", "listed punch", "job", "folder", "listed job"])
def section(request, tmp_path):
    """Of a model without viscous damping."""
    if "punch" in request.param:
        (path := tmp_path / "job.pch").write_text(dmig(KAAX=K, MAAX=M, K4AAX=K4))
        sources = {"punch": {"file": path}, "listed punch": {"matrices": {"K": path, "M": path}}}
        return sources[request.param] | fe.STATE_PORTS
    for name, matrix in {"STIF": K, "MASS": M, "DMPS": K4}.items():
        (tmp_path / f"job_{name}1.mtx").write_text(abaqus_text(matrix, LABELS))
    files = {"K": tmp_path / "job_STIF1.mtx", "M": tmp_path / "job_MASS1.mtx"}
    sources = {"job": {"file": tmp_path / "job"}, "folder": {"file": tmp_path}}
    return sources.get(request.param, {"matrices": files}) | fe.STATE_PORTS


def damping_of(**section):
    loaded = load(**section)
    assert not loaded.warnings and not loaded.draft.unused
    return as_array(loaded.model.E.matrix)


def test_it_has_to_be_settled(section):
    for others in ({}, {"rayleigh": {"beta": 1e-3}}, {"modal_damping": 0.02}):
        assert "structural_damping_at: 100 Hz" in refusal(**section, **others)
    assert not damping_of(**section, structural_damping_at="ignore").any()
    assert not damping_of(**section, structural_damping_at="ignore", modal_damping=0.02).any()


def test_it_adds_to_rayleigh_damping(section):
    found = damping_of(**section, structural_damping_at="0.1 kHz", rayleigh={"beta": 1e-3})
    np.testing.assert_allclose(found, K4 / (200 * np.pi) + 1e-3 * K)


def test_it_adds_to_modal_damping(section):
    model = load(**section, structural_damping_at="0.1 kHz", modal_damping=0.02).model
    np.testing.assert_allclose(as_array(model.E.matrix), K4 / (200 * np.pi))
    assert model.modal_damping == 0.02


def test_the_response_at_that_frequency_is_that_of_the_complex_stiffness(tmp_path):
    (path := tmp_path / "job.pch").write_text(dmig(KAAX=K, MAAX=M, BAAX=VISCOUS, K4AAX=K4))
    model = tbr.load_model(path, structural_damping_at=40.0, **fe.STATE_PORTS)
    truth = np.linalg.inv(K + 1j * K4 + 40j * VISCOUS - 40**2 * M)[0, 0]
    assert model.transfer_function.eval_tf(40j).item() == pytest.approx(truth)


def test_each_stiffness_has_its_own(tmp_path):
    (path := tmp_path / "job.pch").write_text(dmig(KAA=K, KGG=K, MAA=M, K4AA=K4, K4GG=3 * K4))
    loaded = load(file=path, keys={"K": "KGG"}, structural_damping_at="3 rad/s", **fe.STATE_PORTS)
    np.testing.assert_allclose(as_array(loaded.model.E.matrix), K4)


def test_it_is_never_the_viscous_damping(tmp_path):
    (path := tmp_path / "job.pch").write_text(dmig(KAAX=K, MAAX=M, K4AAX=K4))
    assert "cannot be damping" in refusal(file=path, keys={"damping": "K4AAX"})
    for name, matrix in {"STIF": K, "MASS": M, "DMPS": K4}.items():
        (tmp_path / f"job_{name}1.mtx").write_text(abaqus_text(matrix, LABELS))
    assert "cannot be damping" in refusal(file=tmp_path / "job", keys={"damping": "job_DMPS1"})


@pytest.mark.parametrize(
    ("structural", "settings", "cause"),
    [
        ({"K4AAX": K4}, {"structural_damping_at": "100"}, "needs a unit"),
        ({"K4AAX": K4}, {"structural_damping_at": "0 Hz"}, "above 0"),
        ({}, {"structural_damping_at": "1 Hz"}, "hold no structural damping"),
    ],
)
def test_settings_that_do_not_fit(tmp_path, structural, settings, cause):
    (path := tmp_path / "job.pch").write_text(dmig(KAAX=K, MAAX=M, **structural))
    assert cause in refusal(file=path, **fe.STATE_PORTS, **settings)
