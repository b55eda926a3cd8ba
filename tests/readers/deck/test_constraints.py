"""Ports on nodes that ties, equations and rigid bodies have removed from the matrices."""

import re

import numpy as np
import pytest
from readers.deck.meshes import HEAT_STEP, MODAL_STEP, SIZE, Bar, at_rest, dofs, loaded, printed
from truth import full

L, W, H = SIZE
HELD, START = "*BOUNDARY\nNLEFT, 1, 3\n", "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20\n"
STATIC = "*STEP\n*STATIC\n*DLOAD\n{}*NODE PRINT, NSET=NALL\nU\n*END STEP\n"


def tied(first, second):
    """Two bars in a row, whose meshes do not match. The sets of the second end in 2."""
    near, far = Bar(first, (3, 2, 2), warp=0.06), Bar(second, (3, 3, 1), start=L)
    far.nodes, far.elements = far.nodes + 5000, [[n + 5000 for n in own] for own in far.elements]
    far.first_element = 1001
    mesh = re.sub(r"(LEFT|RIGHT|TOP|FRONT|END)\b", r"\g<1>2", far.text.partition("*MATERIAL")[0])
    tie = "*TIE, NAME=JOINT, POSITION TOLERANCE=1e-3\nLEFT2, RIGHT\n"
    return near.text.replace("*MATERIAL", f"{mesh}{tie}*MATERIAL", 1), far


def assert_agrees(job, state, solution):
    expected = [solution[node][max(dof - 1, 0)] for node, dof in dofs(job)]
    assert state == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("elements", [("C3D8", "C3D4"), ("C3D10", "C3D20"), ("C3D20", "C3D8")])
def test_heat_and_a_film_on_a_tied_part(elements, ccx, tmp_path):
    text, far = tied(*elements)
    film = f"*FILM\n{far.lines('TOP', 'F', ', 35, 300')}"
    job = ccx(tmp_path / "job", text + START + HEAT_STEP.format(film))
    loads = {"air": {"film": "TOP2"}, "Q": {"flux": "LEFT2"}, "water": {"film": "FRONT2", "h": 900}}
    step = (
        film + far.lines("FRONT", "F", ", 10, 900") + f"*DFLUX\n{far.lines('LEFT', 'S', ', 1e5')}"
    )
    step = (
        f"*STEP\n*HEAT TRANSFER, STEADY STATE\n1, 1\n{step}*NODE PRINT, NSET=NALL\nNT\n*END STEP\n"
    )
    solution = printed(ccx(tmp_path / "steady", text + START + step))
    assert_agrees(job, at_rest(loaded(job, loads=loads, C="B'")) @ [35, 1e5 * W * H, 10], solution)


@pytest.mark.parametrize("constraint", ["tie", "rigid body", "equation"])
def test_a_force_and_a_sensor_on_nodes_that_follow_others(constraint, ccx, tmp_path):
    text, bar, face = *tied("C3D8", "C3D10"), "TOP2"
    if constraint != "tie":
        bar, face = Bar(cells=(3, 2, 2)), "TOP"
        cards = "*NODE, NSET=NALL\n9001, 0.5, 0.2, 0\n9002, 0, 0, 0\n"
        cards += "*RIGID BODY, NSET=NRIGHT, REF NODE=9001, ROT NODE=9002\n"
        if constraint == "equation":
            cards = "*EQUATION\n3\n{}, 3, 2, {}, 3, -1.5,\n{}, 1, 0.5\n".format(
                *bar.nodes_at(0, 1)[::-1]
            )
        text = bar.text.replace("*MATERIAL", f"{cards}*MATERIAL", 1)
    job = ccx(tmp_path / "job", text + HELD + MODAL_STEP)
    node = [n for n in bar.nodes_at(2, 1) if (n, 3) not in dofs(job)][-1]
    job.with_suffix(".inp").write_text(f"{text}*NSET, NSET=ONE\n{node}\n{HELD}{MODAL_STEP}")
    ports = {"loads": {"F": {"force": face, "direction": "-z"}}}
    model = loaded(job, **ports, sensors={"z": {"displacement": "ONE", "direction": "z"}})
    step = STATIC.format(bar.lines("TOP", "P", ", 25"))
    solution = printed(ccx(tmp_path / "static", text + HELD + step))
    assert_agrees(job, state := 25 * L * W * at_rest(model)[:, 0], solution)
    assert full(model.Cp.matrix) @ state == pytest.approx(solution[node][2], rel=1e-5, abs=0)


def test_base_excitation_through_a_rigid_body(ccx, tmp_path):
    cards = "*NODE, NSET=NALL\n9001, 0, 0, 0\n9002, 0, 0, 0\n"
    cards += "*RIGID BODY, NSET=NLEFT, REF NODE=9001, ROT NODE=9002\n"
    text = (
        Bar().text.replace("*MATERIAL", f"{cards}*MATERIAL", 1)
        + "*BOUNDARY\n9001, 1, 3\n9002, 1, 3\n"
    )
    job = ccx(tmp_path / "job", text + MODAL_STEP)
    solution = printed(ccx(tmp_path / "static", text + STATIC.format("EALL, GRAV, 1, 0, 0, -1\n")))
    assert_agrees(job, at_rest(loaded(job, loads={"a": {"base": "z"}}, C="B'"))[:, 0], solution)
