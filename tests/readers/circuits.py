"""Circuits in ngspice, and the same responses by plain solves."""

import re
import subprocess

import numpy as np
import scipy.sparse as sp
from pymor.algorithms.to_matrix import to_matrix
from scipy.sparse.linalg import splu


def written(folder, text, name="circuit.sp"):
    """A semicolon with a blank on each side ends a line, and so does the title."""
    (path := folder / name).write_text("* title\n" + text.replace(" ; ", "\n") + "\n", "utf-8")
    return path


def response(model, hertz):
    """With the shape (frequencies, outputs, inputs)."""
    A, E = (sp.csc_array(to_matrix(X, "csc")) for X in (model.A, model.E))
    B, C, D = (to_matrix(X, "dense") for X in (model.B, model.C, model.D))
    return np.array([C @ splu(2j * np.pi * f * E - A).solve(B + 0j) + D for f in hertz])


def ngspice(folder, deck, analysis, vectors):
    """The frequencies or the times, and a column for each vector."""
    (folder / "bench.cir").write_text(
        f"bench\n{deck}\n.control\nset wr_singlescale\nset numdgt=15\n{analysis}\n"
        f"wrdata out.txt {' '.join(vectors)}\nquit\n.endc\n.end\n",
        "utf-8",
    )
    log = subprocess.run(
        ["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert not re.search("(?i)error|singular|redefin", log.stdout + log.stderr), log
    table = np.loadtxt(folder / "out.txt", ndmin=2)
    is_complex = analysis.startswith("ac")
    return table[:, 0], table[:, 1::2] + 1j * table[:, 2::2] if is_complex else table[:, 1:]


def impedances(folder, deck, ports, sweep):
    """As `response`. It seeks no operating point, since a circuit need not have one."""
    columns = [
        ngspice(
            folder,
            f"{deck}\nIbench 0 {port} dc 0 ac 1\n.options noopac",
            f"ac {sweep}",
            [f"v({node})" for node in ports],
        )
        for port in ports
    ]
    return columns[0][0], np.stack([values for _, values in columns], axis=2)


def misfit(found, expected):
    """The largest over all frequencies, each relative to its own gain."""
    errors, gains = (
        np.abs(X).reshape(len(X), -1).max(axis=1) for X in (found - expected, expected)
    )
    return (errors / gains).max()


def plane(cells):
    """A power plane with decoupling capacitors, and four pins behind inductors."""
    lines, last = [".subckt board a b c d"], cells - 1
    for i, j in np.ndindex(cells, cells):
        lines.append(f"C{i}_{j} n{i}_{j} 0 30p")
        for way, (k, m) in (("x", (i + 1, j)), ("y", (i, j + 1))):
            if max(k, m) < cells:
                lines.append(f"R{way}{i}_{j} n{i}_{j} {way}{i}_{j} 25m")
                lines.append(f"L{way}{i}_{j} {way}{i}_{j} n{k}_{m} 120p")
    lines += ["Rv n0_1 v 5m", "Lv v 0 2n"]
    lines += ["Cd n1_0 d1 47n", "Rd d1 d2 20m", "Ld2 d2 0 300p"]
    corners = ["n0_0", f"n0_{last}", f"n{last}_1", f"n{last}_{last}"]
    lines += [f"L{pin} {pin} {node} 40p" for pin, node in zip("abcd", corners, strict=True)]
    return "\n".join([*lines, ".ends"])
