"""A slice of the soak, and a check that the soak leaves no option out."""

from typing import Literal, get_args, get_origin, get_type_hints

import pytest

from hard import routes
from hard.answer import RIGHT
from hard.cases import case, family_of
from hard.claims import trial
from hard.families import FAMILIES
from hard.routes.first_order import truncation_of
from tbr_app.options.declaration import declared, kind_of
from tbr_app.options.reduction import GROUPS
from tbr_app.options.shifts import Shifts

# Two models of each family. Those left out would take too long: they lie near 2500 states.
PLAIN_SEEDS = [seed for seed in range(2 * len(FAMILIES)) if seed not in {3, 21}]
# These once failed.
PLAIN_SEEDS += [93, 158, 184, 204, 288, 600]
# One turn of the other routes.
SEEDS = [len(routes.TURN) + k for k, name in enumerate(routes.TURN) if name != "plain"]
SEEDS.remove(45)  # it would take as long as all others together

LEFT_OUT = {"backend: petsc": "It needs MPI, and has its tests in tests/mpi."}
# What the manual offers beside the options of a reduction, and models that are easy to forget.
MODELS = {
    *("rayleigh", "modal_damping", "local damping", "velocity output", "acceleration output"),
    *("sample_time", "parameters", "netlist", "ports", "probes", "higher index"),
    *("band: from 0", "band: above 0", "inputs: step", "initial_state: steady"),
    *("stored zeros", "port near an end", "rounded free body", "mounted", "list of modal ratios"),
    *("unstable poles", "poles on the axis", "unstable model"),
}


def assert_right(problem):
    outcome = trial(problem)
    assert outcome.kind in RIGHT, f"{problem.description}\n{outcome.message}"


@pytest.mark.long
@pytest.mark.parametrize("seed", PLAIN_SEEDS, ids=lambda seed: f"{family_of(seed)}-{seed}")
def test_a_hard_model_is_reduced(seed):
    assert_right(truncation_of(case(seed)))


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{routes.route_of(seed)}-{seed}")
def test_each_route_has_its_right_outcome(seed):
    assert_right(routes.problem(seed))


def declared_features():
    """Each option, and each choice for it other than its default."""
    methods = get_args(get_type_hints(Shifts)["method"])
    found = {f"method: {name}" for name in methods if name != "auto"}
    for entry in declared(*GROUPS):
        kind = kind_of(entry)
        choices = get_args(kind) if get_origin(kind) is Literal else (True, False) * (kind is bool)
        others = {f"{entry.name}: {str(x).lower()}" for x in choices if x != entry.default}
        found |= {entry.name, *others}
    return found


@pytest.mark.long
def test_the_soak_draws_every_option():
    missing = (declared_features() | MODELS) - LEFT_OUT.keys()
    for seed in range(300):
        if missing and routes.route_of(seed) not in ("plain", "hard"):
            missing -= routes.problem(seed).features
    assert not missing, "Draw these in hard/routes, or give the reason in LEFT_OUT."
