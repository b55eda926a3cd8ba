"""The route depends on the matrices and the request, and not on the file that they came from."""

import numpy as np
import pytest
import truth

import tbr_app as tbr

BAND = (0, "2 GHz")


def line(sections, has_inductors, has_source):
    lines = ["* a line", "RL n0 0 50"]
    for k in range(sections):
        middle = f"m{k}" if has_inductors else f"n{k + 1}"
        lines += [f"R{k} n{k} {middle} {1 + k % 3}"] + [f"C{k} n{k} 0 1p"] * (k % 4 != 1)
        lines += [f"L{k} {middle} n{k + 1} 1n"] * has_inductors
    lines += [f"CE n{sections} 0 1p"] + ["V1 in 0 AC 1", "RS in n0 50"] * has_source
    return "\n".join([*lines, ".end\n"])


@pytest.mark.parametrize("has_inductors", [False, True])
@pytest.mark.parametrize("has_source", [False, True])
def test_a_netlist_and_its_matrices_give_the_same_model(has_inductors, has_source, tmp_path):
    (path := tmp_path / "line.sp").write_text(line(30, has_inductors, has_source))
    ports = {"probes": ["n30"]} if has_source else {"ports": ["n0", "n30"]}
    netlist = tbr.load_model(path, **ports)
    matrices = tbr.load_model(matrices={role: getattr(netlist, role).matrix for role in "AEBC"})
    first, second = (
        tbr.balanced_truncation(model, band=BAND, passive=not has_source)
        for model in (netlist, matrices)
    )
    assert first.gramians is None and second.gramians is None
    for own, other in zip(truth.dense(first.rom), truth.dense(second.rom), strict=True):
        np.testing.assert_array_equal(own, other)
