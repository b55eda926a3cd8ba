"""A reduced model beside the full one, in time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbr_app.simulation.response import FullResponse
from tbr_app.simulation.scenario import Scenario
from tbr_app.systems.dense import DenseModel

DOUBTFUL = 0.1  # of the difference: a larger error in the full model's own response is told


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Outputs have a row for each time, and fields a column. A structure's are its displacements.

    Errors are taken on the `fine_` arrays. They have the profile's times and many between them,
    or in discrete time every sample.
    """

    times: np.ndarray  # of the profile
    fine_times: np.ndarray
    fine_reduced: np.ndarray
    fine_full: np.ndarray
    rows: np.ndarray  # where each of `times` has its outputs among them
    field_times: np.ndarray
    reduced_fields: np.ndarray
    full_fields: np.ndarray
    other_misses: np.ndarray  # the differences of the fields at a few times more
    uncertainty: float  # how far the full model's own outputs may be off
    field_uncertainty: float
    atol: float | None
    field_atol: float | None

    @property
    def reduced(self) -> np.ndarray:
        return self.fine_reduced[self.rows]

    @property
    def full(self) -> np.ndarray:
        return self.fine_full[self.rows]

    @cached_property
    def differences(self) -> np.ndarray:
        return np.nan_to_num(np.abs(self.fine_full - self.fine_reduced), nan=np.inf, posinf=np.inf)

    @property
    def max_error(self) -> float:
        return float(self.differences.max())

    @property
    def at_time(self) -> float:
        return float(self.fine_times[np.argmax(self.differences.max(axis=1))])

    @cached_property
    def field_errors(self) -> np.ndarray:
        """The largest difference of a state, at each of `field_times`."""
        return np.abs(self.full_fields - self.reduced_fields).max(axis=0)

    @property
    def field_error(self) -> float | None:
        return float(self.field_errors.max()) if len(self.field_times) else None

    @property
    def excess(self) -> float:
        """By what factor the outputs may miss `atol`; at most 1 if they do not."""
        return (self.max_error + self.uncertainty) / self.atol if self.atol else 0.0

    @property
    def checked_duration(self) -> float:
        """For how long the outputs were shown to stay within `atol`; 0 if they were not."""
        return float(np.ptp(self.times)) if self.atol and self.excess <= 1 else 0.0

    @property
    def field_excess(self) -> float:
        error = (self.field_error or 0.0) + self.field_uncertainty
        return error / self.field_atol if self.field_atol else 0.0

    @property
    def limit_in_doubt(self) -> str | None:
        """The key of one that no reduced model could be shown to meet."""
        for key, error, doubt in (
            ("atol", self.max_error, self.uncertainty),
            ("field_atol", self.field_error or 0.0, self.field_uncertainty),
        ):
            if doubt >= max(getattr(self, key) or np.inf, DOUBTFUL * error):
                return key
        return None


def compared(
    full: FullResponse,
    scenario: Scenario,
    model: DenseModel,
    x0: np.ndarray,
    V: np.ndarray,
    static_at: float | None,
) -> Comparison:
    """The fields are `V x`. With `static_at`, a term `F u` makes them exact at that s or z."""
    profile, rows, count = full.profile, full.state_rows, len(scenario.field_times)
    outputs, states = full.of_a_small_model(model, x0)
    inputs = profile.values[rows].T
    if static_at is None:
        fields = V @ states
    else:
        held = model.held_states(static_at, model.B @ inputs)
        fields = V @ (states - held) + full.held_states(inputs)
    full.sharpen(outputs, fields[:, :count])
    return Comparison(
        scenario.profile.times,
        profile.times,
        outputs,
        full.outputs,
        full.given_rows,
        scenario.field_times,
        fields[:, :count],
        full.states[:, :count],
        (full.states - fields)[:, count:],
        full.error,
        full.field_error,
        scenario.atol,
        scenario.field_atol,
    )
