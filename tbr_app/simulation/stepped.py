"""The response of a full model in discrete time, which is stepped exactly from sample to sample."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import row_sums
from tbr_app.models.affine import Affine
from tbr_app.runtime.memory import require_memory
from tbr_app.simulation.exact import Recursion
from tbr_app.simulation.profile import ON_A_SAMPLE
from tbr_app.simulation.response import FullResponse, Progress, require_finite, with_probes
from tbr_app.simulation.scenario import Scenario
from tbr_app.simulation.start import Start
from tbr_app.simulation.varying import Run, in_samples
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
        watch: Callable[[int, np.ndarray], None],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outputs, one row for each sample; and the states at these `rows`, as columns.

        `watch` gets each sample's number and state.
        """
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
                watch(k, x)
        return outputs, states


class SteppedResponse(FullResponse):
    """Outputs are compared at every sample. A row or a field takes the latest one."""

    def __init__(
        self, model: FullRecursion, varying: Affine | None, start: Start, progress: Progress
    ) -> None:
        """Where parameters vary, `model` has their first values, and `varying` its terms."""
        self._model, self._varying, self._start, self._progress = model, varying, start, progress
        self._resolvent = Resolvent(model.A, model.E, model.backend)
        scenario = model.scenario
        self._samples = model.in_periods.sampled()  # unlike their times, these are not rounded
        times = scenario.profile.times[0] + model.period * self._samples.times
        self.profile = replace(self._samples, times=times)
        self.given_rows = model.in_periods.times.astype(int)
        if scenario.is_steady:
            self._x0 = self.held_states(scenario.profile.inputs[0])
        else:
            self._x0 = np.zeros(len(model.B)) if scenario.state is None else scenario.state[:, 0]
        self._highest = np.zeros(model.count)  # of the states, at each sample
        self.watch_fields(self.field_times)

    def watch_fields(self, times: np.ndarray) -> None:
        model, samples = self._model, self.profile.times
        self.field_times = np.where(np.isnan(times), samples[self._highest.argmax()], times)
        rows = ((self.field_times - samples[0]) / model.period + ON_A_SAMPLE).astype(int)
        self.state_rows = rows = with_probes(np.minimum(rows, model.count - 1), model.count)

        def watch(k: int, x: np.ndarray) -> None:
            self._highest[k] = x.max()
            if not k % (1 + model.count // REPORTS):
                self._progress(f"full model, {k / model.count:.0%}")

        if self._varying:
            backend = "auto" if model.backend == "amg" else model.backend
            run = in_samples(self._varying, self._samples, self._x0, rows, backend, watch)
        else:
            run = Run.exact(*model.run(self._samples.values, self._x0, rows, watch))
        require_finite(run.outputs)
        self.outputs, self.states, self.errors = run[:3]

    def of_a_small_model(self, model: DenseModel | Affine, x0: np.ndarray) -> Run:
        samples, rows = self._samples, self.state_rows
        if isinstance(model, Affine):
            return in_samples(model, samples, x0, rows)
        return Run.exact(*Recursion(model, 1.0).run(samples.times, samples.values, x0, rows))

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

    def sharpen(self, outputs: np.ndarray | None, fields: np.ndarray) -> None:
        """The response is exact already."""
