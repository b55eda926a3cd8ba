"""What a comparison in time asks of the full model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from tbr_app.errors import RequirementNotMet
from tbr_app.simulation.profile import Profile
from tbr_app.simulation.varying import Run

Progress = Callable[[str], None]

PROBES = 12  # so many states are kept beside the fields, to show where a reduced model errs


class FullResponse(ABC):
    """The full model's response in a scenario. Outputs have a row for each time of `profile`."""

    profile: Profile  # the inputs, at all times at which outputs are compared
    given_rows: np.ndarray  # where each time of the scenario's own profile has its outputs
    state_rows: np.ndarray  # the rows of the fields, and then those of the probes
    outputs: np.ndarray
    states: np.ndarray  # a column for each of `state_rows`
    errors: np.ndarray  # how far each output may be off
    field_error = 0.0  # and the fields
    field_times = np.zeros(0)

    @abstractmethod
    def watch_fields(self, times: np.ndarray) -> None:
        """Keeps the states at these times from now on. NaN stands for the moment of the peak."""

    @abstractmethod
    def of_a_small_model(self, model: Any, x0: np.ndarray) -> Run:
        """For the same profile. It is a `DenseModel`, or an `Affine` where parameters vary."""

    def held_states(self, inputs: np.ndarray) -> np.ndarray:
        """The states that columns of inputs hold, at the start's point and constant parameters."""
        raise NotImplementedError

    @abstractmethod
    def gains_of_the_start(self, frequencies: np.ndarray) -> np.ndarray:
        """The peak gain from each load of the start."""

    @abstractmethod
    def sharpen(self, outputs: np.ndarray | None, fields: np.ndarray) -> None:
        """Refines the response until its error is far below its distance from these, if it can."""


def with_probes(field_rows: np.ndarray, rows: int) -> np.ndarray:
    return np.r_[field_rows, np.linspace(0, rows - 1, PROBES + 1)[1:].astype(int)]


def require_finite(outputs: np.ndarray) -> None:
    if not np.isfinite(outputs).all():
        raise RequirementNotMet(
            "The full model's response overflows in the simulation, since it is not stable. "
            "Set a shorter simulation.duration."
        )
