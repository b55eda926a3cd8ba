"""One reduction: the way that suits its model, and a second try where rounding defeats that."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from tbr_app.errors import InputError
from tbr_app.lyapunov import Gramians, Iteration
from tbr_app.options.reduction import Request, Settings, Solver, Sweep
from tbr_app.pencils.dissipation import Dissipation
from tbr_app.reduction.accuracy import digits_of_solves
from tbr_app.reduction.factors import Factors
from tbr_app.reduction.plain import plain_result
from tbr_app.reduction.problem import NeedsPrecision, Problem
from tbr_app.reduction.reducer import Reducer
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.reduction.weighted.reducer import WeightedReducer
from tbr_app.reduction.weighted.sources import FromGramians, FromModes, Source
from tbr_app.systems import System, realize
from tbr_app.systems.dissipative import examined
from tbr_app.systems.forms.given import FULL_DIGITS
from tbr_app.validation import Validator
from tbr_app.validation.goal import Goal
from tbr_app.validation.reference import Reference
from tbr_app.validation.routes import routed

IN_COMPENSATED_ARITHMETIC = (
    "Rounding stood in the way of this request, so the run was repeated in compensated arithmetic."
)


@dataclass(eq=False)
class Job:
    fom: Any
    request: Request
    settings: Settings
    solver: Solver
    sweep: Sweep
    gramians: Gramians | None
    check: bool
    on_solve: Callable[[int], None] | None
    moves: list[str] = field(default_factory=list)  # why the order is not the one asked for
    watch: Stopwatch = field(default_factory=Stopwatch)

    def run(self) -> Reduction:
        is_named = bool(self.settings.method or self.gramians)
        return routed(self.fom, self.request, self._by_modes, self._by_iteration, is_named)

    def _by_modes(self) -> Reduction:
        with self.watch.timing("modes"):
            reference = Reference(self.fom, self.request, self.solver.backend, self.on_solve)
        return self._weighted(FromModes(reference, self.request, self.sweep, self.watch))

    def _weighted(self, source: Source) -> Reduction:
        result = (reducer := WeightedReducer(source, self.request, self.watch)).reduce()
        self.moves = reducer.moves
        return result

    def _by_iteration(self) -> Reduction:
        with suppress(NeedsPrecision):
            return self._iterated(precise=False)
        return self._iterated(precise=True)

    def _iterated(self, precise: bool) -> Reduction:
        request, watch, given = self.request, self.watch, None if precise else self.gramians
        with watch.timing("stability"):
            digits = digits_of_solves(request, self.settings) if self.check else FULL_DIGITS
            system = realize(self.fom, self.solver.backend, precise, digits)
            system = system.with_offset(request.offset)
            _require_own(system, given)
            spectrum = examined(system, digits)
        goal, cache = Goal.of(request), self.settings.cache
        validator = Validator(system, spectrum, self.sweep, goal, cache, self.on_solve)
        if request.proof == "required" and not isinstance(spectrum.dissipation, Dissipation):
            with watch.timing("validation"):  # what its dense proof would find, it can then mend
                validator.find_all_poles()
        iteration, notes = _iteration(system, self.settings, request, given, validator)
        notes += [IN_COMPENSATED_ARITHMETIC] * precise
        problem = Problem(system, spectrum, request, validator if self.check else None)
        if not request.is_plain:
            result = self._weighted(FromGramians(problem, iteration, watch))
            return replace(result, notes=notes + result.notes)
        factors = Factors(problem, iteration, watch)
        candidate = Reducer(problem, factors, watch).reduce()
        notes += iteration.notes + validator.exact.notes + factors.notes
        self.moves = candidate.moves
        return plain_result(candidate, iteration.gramians(), validator, notes, watch)


def _require_own(system: System, gramians: Gramians | None) -> None:
    if gramians is not None and not system.has_dynamics_of(gramians.system):
        raise InputError(
            "These gramians belong to another model, or to another offset. "
            "Compute them with tbr.gramians from this one."
        )


def _iteration(
    system: System,
    settings: Settings,
    request: Request,
    gramians: Gramians | None,
    validator: Validator,
) -> tuple[Iteration, list[str]]:
    notes = []
    if is_scaled := request.scale_ports or request.relative_to == "channel":
        outputs, inputs = validator.port_scales()
        system = system.with_port_scales(inputs, outputs)
    if request.scale_ports:
        notes.append(
            f"Weak ports were scaled up before balancing, by {max(*inputs, *outputs):.3g} at most. "
            "The Hankel values and the bound are those of the scaled model."
        )
    iteration = Iteration(system, settings, prefer_dense=gramians is None)
    if gramians is not None:
        if is_scaled or any(solution.state.truncated for solution in gramians):
            notes.append(
                "The Gramians were computed anew, since the given ones are compressed or the "
                "ports are scaled."
            )
        else:
            iteration.continue_from(gramians)
    return iteration, notes
