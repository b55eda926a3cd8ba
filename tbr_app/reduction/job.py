"""One reduction: the way that suits its model, and a second try where rounding defeats that."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from tbr_app.errors import InputError, UnstableModelError
from tbr_app.lyapunov import Gramians, Iteration
from tbr_app.options.reduction import Request, Settings, Solver, Sweep
from tbr_app.pencils.dissipation import Dissipation
from tbr_app.reduction.accuracy import digits_of_solves
from tbr_app.reduction.factors import Factors
from tbr_app.reduction.keeping import OF_THE_STABLE_PART, alone, for_the_stable_part, joined
from tbr_app.reduction.plain import plain_result
from tbr_app.reduction.problem import NeedsPrecision, Problem
from tbr_app.reduction.reducer import Reducer
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.reduction.weighted.reducer import WeightedReducer
from tbr_app.reduction.weighted.sources import FromGramians, FromModes, Source
from tbr_app.systems import Spectrum, System
from tbr_app.systems.forms.given import FULL_DIGITS
from tbr_app.systems.preparation import Prepared, may_keep, prepared
from tbr_app.validation import Validator
from tbr_app.validation.goal import Goal
from tbr_app.validation.kept import without_a_stable_part
from tbr_app.validation.reference import Reference
from tbr_app.validation.routes import routed

MOST_LATE_POLES = 8  # each costs a run of its own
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
        return routed(self.fom, self.request, self._by_modes, self._by_pencil, is_named)

    def _by_modes(self) -> Reduction:
        with self.watch.timing("modes"):
            reference = Reference(self.fom, self.request, self.solver.backend, self.on_solve)
        return self._weighted(
            FromModes(reference, self.request, self.sweep, self.watch), self.request
        )

    def _weighted(self, source: Source, request: Request) -> Reduction:
        result = (reducer := WeightedReducer(source, request, self.watch)).reduce()
        self.moves = reducer.moves
        return result

    def _by_pencil(self, is_last_resort: bool) -> Reduction:
        with suppress(NeedsPrecision):
            return self._with_all_poles(is_last_resort, precise=False)
        return self._with_all_poles(is_last_resort, precise=True)

    def _with_all_poles(self, is_last_resort: bool, precise: bool) -> Reduction:
        """The reduction may come upon an unstable pole that the first search has missed."""
        request, suspects = self.request, list[complex]()
        digits = digits_of_solves(request, self.settings) if self.check else FULL_DIGITS
        while True:
            with self.watch.timing("stability"):
                found = prepared(
                    self.fom,
                    request,
                    self.solver.backend,
                    is_last_resort,
                    precise,
                    digits,
                    suspects,
                )
            try:
                return self._of_both_parts(found, precise)
            except UnstableModelError as error:
                is_kept = is_last_resort and may_keep(self.fom, request)
                if not is_kept or len(suspects) >= MOST_LATE_POLES:
                    raise
                suspects.append(error.pole)

    def _of_both_parts(self, found: Prepared, precise: bool) -> Reduction:
        system, spectrum, kept = found
        if kept is None:
            return self._of_stable(system, spectrum, self.request, precise)
        request = for_the_stable_part(self.request, kept)
        if kept.is_all and kept.order:
            model = replace(kept.model, D=system.D)
            with self.watch.timing("validation"):
                measured = without_a_stable_part(
                    kept, model, spectrum, self.sweep, Goal.of(request)
                )
            return alone(kept, self.request, measured, dict(self.watch.seconds))
        stable = self._of_stable(system, spectrum, replace(request, proof="off"), precise)
        self.moves = [OF_THE_STABLE_PART * bool(kept.order) + text for text in self.moves]
        with self.watch.timing("validation"):
            return joined(stable, kept, self.request)

    def _of_stable(
        self, system: System, spectrum: Spectrum, request: Request, precise: bool
    ) -> Reduction:
        watch, given = self.watch, None if precise else self.gramians
        _require_own(system, given)
        goal, cache = Goal.of(request), self.settings.cache
        validator = Validator(system, spectrum, self.sweep, goal, cache, self.on_solve)
        if request.proof == "required" and not isinstance(spectrum.dissipation, Dissipation):
            with watch.timing("validation"):  # what its dense proof would find, it can then mend
                validator.find_all_poles()
        iteration, notes = _iteration(system, self.settings, request, given, validator)
        notes += [IN_COMPENSATED_ARITHMETIC] * precise
        problem = Problem(system, spectrum, request, validator if self.check else None)
        if not request.is_plain:
            result = self._weighted(FromGramians(problem, iteration, watch), request)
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
