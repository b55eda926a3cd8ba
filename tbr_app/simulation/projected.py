"""The full model's response in continuous time, as accurately as a comparison needs it.

The model is projected on a growing space, and stepped exactly there. So the cost does not depend on
the number of rows, their spacing or their jumps. What the last growth has changed is taken as the
error; that of the larger space is mostly far less.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from tbr_app.errors import InputError, UnstableModelError
from tbr_app.linalg.matrices import TINY, gains
from tbr_app.linalg.vectors import thin_svd
from tbr_app.options.reduction import Request
from tbr_app.simulation.exact import Stepper
from tbr_app.simulation.inversion import in_time
from tbr_app.simulation.ports import with_ports
from tbr_app.simulation.response import FullResponse, Progress, require_finite, with_probes
from tbr_app.simulation.scenario import Scenario
from tbr_app.simulation.spaces import KrylovSpace, ModalSpace, Projected
from tbr_app.simulation.start import Start
from tbr_app.structures.matrices import Unsuitable
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.realization import realize
from tbr_app.systems.system import Kind
from tbr_app.validation.result import Validation

SHARE = 0.02  # of the difference that is measured: how much the last growth may have changed
ROUNDING = 1e-10  # of a response: a smaller change is noise
# The whole state has to settle this far, since outputs that nothing has reached yet agree too.
SETTLED_STATE = 1e-2
SHORTEST_SHARE = 1e-8  # of the duration; the rounding of the times themselves starts there
SAME_COURSE = 1e-14  # inputs that are combinations of the others, to rounding, need no vectors
# The full model has poles about this far beyond those that the ports need.
BEYOND_THE_REDUCED = 100.0
PATIENCE = 3  # growths without a twofold gain, once the state has settled


class Iterate(NamedTuple):
    """The response in one space."""

    outputs: np.ndarray
    states: np.ndarray  # at the times of the fields, and then of the probes
    model: DenseModel  # with the start's loads as its last inputs
    held: np.ndarray  # the states that each input holds, at the start's point
    doubt: float  # in the outputs, from spurious poles


class ProjectedResponse(FullResponse):
    """Outputs are compared at the times of the scenario's profile, and at many between them."""

    def __init__(
        self,
        fom: Any,
        scenario: Scenario,
        start: Start,
        request: Request,
        backend: str,
        measured: Validation,
        progress: Progress,
    ) -> None:
        """`measured` is a reduced model's validation, which tells of the poles."""
        fastest = BEYOND_THE_REDUCED * float(np.abs(measured.poles).max(initial=TINY))
        given, self._start, self._progress = scenario.profile, start, progress
        self._shortest = float(
            np.clip(1 / fastest, SHORTEST_SHARE * given.duration, given.duration / 10)
        )
        further = np.r_[given.between_rows(self._shortest), scenario.field_times]
        self.profile, self.given_rows = given.with_rows(further)
        times, self._fields = self.profile.times, len(scenario.field_times)
        field_rows = np.searchsorted(times, scenario.field_times, "right") - 1
        self.state_rows = with_probes(field_rows, len(times))
        mix, self._unmix = _courses(given.values)
        model = with_ports(fom, mix, np.eye(fom.dim_output), start.loads)
        self._ports, self._spurious = fom.dim_output, measured.rightmost + 1 / given.duration
        self.error = self.field_error = self._unsettled = np.inf
        self._is_final = False
        centre = 2 * self._spurious
        try:
            self._space: KrylovSpace | ModalSpace = ModalSpace(model, request, backend, centre)
            self._grow(is_first=True)
        except (Unsuitable, UnstableModelError):
            if getattr(model, "modal_damping", None):
                raise
            rates = centre, max(1 / self._shortest, centre)
            system = realize(model, backend, any_index=measured.full_kind is Kind.ANY_INDEX)
            if system.needs_a_band:
                raise InputError(
                    f"simulation.inputs cannot be combined with this model. {system.needs_a_band}, "
                    "so its outputs follow the slopes of its inputs. Remove the simulation."
                ) from None
            self._space = KrylovSpace(system, model.order, start.point, rates)
            self._grow(is_first=True)

    def of_a_small_model(self, model: DenseModel, x0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return Stepper(model).run(self.profile.times, self.profile.values, x0, self.state_rows)

    def held_states(self, inputs: np.ndarray) -> np.ndarray:
        return self._latest.held @ (self._unmix @ inputs)

    def gains_of_the_start(self, frequencies: np.ndarray) -> np.ndarray:
        response = self._latest.model.shifted(self._start.point).response(frequencies)
        further = range(len(self._unmix), response.shape[2])
        return np.array([gains(response[:, :, [k]]).max() for k in further])

    def sharpen(self, outputs: np.ndarray, fields: np.ndarray) -> None:
        best, waited = np.inf, 0
        while not self._is_final:
            pairs = (
                (self.error, self.outputs, outputs),
                (self.field_error, self.states[:, : self._fields], fields),
            )
            excess = max(
                error / max(SHARE * _largest(own - other), ROUNDING * _largest(own), TINY)
                for error, own, other in pairs
            )
            if self._unsettled <= SETTLED_STATE:
                best, waited = min(best, excess), 0 if excess < best / 2 else waited + 1
                if excess <= 1 or waited >= PATIENCE:
                    return
            self._grow()
        if not self._unsettled <= SETTLED_STATE:  # then the outputs' agreement means little
            self.error = max(self.error, self._unsettled * _largest(self.outputs))

    def _grow(self, is_first: bool = False) -> None:
        found = self._space.grown(lambda size: self._progress(f"full model, {size} vectors"))
        self._is_final = found is None or found.is_exact
        if found is None:
            return
        now = self._simulated(found)
        require_finite(now.outputs)
        if found.is_exact:
            self.error = self.field_error = self._unsettled = 0.0
        elif not is_first:
            change, count = now.states - self.states, self._fields
            self.error = _largest(now.outputs - self.outputs) + now.doubt
            self.field_error = _largest(change[:, :count])
            sizes = [np.linalg.norm(X, axis=0).max() for X in (change, now.states)]
            self._unsettled = sizes[0] / sizes[1] if sizes[1] else 0.0
        self._latest, self.outputs, self.states = now, now.outputs, now.states

    def _simulated(self, found: Projected) -> Iterate:
        is_sustained, p = np.r_[np.ones(len(self._unmix), bool), self._start.is_held], self._ports
        whole, spurious = in_time(found, self._shortest, self._spurious, is_sustained)
        m, times, inputs = len(self._unmix), self.profile.times, self.profile.values @ self._unmix.T
        driven = DenseModel(whole.A, whole.B[:, :m], whole.C[:p], whole.D[:p, :m])
        x0 = self._start.state(driven, whole.B[:, m:], inputs[0])
        rows = self.state_rows

        def progress(done: float) -> None:
            self._progress(f"full model, {len(whole.C) - p} vectors, {done:.0%}")

        outputs, states = Stepper(driven).run(times, inputs, x0, rows, progress)

        def lifted(x: np.ndarray, u: np.ndarray) -> np.ndarray:
            u = np.pad(u, ((0, whole.B.shape[1] - m), (0, 0)))
            return found.lift(whole.C[p:] @ x + whole.D[p:] @ u, u)

        held = lifted(driven.held_states(self._start.point, driven.B), np.eye(m))
        model = DenseModel(whole.A, whole.B, whole.C[:p], whole.D[:p])
        sizes = np.r_[np.abs(inputs).max(axis=0), self._start.is_held]
        doubt = _largest(np.abs(spurious[:p]) @ sizes)
        return Iterate(outputs, lifted(states, inputs[rows].T), model, held, doubt)


def _courses(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Few signals w with `u = mix w` and `w = unmix u`, at all times. A step needs only one."""
    sizes = np.abs(values).max(axis=0)
    sizes[sizes == 0] = 1
    _, weights, turn = thin_svd(la.qr(values / sizes, mode="r")[0][: len(sizes)])
    turn = turn[: max(1, np.count_nonzero(weights > SAME_COURSE * weights[0]))]
    return sizes[:, None] * turn.T, turn / sizes


def _largest(X: np.ndarray) -> float:
    return float(np.abs(X).max(initial=0))
