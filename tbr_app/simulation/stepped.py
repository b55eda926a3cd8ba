"""The response of a full model in discrete time, which is stepped exactly from sample to sample."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import row_sums
from tbr_app.runtime.memory import require_memory
from tbr_app.simulation.exact import Recursion
from tbr_app.simulation.profile import ON_A_SAMPLE, Profile
from tbr_app.simulation.response import FullResponse, Progress, require_finite, with_probes
from tbr_app.simulation.scenario import Scenario
from tbr_app.simulation.start import Start
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.discrete import Resolvent, sparse_matrices

MOST_SAMPLES = 10**7  # each takes a sparse solve, so these take minutes even for a small model
COPIES_OF_A_SAMPLE = 6  # of both models' outputs, of their difference, and of an earlier round's
REPORTS = 100  # of progress in one run
GAIN_POINTS = 6  # each costs a factorization, and a load's weight need only be roughly right


class FullRecursion:
    """`E x[k+1] = A x[k] + B u[k]` at the samples of a scenario. Making it refuses what it must.

    A zero row of E is an algebraic equation. It holds at each sample, with that sample's inputs.
    """

    def __init__(self, fom: Any, scenario: Scenario, backend: str) -> None:
        self.scenario, self.period, self.backend = scenario, fom.sampling_time, backend
        self.in_periods = scenario.profile.in_periods(self.period, MOST_SAMPLES)
        self.count = int(self.in_periods.times[-1]) + 1
        require_memory(
            f"Comparing {self.count:,} samples",
            8 * COPIES_OF_A_SAMPLE * self.count * (1 + fom.dim_input + fom.dim_output),
            "Set a shorter simulation.duration",
        )
        self.A, self.B, self.C, self.D, self.E = sparse_matrices(fom, backend)
        self._is_dynamic = row_sums(self.E)[:, None] > 0
        leading = sp.csr_matrix(self.E + self.A.multiply(~self._is_dynamic))
        resolvent = Resolvent(leading, leading, backend, refine=False)
        if resolvent.is_singular_at(0.0):
            raise InputError(
                "simulation.inputs cannot be combined with this model in discrete time: E is "
                "singular, and the equations in its zero rows do not determine the remaining "
                "states. Remove the simulation, and run the reduced model with tbr simulate."
            )
        self._solve = resolvent.solver_at(0.0)

    def run(
        self,
        inputs: np.ndarray,
        x0: np.ndarray,
        rows: np.ndarray,
        progress: Callable[[float], None],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outputs, one row for each sample; and the states at these `rows`, as columns."""
        outputs, states = inputs @ self.D.T, np.empty((len(x0), len(rows)))
        right_side, wanted = self.E @ x0[:, None], set(rows.tolist())
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable model may overflow
            for k, u in enumerate(inputs):
                load = self.B @ u[:, None]
                x = self._solve(np.where(self._is_dynamic, right_side, -load))
                outputs[k] += self.C @ x[:, 0]
                right_side = self.A @ x + load
                require_finite(right_side)
                if k in wanted:
                    states[:, rows == k] = x
                if not k % (1 + len(inputs) // REPORTS):
                    progress(k / len(inputs))
        require_finite(outputs)
        return outputs, states


class SteppedResponse(FullResponse):
    """Outputs are compared at every sample. A row or a field takes the latest one."""

    def __init__(self, model: FullRecursion, start: Start, progress: Progress) -> None:
        self._model, self._start = model, start
        self._resolvent = Resolvent(model.A, model.E, model.backend)
        scenario, samples = model.scenario, np.arange(model.count)
        first_time, inputs = scenario.profile.times[0], model.in_periods.at(samples)
        self.profile = Profile(first_time + model.period * samples, inputs)
        self.given_rows = model.in_periods.times.astype(int)
        field_rows = ((scenario.field_times - first_time) / model.period + ON_A_SAMPLE).astype(int)
        self.state_rows = with_probes(np.minimum(field_rows, samples[-1]), model.count)
        if scenario.is_steady:
            x0 = self.held_states(scenario.profile.values[0])
        else:
            x0 = np.zeros(len(model.B)) if scenario.state is None else scenario.state[:, 0]
        self.outputs, self.states = model.run(
            inputs, x0, self.state_rows, lambda done: progress(f"full model, {done:.0%}")
        )

    def of_a_small_model(self, model: DenseModel, x0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        samples = np.arange(float(self._model.count))  # unlike their times, these are not rounded
        return Recursion(model, 1.0).run(samples, self.profile.values, x0, self.state_rows)

    @cached_property
    def _held(self) -> np.ndarray:
        return -self._resolvent.solver_at(self._start.point)(self._model.B)

    def held_states(self, inputs: np.ndarray) -> np.ndarray:
        return self._held @ inputs

    def gains_of_the_start(self, frequencies: np.ndarray) -> np.ndarray:
        """From exact solves at a few frequencies, on the circle through the start's point."""
        if not (loads := self._start.loads).size:
            return np.empty(0)
        angles = np.unique(np.minimum(frequencies * self._model.period, np.pi))
        angles = np.quantile(angles, np.linspace(0, 1, GAIN_POINTS), method="nearest")
        points = self._start.point * np.exp(1j * np.unique(angles))
        responses = [self._model.C @ self._resolvent.solver_at(z)(loads) for z in points]
        return np.linalg.norm(responses, axis=1).max(axis=0)

    def sharpen(self, outputs: np.ndarray, fields: np.ndarray) -> None:
        """The response is exact already."""
