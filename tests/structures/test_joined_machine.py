"""A gantry and its free carriage, meshed for CalculiX, are reduced alone and then joined."""

import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
import truth
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import tbr_app as tbr

RATIO, W = 0.01, 2 * np.pi * np.linspace(2, 1500, 750)
BUSHINGS = np.tile([5e8, 1e9, 5e8, 2e5, 2e5, 2e5], 4)


def rigid_motions(name, faces):
    """Six columns for each face, which give its mean translations and rotations."""
    blocks = [block.splitlines() for block in Path(f"{name}_mesh.inp").read_text().split("*")[1:]]
    places = {int(row[0]): row[1:] for row in np.loadtxt(blocks[0][1:], delimiter=",")}
    sets = {b[0].removeprefix("NSET,NSET="): b[1:] for b in blocks}
    rows = {text: k for k, text in enumerate(Path(f"{name}.dof").read_text().split())}
    B = np.zeros((len(rows), 6 * len(faces)))
    for k, face in enumerate(faces):
        arms = np.array([places[int(node)] for node in sets[face]])
        motions = [np.c_[np.eye(3), np.cross(np.eye(3), arm).T] for arm in arms - arms.mean(axis=0)]
        own = [rows[f"{node}.{axis}"] for node in sets[face] for axis in (1, 2, 3)]
        B[own, 6 * k : 6 * k + 6] = la.pinv(np.vstack(motions)).T
    return B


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


@pytest.mark.long
def test_the_joined_parts_are_within_a_thousandth(
    public_model, peer_program, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(public_model("../jobs/machine.py")))
    full, reduced = [], []
    for name, last, most in (("gantry", "TABLE", 60), ("carriage", "TOOL", 45)):
        subprocess.run([peer_program("ccx"), name], check=True, capture_output=True)
        B = rigid_motions(name, [*(f"{name[0].upper()}{k}" for k in range(1, 5)), last])
        read = tbr.load_model(name, B={"states": [1]}, C="B'", modal_damping=RATIO)
        M, K = read.M.matrix, read.K.matrix
        part = tbr.load_model(matrices={"M": M, "K": K, "B": B, "C": B.T}, modal_damping=RATIO)
        request = {"band": (0, W[-1]), "form": "second_order", "unstable": "keep"}
        rom = tbr.balanced_truncation(part, relative_to="direction", rtol=1e-2, **request).rom
        assert rom.order <= most
        full.append(modal_response(M, K, B))
        reduced.append(truth.responses(rom, W))
    exact = joined(*full)
    assert (abs(joined(*reduced) - exact).max(axis=0) <= 1e-3 * abs(exact).max(axis=0)).all()
