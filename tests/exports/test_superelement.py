"""Superelements, read back by pyyeti and joined, against the joined full model."""

import numpy as np
import pytest
import scipy.linalg as la
from readers.deck.meshes import SIZE, Bar, at_rest, loaded
from truth import full

import tbr_app as tbr
from tbr_app.jobs.stored.jobs import export

pytestmark = pytest.mark.long

BUSHING = np.diag([5e9, 1e9, 2e9, 2e6, 4e6, 3e6])
TOP = 2 * np.pi * 3000
PARTS = {
    "held": (Bar("C3D20", (4, 1, 1)).structural(), ["RIGHT"]),
    "free": (Bar("C3D10", (3, 1, 1), start=SIZE[0]).structural(""), ["NLEFT", "RIGHT"]),
}
MODEL = {"modal_damping": 0.01, "loads": {"F": {"force": "TOP", "direction": "z"}}}


def config(job, faces, **output):
    model, reduction = (
        {"file": job, "interfaces": faces, **MODEL},
        {"band": [0, "3 kHz"], "rtol": 1e-2},
    )
    return {"model": model, "reduction": reduction, "output": {"directory": f"{job}_out", **output}}


@pytest.fixture(scope="module")
def results(ccx, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    return [
        tbr.run(config(ccx(folder / name, text), faces, formats=["mat", "dmig"]))
        for name, (text, faces) in PARTS.items()
    ]


@pytest.fixture(scope="module")
def punched(results, peer_module):
    bulk = peer_module("pyyeti.nastran.bulk")
    return [bulk.rddmig(str(result.directory / "rom.pch")) for result in results]


def joined_frequencies(masses, stiffnesses, motions):
    stretch = np.hstack([motions[0], -motions[1]])
    K = la.block_diag(*stiffnesses) + stretch.T @ BUSHING @ stretch
    return np.sort(la.eigvalsh(la.block_diag(*masses), K).clip(1e-30) ** -0.5)


def test_the_joined_superelements_have_the_natural_frequencies(results, punched):
    M, K, C = (
        [full(getattr(each.fom, name).matrix) for each in results] for name in ("M", "K", "Cp")
    )
    exact = joined_frequencies(M, K, [X[:6] for X in C])
    M, K = ([part[name].to_numpy() for part in punched] for name in ("maax", "kaax"))
    found = joined_frequencies(M, K, [np.eye(6, len(X)) for X in K])
    assert (count := np.count_nonzero(exact < TOP)) >= 8 and max(map(len, K)) < 30
    assert found[:count] == pytest.approx(exact[:count], rel=1e-3)


def test_the_grid_points_have_the_physical_motions(results, punched, peer_module):
    held, free = punched
    assert [*free["kaax"].index[[0, 5, 6, 12]]] == [(1, 1), (1, 6), (2, 1), (10001, 0)]
    grids = peer_module("pyyeti.nastran.bulk").rdgrids(str(results[1].directory / "rom.pch"))
    assert grids[:, 2:5] == pytest.approx(SIZE * [[1, 0.5, 0.5], [2, 0.5, 0.5]])
    fall = np.pad(np.tile(np.eye(6)[2], 2), (0, len(free["maax"]) - 12))
    assert fall @ free["maax"].to_numpy() @ fall == pytest.approx(7850 * SIZE.prod())
    K, loads = held["kaax"].to_numpy(), held["pax"].reindex(held["kaax"].index).fillna(0)
    static = np.linalg.solve(K, np.c_[np.eye(len(K), 6), loads])[:6]
    exact = full(results[0].fom.Cp.matrix) @ at_rest(results[0].fom)
    assert static == pytest.approx(exact, rel=1e-6, abs=1e-16)


def test_the_damping_is_that_of_the_modes(punched):
    K, M, B = (punched[0][name].to_numpy() for name in ("kaax", "maax", "baax"))
    squares, modes = la.eigh(K, M)
    ratios = np.diag(modes.T @ B @ modes) / (2 * np.sqrt(squares))
    assert ratios[squares < TOP**2] == pytest.approx(0.01, rel=1e-2)


def test_it_is_exported_later_and_read_back(results, punched, tmp_path):
    export(str(results[0].directory), ["dmig"], str(tmp_path), None)
    assert (tmp_path / "rom.pch").read_text() == (results[0].directory / "rom.pch").read_text()
    assert max(map(len, (tmp_path / "rom.pch").read_text().splitlines())) <= 72
    again = loaded(tmp_path / "rom.pch", B={"dofs": [[1, 3]]}, C="B'")
    assert full(again.K.matrix) == pytest.approx(punched[0]["kaax"].to_numpy())


def test_what_cannot_be_a_superelement(results, tmp_path):
    job = results[0].config.model.file
    with pytest.raises(tbr.InputError, match=r"structure with model\.interfaces"):
        tbr.run(
            {"model": {"builtin": "plate"}, "output": {"formats": "dmig", "directory": tmp_path}}
        )
    with pytest.raises(tbr.InputError, match="needs form: second_order"):
        tbr.run(config(job, ["RIGHT"], formats="dmig"), ["reduction.form=first_order"])
    with pytest.raises(tbr.InputError, match="second-order form"):
        tbr.save_model(tbr.load_model(results[0].directory / "rom.mat"), tmp_path, ["dmig"])
