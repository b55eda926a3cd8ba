"""Files of other programs that are not read are named for what they are."""

import numpy as np
import pytest
import scipy.io
from readers.advice import refusal

SAMPLES = "1e6 0.1 0.2\n2e6 0.3 0.4\n"


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("nets.spef", '*SPEF "IEEE 1481-1998"\n*DESIGN "top"\n*D_NET a 1.5\n', "SPEF"),
        ("nets.txt", '// extracted\n*SPEF "IEEE 1481-1999"\n', "SPEF"),
        ("line.s1p", f"#\n{SAMPLES}", "Touchstone"),
        ("line.ts", f"! measured\n[Version] 2.0\n# GHz S RI R 50\n{SAMPLES}", "Touchstone"),
        ("turbine.1.lin", "\nLinearized model: Predictions were generated on 1-Jan\n", "OpenFAST"),
        ("dslin.txt", "#1\nchar Aclass(3,13)\nAlinearSystem\n1.0\n", "Dymola"),
    ],
)
def test_text(tmp_path, name, text, kind):
    (tmp_path / name).write_text(text)
    message = refusal(file=tmp_path / name)
    assert kind in message and "is not read" in message


def test_dymola(tmp_path):
    variables = {"Aclass": "AlinearSystem", "nx": 1, "xuyName": "xuy", "ABCD": np.eye(2)}
    scipy.io.savemat(tmp_path / "dslin.mat", variables, format="4")
    assert "Dymola (dslin.mat), which is not read" in refusal(file=tmp_path / "dslin.mat")
