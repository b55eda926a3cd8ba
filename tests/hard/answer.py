"""Runs the product on a problem, and takes down what it returns and claims."""

import contextlib
import tempfile
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from pymor.algorithms.to_matrix import to_matrix
from pymor.models.iosys import SecondOrderModel

import tbr_app as tbr
from hard.system import System

# "declined" is an exit 2 for an unstable model, or an exit 3 for a limit that is too tight.
RIGHT = "reduced", "declined"
# "refused" is any other exit 2, and "unmet" any other exit 3.
KINDS = *RIGHT, "wrong", "refused", "unmet", "crashed"


class Outcome(NamedTuple):
    kind: str
    message: str


class Answer(NamedTuple):
    """A claim that was not made is None."""

    reduced: System
    elsewhere: tuple = ()  # the reduced model at the other values of the parameters
    bound: float | None = None
    proven: float | None = None
    error: float | None = None
    relative_error: float | None = None
    passive: bool | None = None
    has_warned: bool = False
    compared: tuple = ()  # the frequencies, responses and error of each further order
    controller: System | None = None
    gap_bound: float | None = None
    initial_state: np.ndarray | None = None
    error_in_time: float | None = None
    field: np.ndarray | None = None
    proven_relative: float | None = None


def as_system(model, values=None):
    """A small pyMOR model, at these values of its parameters."""
    mu = model.parameters.parse(values) if values else None

    def matrix(name):
        operator = getattr(model, name, None)
        return None if operator is None else to_matrix(operator.assemble(mu), "dense")

    if isinstance(model, SecondOrderModel):
        P = [matrix(name) for name in "KEM"]
        C = [M for name in ("Cp", "Cv", "Ca") if (M := matrix(name)) is not None]
    else:
        P, C = [-matrix("A"), matrix("E")], [matrix("C")]
    states, P = len(P[0]) * (len(P) - 1), [sp.csr_array(M) for M in P]
    period = model.sampling_time
    return System("", P, matrix("B"), C, matrix("D"), np.empty(0), states, sample_time=period)


def taken_down(result, problem):
    parameters = problem.source.get("parameters", {})
    nominal = {name: declared["nominal"] for name, declared in parameters.items()}
    answer = Answer(
        as_system(result.rom, nominal),
        tuple(as_system(result.rom, values) for values, _ in problem.elsewhere),
        result.error_bound,
        result.verdict.proven,
        # With parameters, these two are for values that the product has chosen.
        None if parameters else result.validation.max_error,
        None if parameters else result.validation.relative_error,
        result.passive,
        bool(result.warnings),
        tuple((v.frequencies, v.reduced, v.max_error) for v in result.compared.values()),
        proven_relative=result.verdict.proven_relative,
    )
    if lqg := result.balancing:
        answer = answer._replace(controller=as_system(lqg.controller), gap_bound=lqg.bound)
    if simulation := result.simulation:
        answer = answer._replace(
            initial_state=result.x0,
            error_in_time=simulation.max_error + simulation.uncertainty,
            field=simulation.reduced_fields[:, -1] if len(simulation.field_times) else None,
        )
    return answer


def reduce(problem):
    """The product's own result."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        for name, text in problem.files.items():
            Path(name).write_text(text)
        model = tbr.load_model(**problem.source)
        if "cache" in problem.options:  # the first run fills it
            tbr.balanced_truncation(model, **problem.options, strict=False)
        return tbr.balanced_truncation(model, **problem.options)


def attempt(problem):
    """The product's Answer, or the Outcome if it gave none."""
    try:
        return taken_down(reduce(problem), problem)
    except tbr.InputError as error:
        is_right = "unstable model" in problem.traits and isinstance(error, tbr.UnstableModelError)
        return Outcome("declined" if is_right else "refused", str(error))
    except tbr.RequirementNotMet as error:
        return Outcome("declined" if "tight limit" in problem.traits else "unmet", str(error))
    except Exception as error:
        return crash(error)


def crash(error):
    place = traceback.extract_tb(error.__traceback__)[-1]
    return Outcome("crashed", f"{type(error).__name__}: {error} ({place.name}:{place.lineno})")
