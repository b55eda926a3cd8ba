"""A gantry and its free carriage, meshed for CalculiX, are reduced alone and then joined."""

import runpy
import subprocess

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import truth
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import tbr_app as tbr

RATIO, W = 0.01, 2 * np.pi * np.linspace(2, 1500, 750)
BUSHINGS = np.tile([5e8, 1e9, 5e8, 2e5, 2e5, 2e5], 4)


def modal_response(M, K, B):
    """From 60 modes and four blocks of static shapes, which is far finer than the tolerance."""
    shifted = sp.csc_array(K + 1e6 * M)
    solve = splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    V, X = eigsh(K, 60, M, sigma=-1e6, OPinv=LinearOperator(K.shape, solve))[1], B
    for _ in range(4):
        X = solve(X)
        for _ in range(2):
            X = X - V @ (V.T @ (M @ X))
            squares, turn = la.eigh(X.T @ (M @ X))
            X = X @ (turn / np.sqrt(squares))
        V, X = np.hstack([V, X]), M @ X
    squares, shapes = la.eigh(V.T @ (K @ V), V.T @ (M @ V))
    ports, rates = shapes.T @ (V.T @ B), np.sqrt(np.where(squares > 10, squares, 0))
    return np.array([ports.T / (rates**2 - w**2 + 2j * RATIO * w * rates) @ ports for w in W])


def joined(gantry, carriage):
    """From the force between tool and table to the motion between them."""
    S, loss = gantry + carriage, 1 + 0.1j * W / (2 * np.pi * 300)
    joint = S[:, :24, :24] + np.diag(1 / BUSHINGS) / loss[:, None, None]
    return S[:, 24:27, 24:27] - S[:, 24:27, :24] @ np.linalg.solve(joint, S[:, :24, 24:27])


def natural_frequencies(masses, stiffnesses, motions):
    """Those in the band, of two parts whose first 24 motions the bushings join."""
    stretch = sp.hstack([sp.csr_array(each[:24]) for each in (motions[0], -motions[1])])
    K = sp.csc_array(sp.block_diag(stiffnesses) + stretch.T @ sp.diags_array(BUSHINGS) @ stretch)
    solve = splu(K, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    inverse = LinearOperator(K.shape, solve)
    return np.sqrt(np.sort(eigsh(K, 30, sp.block_diag(masses), sigma=0, OPinv=inverse)[0]))


@pytest.mark.long
def test_the_joined_parts_are_within_a_thousandth(
    public_model, peer_program, peer_module, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(public_model("../jobs/machine.py")))
    parts, punched, reduced = [], [], []
    for name, last, most in (("gantry", "TABLE", 60), ("carriage", "TOOL", 45)):
        subprocess.run([peer_program("ccx"), name], check=True, capture_output=True)
        faces = [*(f"{name[0].upper()}{k}" for k in range(1, 5)), last]
        model = {"file": name, "interfaces": faces, "modal_damping": RATIO}
        request = {"band": [0, "1.5 kHz"], "rtol": 1e-2}
        result = tbr.run({"model": model, "reduction": request, "output": {"formats": "dmig"}})
        assert result.rom.order <= most
        parts.append([getattr(result.fom, role).matrix for role in "MKB"])
        reduced.append(truth.responses(result.rom, W))
        found = peer_module("pyyeti.nastran.bulk").rddmig(str(result.directory / "rom.pch"))
        punched.append([found[key].to_numpy() for key in ("maax", "kaax")])
    exact = joined(*(modal_response(*part) for part in parts))
    assert (abs(joined(*reduced) - exact).max(axis=0) <= 1e-3 * abs(exact).max(axis=0)).all()

    M, K, B = zip(*parts, strict=True)
    exact = natural_frequencies(M, K, [each.T for each in B])
    M, K = zip(*punched, strict=True)
    found = natural_frequencies(M, K, [np.eye(len(each)) for each in K])
    is_inside = exact <= W[-1]
    assert 10 < is_inside.sum() < 30
    assert found[is_inside] == pytest.approx(exact[is_inside], rel=1e-3)
