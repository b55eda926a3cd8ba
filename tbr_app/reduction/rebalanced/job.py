"""The intermediate model: a standard truncation, refined until a second balancing is sound."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from tbr_app.errors import InputError, NeedsABand, RequirementNotMet, UnstableModelError
from tbr_app.options.reduction import DEFAULT_RTOL, Request, Sweep
from tbr_app.options.simulation import STEADY, Simulation, is_word
from tbr_app.readers.metadata import metadata_of
from tbr_app.reduction.rebalanced.choice import Choice, key_of
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.systems.explicit import first_order_states
from tbr_app.systems.stability import DENSE_ORDER
from tbr_app.validation.structure import SHARE

# Of the tolerance: the intermediate model's first accuracy, since the error often lies well below;
# and the coarsest that leaves the result most of it.
FIRST_SHARE, COARSEST_SHARE = SHARE / 10, 0.3
FINEST = 1e-11  # of the gain; and that of a small model at once, which so stands for itself
RETREAT = 100.0  # from an accuracy that rounding does not allow


def require_rebalancing_suits(
    fom: Any, request: Request, simulation: Simulation, parameters: Any
) -> None:
    if request.balancing == "standard":
        return
    start = simulation.initial_state
    if start is None and simulation.inputs is not None and np.any(metadata_of(fom).x0):
        start = metadata_of(fom).x0
    is_free = start is None or is_word(start, STEADY) or (isinstance(start, Real) and not start)
    more_ports = "that adds a port, and so changes the loop"
    for key, is_set, reason in (
        (
            "model.parameters",
            fom.parametric or parameters is not None,
            "it balances one model. Fix their values with tbr.model_at, or remove them",
        ),
        ("model.sample_time", fom.sampling_time, "it is for continuous time"),
        ("simulation.initial_state", not is_free, f"{more_ports}. Set it to 0"),
        ("simulation.field_atol", simulation.field_atol, f"{more_ports}. Remove it"),
    ):
        if is_set:
            raise InputError(f"{key_of(request)} cannot be combined with {key}: {reason}.")


def _is_sound(standard: Reduction) -> bool:
    """A proof that is lacking does not spoil the measurement."""
    return all(check.subject == "Proof" for check in standard.verdict.failed)


class Rebalanced:
    def __init__(
        self,
        fom: Any,
        request: Request,
        sweep: Sweep,
        reduce: Callable[[Request], Reduction],
        watch: Stopwatch,
    ) -> None:
        """`reduce` gives a standard balanced truncation of the full model."""
        self._fom, self._request, self._sweep = fom, request, sweep
        self._reduce, self._watch = reduce, watch
        self._name = key_of(request)
        self.moves: list[str] = []  # why the order is not the one asked for

    def run(self) -> Reduction:
        rtol = self._request.rtol or DEFAULT_RTOL
        is_small = first_order_states(self._fom) <= DENSE_ORDER
        accuracy = FINEST if is_small else max(FIRST_SHARE * min(rtol, DEFAULT_RTOL), FINEST)
        coarsest = max(COARSEST_SHARE * rtol, accuracy)
        first, finest = self._standard(accuracy), FINEST
        while not _is_sound(first):
            if accuracy >= coarsest:
                raise RequirementNotMet(
                    f"{self._name} starts from a standard truncation that is within {coarsest:.0e} "
                    f"of the peak gain, and none was found. {' '.join(first.failures)}"
                )
            finest = accuracy = min(RETREAT * accuracy, coarsest)
            first = self._standard(accuracy)
        while True:
            choice = Choice(self._fom, self._request, self._sweep, first, self._watch)
            outcome = choice.chosen(can_refine := accuracy > finest)
            if not (can_refine and (excess := choice.excess(outcome)) > 1):
                self.moves = choice.moves
                return choice.result(outcome)
            finer = max(finest, min(accuracy, choice.reference.accuracy) / excess / 2)
            if _is_sound(better := self._standard(finer)):
                first, accuracy = better, finer
            else:
                finest = accuracy

    def _standard(self, rtol: float) -> Reduction:
        asked = self._request
        request = Request(
            rtol=rtol, match_dc=asked.match_dc, unstable="keep", passive=False, proof=asked.proof
        )
        try:
            return self._reduce(request)
        except UnstableModelError as error:  # its advice would be an offset
            finding = str(error).partition(" Set reduction.offset")[0]
            error.args = (
                f"{self._name} first splits off the poles that are not stable. {finding}",
            )
            raise
        except NeedsABand:
            raise InputError(
                f"{self._name} needs the model at all frequencies, but this one holds only in a "
                "band: it has model.modal_damping, or a gain that grows without bound. Use "
                "model.rayleigh, and outputs whose gain stays finite; or the standard balancing."
            ) from None
