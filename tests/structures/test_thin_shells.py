"""CalculiX writes 14 digits, and the slowest modes of a thin sheet lie near their rounding."""

import re

import numpy as np
import pytest

import tbr_app as tbr

SIDE = 12
CORNER = {"dofs": [[(SIDE + 1) ** 2, 3]]}


def sheet(thickness, clamped, storage):
    numbers = np.arange(1, (SIDE + 1) ** 2 + 1).reshape(SIDE + 1, -1)
    nodes = [f"{numbers[i, j]},{25 * j},{25 * i},0" for i, j in np.ndindex(numbers.shape)]
    corners = [
        numbers[[i, i, i + 1, i + 1], [j, j + 1, j + 1, j]] for i, j in np.ndindex(SIDE, SIDE)
    ]
    elements = [",".join(map(str, [k, *four])) for k, four in enumerate(corners, 1)]
    held = ["*BOUNDARY", *(f"{node},1,6" for node in numbers[0])] * clamped
    lines = ["*NODE", *nodes, "*ELEMENT,TYPE=S4,ELSET=ALL", *elements, *held]
    lines += ["*MATERIAL,NAME=STEEL", "*ELASTIC", "210000,0.3", "*DENSITY", "7.85e-9"]
    lines += ["*SHELL SECTION,ELSET=ALL,MATERIAL=STEEL", str(thickness), "*STEP"]
    return "\n".join(
        [*lines, "*FREQUENCY" + ",SOLVER=MATRIXSTORAGE" * storage, "12", "*END STEP", ""]
    )


@pytest.fixture
def exported(ccx, tmp_path):
    def model_and_frequencies(thickness, clamped):
        job = ccx(tmp_path / "sheet", sheet(thickness, clamped, True))
        text = (
            ccx(tmp_path / "modes", sheet(thickness, clamped, False))
            .with_suffix(".dat")
            .read_text()
        )
        rows = re.findall(r"(?m)^ +\d+ +(?:\S+E\S+ +){3}\S+E\S+$", text)
        fom = tbr.load_model(job, B=CORNER, C=CORNER, modal_damping=0.02)
        return fom, np.array([float(row.split()[2]) for row in rows])

    return model_and_frequencies


@pytest.mark.parametrize("thickness", [0.5, 0.3])
def test_a_free_sheet_has_six_rigid_modes(exported, thickness):
    fom, expected = exported(thickness, clamped=False)
    result = tbr.balanced_truncation(fom, band=(0, 1.1 * expected[-3]), unstable="keep")
    found = [mode.frequency for mode in result.validation.reference.modes]
    assert found[:6] == [0] * 6
    assert found[6:9] == pytest.approx(expected[expected > 30][:3], rel=1e-3)


@pytest.mark.long
def test_a_clamped_sheet_is_queried_and_then_refused(exported):
    fom, expected = exported(0.3, clamped=True)
    result = tbr.balanced_truncation(fom, band=(0, 500))
    reference = result.validation.reference
    assert 1e-3 < abs(reference.modes[0].frequency / expected[0] - 1) < reference.frequency_error
    assert any("may be off by" in text for text in result.warnings)
    with pytest.raises(tbr.RequirementNotMet, match="printed with 14 digits, which is too few"):
        tbr.balanced_truncation(exported(0.1, clamped=True)[0], band=(0, 200))
