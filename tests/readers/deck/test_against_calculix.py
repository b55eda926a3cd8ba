"""Loads and sensors give CalculiX's own steady and static solutions, and closed forms."""

import numpy as np
import pytest
from readers.deck.meshes import SIZE, Bar, at_rest, dofs, loaded, printed
from truth import full

import tbr_app as tbr

ELEMENTS = ["C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D8R", "C3D8I", "C3D20", "C3D20R"]
THERMAL = [name for name in ELEMENTS if name not in ("C3D8R", "C3D8I")]  # as CalculiX can solve
L, W, H = SIZE
PRINTED = 3e-6  # CalculiX prints seven digits


def steady(ccx, job, bar, step):
    start = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20\n"
    end = "*NODE PRINT, NSET=NALL\nNT\n*END STEP\n"
    return printed(
        ccx(job, f"{bar.text}{start}*STEP\n*HEAT TRANSFER, STEADY STATE\n1, 1\n{step}{end}")
    )


def static(ccx, job, bar, step):
    end = "*NODE PRINT, NSET=NALL\nU\n*END STEP\n"
    return printed(ccx(job, f"{bar.text}*BOUNDARY\nNLEFT, 1, 3\n*STEP\n*STATIC\n{step}{end}"))


def misfit(job, state, solution):
    pairs = [
        (x, solution[node][max(dof - 1, 0)])
        for x, (node, dof) in zip(state, dofs(job), strict=True)
        if node in solution
    ]
    found, expected = np.transpose(pairs)
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("element", THERMAL)
@pytest.mark.parametrize(("warp", "power"), [(0.06, 0), (0, 500)])
def test_films_and_a_flux_give_the_steady_state(element, warp, power, ccx, tmp_path):
    """On a distorted face, CalculiX's own integral of a flux is not exact."""
    bar = Bar(element, warp=warp)
    old = f"*FILM\n{bar.lines('TOP', 'F', ', 35, 300')}"
    job = ccx(tmp_path / "job", bar.thermal(old))
    loads = {
        "air": {"film": "TOP"},
        "water": {"film": "nfront", "h": 2000},
        "Q": {"flux": "NRIGHT"},
    }
    model = loaded(job, loads=loads, sensors={"T": {"mean": "END"}})
    step = old + bar.lines("FRONT", "F", ", 10, 2000")
    step += f"*DFLUX\n{bar.lines('RIGHT', 'S', f', {power / (W * H):.12g}')}"
    solution = steady(ccx, tmp_path / "steady", bar, step)
    assert misfit(job, at_rest(model) @ [35, 10, power], solution) < PRINTED


@pytest.mark.parametrize("element", THERMAL)
def test_heat_in_a_volume_gives_the_steady_state(element, ccx, tmp_path):
    bar = Bar(element)
    held = "*BOUNDARY\nNLEFT, 11, 11, 0\n"
    job = ccx(tmp_path / "job", bar.thermal(held))
    model = loaded(job, loads={"P": {"heat": "END"}}, sensors={"T": {"mean": "RIGHT"}})
    step = f"{held}*DFLUX\nEND, BF, {3 / (L * W * H):.12g}\n"
    assert misfit(job, at_rest(model)[:, 0], steady(ccx, tmp_path / "steady", bar, step)) < PRINTED
    assert full(model.C.matrix) @ at_rest(model) == pytest.approx(5 / 6 * L / (40 * W * H), 1e-3)


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_force_and_base_excitation_give_the_static_state(element, ccx, tmp_path):
    bar = Bar(element, cells=(3, 2, 2))
    job = ccx(tmp_path / "job", bar.structural())
    loads = {"F": {"force": "TOP", "direction": "-z"}, "floor": {"base": [0, 3, 4]}}
    states = at_rest(loaded(job, loads=loads, C="B'"))
    pressure = f"*DLOAD\n{bar.lines('TOP', 'P', f', {1 / (L * W):.12g}')}"
    for state, step in zip(
        states.T, (pressure, "*DLOAD\nEALL, GRAV, 1, 0, -0.6, -0.8\n"), strict=True
    ):
        assert misfit(job, state, static(ccx, tmp_path / "static", bar, step)) < PRINTED


@pytest.mark.parametrize("element", ["C3D10", "C3D15", "C3D20"])
def test_an_interface_has_the_compliance_of_a_beam(element, ccx, tmp_path):
    """Without lateral contraction, quadratic elements are exact in tension and in pure bending."""
    job = ccx(tmp_path / "job", Bar(element, cells=(3, 2, 2), poisson=0).structural())
    model = loaded(job, interfaces=["NRIGHT"])
    G, E, bending = full(model.Cp.matrix) @ at_rest(model), 2.1e11, W * H**3 / 12
    assert G[0, 0] == pytest.approx(L / (E * W * H))
    assert G[[2, 4], 4] * E * bending == pytest.approx([-(L**2) / 2, L])
    assert G[[1, 5], 5] * E * H * W**3 / 12 == pytest.approx([L**2 / 2, L])


@pytest.mark.parametrize("element", [*ELEMENTS[:5], "C3D20"])
def test_sensors_see_a_rigid_motion_at_the_centroid(element, ccx, tmp_path):
    bar = Bar(element, cells=(3, 2, 2), warp=0.06)
    job = ccx(tmp_path / "job", bar.structural(supports=""))
    shift, turn = np.array([1.0, -2, 3]), np.array([5.0, 7, -4])
    motions = dict(zip(bar.nodes, shift + np.cross(turn, bar.points), strict=True))
    state = np.array([motions[node][dof - 1] for node, dof in dofs(job)])
    sensors = {
        "body": {"displacement": "EALL", "direction": "y"},
        "gap": {"velocity": "RIGHT", "direction": "z", "minus": "NLEFT"},
        "tilt": {"rotation": "TOP", "direction": [0, 3, 4]},
        "shake": {"acceleration": "NFRONT", "direction": 1},
    }
    model = loaded(job, sensors=sensors, loads={"F": {"force": "TOP", "direction": "z"}})
    body, front = (shift + np.cross(turn, SIZE * own / 2) for own in ([1, 1, 1], [1, 0, 1]))
    found = [full(getattr(model, name).matrix) @ state for name in ("Cp", "Cv", "Ca")]
    expected = [[body[1], 0, 1, 0], [0, -7 * L, 0, 0], [0, 0, 0, front[0]]]
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-6)


def test_a_coefficient_as_a_parameter_replaces_the_film_of_the_deck(ccx, tmp_path):
    bar = Bar("C3D10", warp=0.06)
    job = ccx(tmp_path / "job", bar.thermal(f"*FILM\n{bar.lines('TOP', 'F', ', 35, 300')}"))
    loads = {"air": {"film": "TOP", "h": "h"}, "water": {"film": "LEFT", "h": "h"}}
    family = loaded(
        job, loads=loads, sensors={"T": {"mean": "END"}}, parameters={"h": {"range": [5, 900]}}
    )
    step = f"*FILM\n{bar.lines('TOP', 'F', ', 35, 70')}{bar.lines('LEFT', 'F', ', 90, 70')}"
    state = at_rest(tbr.model_at(family, {"h": 70})) @ [35, 90]
    assert misfit(job, state, steady(ccx, tmp_path / "steady", bar, step)) < PRINTED
