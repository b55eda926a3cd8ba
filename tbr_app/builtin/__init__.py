"""Generated models, for trying things out and for benchmarks."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from tbr_app.builtin.chip import chip
from tbr_app.builtin.circuit import circuit
from tbr_app.builtin.diffusion import diffusion, stepped_heat
from tbr_app.builtin.flow import flow
from tbr_app.builtin.penzl import penzl
from tbr_app.builtin.structures import chain, plate
from tbr_app.errors import InputError
from tbr_app.options.builtin import PARAMETERS
from tbr_app.wording import nearest

TERMS = ("H", "Bh", "W")  # what a model may have beside its matrices, for `model.parameters`
GENERATORS: dict[str, Callable[..., dict[str, Any]]] = {
    "heat2d": partial(diffusion, 2),
    "heat3d": partial(diffusion, 3),
    "convection2d": partial(diffusion, 2),
    "chip": chip,
    "penzl": penzl,
    "plate": plate,
    "chain": chain,
    "circuit": circuit,
    "flow": flow,
    "stepped_heat": stepped_heat,
}


def builtin_matrices(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    if name not in GENERATORS:
        raise InputError(f"There is no built-in model {name}. {nearest(name, GENERATORS)}")
    known = asdict(PARAMETERS[name]())
    for key in parameters.keys() - known.keys():
        raise InputError(f"{name} has no parameter {key}. {nearest(key, known)}")
    return GENERATORS[name](**asdict(PARAMETERS[name](**parameters)))
