"""One reduction: the way that suits its model, and a second try where rounding defeats that."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from tbr_app.errors import InputError, UnstableModelError
from tbr_app.lyapunov import Gramians, Iteration
from tbr_app.options.reduction import Request, Settings, Solver, Sweep
from tbr_app.pencils.dissipation import Dissipation
from tbr_app.readers.metadata import metadata_of
from tbr_app.reduction.accuracy import digits_of_solves
from tbr_app.reduction.factors import Factors
from tbr_app.reduction.keeping import OF_THE_STABLE_PART, alone, for_the_stable_part, joined
from tbr_app.reduction.passive import Ports
from tbr_app.reduction.plain import plain_result
from tbr_app.reduction.problem import NeedsPrecision, Problem
from tbr_app.reduction.rebalanced import Rebalanced
from tbr_app.reduction.reducer import Candidate, Reducer
from tbr_app.reduction.result import Reduction
from tbr_app.reduction.stopwatch import Stopwatch
from tbr_app.reduction.weighted.reducer import WeightedReducer
from tbr_app.reduction.weighted.sources import FromGramians, FromModes, FromSolves, Source
from tbr_app.systems import Spectrum, System
from tbr_app.systems.explicit import as_lti
from tbr_app.systems.forms.given import FULL_DIGITS
from tbr_app.systems.preparation import Prepared, is_for_solves, may_keep, prepared
from tbr_app.systems.subspaces import cannot_be_kept
from tbr_app.validation import Validator
from tbr_app.validation.goal import Goal
from tbr_app.validation.kept import without_a_stable_part
from tbr_app.validation.reference import Reference
from tbr_app.validation.routes import routed

MADE_PASSIVE = (
    "Plain balanced truncation gave a model that is not passive. The order was chosen anew among "
    "passive ones, which have no Hankel bound."
)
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
    ports: Ports
    moves: list[str] = field(default_factory=list)  # why the order is not the one asked for
    watch: Stopwatch = field(default_factory=Stopwatch)

    @property
    def _is_named(self) -> bool:
        """Whether the caller has asked for Gramians."""
        return bool(self.settings.method or self.gramians)

    def run(self) -> Reduction:
        if self.request.balancing != "standard":
            return self._rebalanced()
        result = routed(self.fom, self.request, self._by_modes, self._by_pencil, self._is_named)
        return self._examined(result)

    def _rebalanced(self) -> Reduction:
        def standard(request: Request) -> Reduction:
            return replace(self, request=request, ports=Ports(None)).run()

        second = Rebalanced(self.fom, self.request, self.sweep, standard, self.watch)
        result, self.moves = second.run(), second.moves
        return replace(result, timings=dict(self.watch.seconds))

    def _examined(self, result: Reduction) -> Reduction:
        assert result.evidence is not None
        with self.watch.timing("validation"):
            evidence = self.ports.examined(result.rom, result.evidence)
        evidence = replace(evidence, is_circuit=metadata_of(self.fom).is_circuit)
        return replace(result.with_evidence(evidence), timings=dict(self.watch.seconds))

    def _by_modes(self) -> Reduction:
        with self.watch.timing("modes"):
            reference = Reference(self.fom, self.request, self.solver.backend, self.on_solve)
        return self._weighted(
            FromModes(reference, self.request, self.sweep, self.watch), self.request
        )

    def _weighted(self, source: Source, request: Request) -> Reduction:
        reducer = WeightedReducer(source, request, self.watch, self.ports.count)
        result = reducer.reduce()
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
                    self._is_named,
                )
            try:
                result = self._of_both_parts(found, precise)
                assert result.evidence is not None
                known = found.spectrum.stability
                return result.with_evidence(replace(result.evidence, full_stability=known))
            except UnstableModelError as error:
                if not (is_last_resort and may_keep(self.fom, request)):
                    raise
                if error.pole in suspects or len(suspects) >= MOST_LATE_POLES:
                    raise cannot_be_kept(error.pole) from error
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
        problem = Problem(system, spectrum, request, validator if self.check else None)
        notes = [IN_COMPENSATED_ARITHMETIC] * precise
        if self._is_for_solves(system, request):
            result = self._weighted(FromSolves(problem, self.ports.energy.stored, watch), request)
            is_missed = any(check.subject == "Tolerance" for check in result.verdict.failed)
            if is_missed and not request.max_order:  # with any order allowed, rounding is to blame
                problem.ask_for_precision()
            return replace(result, notes=notes + result.notes)
        iteration, own = _iteration(system, self.settings, request, given, validator)
        notes = own + notes
        if request.is_plain:
            factors = Factors(problem, iteration, watch)
            candidate = Reducer(problem, factors, watch).reduce()
            if not (request.passive and self.check and self._lacks_passivity(candidate)):
                notes += iteration.notes + validator.exact.notes + factors.notes
                self.moves = candidate.moves
                return plain_result(candidate, iteration.gramians(), validator, notes, watch)
            notes.append(MADE_PASSIVE)
        result = self._weighted(FromGramians(problem, iteration, watch), request)
        return replace(result, notes=notes + result.notes)

    def _is_for_solves(self, system: System, request: Request) -> bool:
        if system.needs_a_band:
            if self._is_named:
                raise InputError(
                    f"gramians.method cannot be combined with this model. {system.needs_a_band}, "
                    "so it has no Gramians. Remove it."
                )
            return True
        if not (system.pencil.has_entries and self.check) or system.pencil.backend == "petsc":
            return False
        if request.passive and (request.band or request.match_dc) and self.ports.energy.is_passive:
            return not self._is_named
        return is_for_solves(self.fom, self.request) and not self._is_named

    def _lacks_passivity(self, candidate: Candidate) -> bool:
        """Where the full model does not seem to."""
        with self.watch.timing("validation"):
            found = self.ports.examined(as_lti(candidate.model), candidate.evidence).passivity
        return found is not None and found.full.holds and not found.reduced.holds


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
