"""The outcome of a balanced truncation."""

from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.vectorarrays.interface import VectorArray

from tbr_app.checks import Evidence, Verdict, judge
from tbr_app.lyapunov import Gramians
from tbr_app.options.reduction import Request
from tbr_app.reduction.balancings.rebalancing import Figures
from tbr_app.reduction.other_orders import OtherOrders
from tbr_app.simulation.comparison import Comparison
from tbr_app.systems.explicit import first_order_states
from tbr_app.validation import Validation
from tbr_app.validation.parameters import Study
from tbr_app.validation.result import Mode, as_rates, modes_of


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A reduced model with the evidence for it."""

    rom: LTIModel | SecondOrderModel  # dense, with E or M the identity
    stable: bool
    hsv: np.ndarray  # largest first; infinite for the states that are kept
    unresolved_level: float  # Hankel values below it are not to be trusted
    hankel_sum: float | None  # the textbook bound; None for a method that has none
    error_bound: float | None  # with the allowance for rounding and for what the factors miss
    bounds_by_order: np.ndarray  # entry r is the bound at order r, from 0 to len(hsv)
    errors_by_order: dict[int, float]  # other orders' errors at the sampled frequencies only
    V: VectorArray  # full states are about V x_r
    W: VectorArray
    gramians: Gramians | None  # None where modes or solves took their place, or poles were kept
    request: Request
    tolerance: float | None  # the absolute error that rtol or atol allows
    validation: Validation | None  # None with check=False
    compared: dict[int, Validation]  # for compare_orders
    notes: list[str]  # what was done on the way
    warnings: list[str]  # what deserves a look though the requirements hold
    verdict: Verdict
    timings: dict[str, float]  # seconds in gramians, reduction and validation
    evidence: Evidence | None = None  # what the verdict rests on
    x0: np.ndarray | None = None  # the reduced initial state, if a simulation has one
    parametric: LTIModel | SecondOrderModel | None = None  # with parameters, `rom` is this one
    other_orders: OtherOrders | None = None
    balancing: Figures | None = None  # of any but the standard one; `hsv` then holds its values

    @property
    def simulation(self) -> Comparison | None:
        return self.evidence.simulation if self.evidence else None

    @property
    def parameters(self) -> Study | None:
        return self.verdict.parameters

    @property
    def passive(self) -> bool | None:
        """None where it was not examined, as with unequal numbers of inputs and outputs."""
        return self.verdict.passive

    @property
    def order(self) -> int:
        """In first-order states."""
        return first_order_states(self.rom)

    @property
    def is_resolved(self) -> np.ndarray:
        """For each of `hsv`."""
        return self.hsv >= self.unresolved_level

    @property
    def modes(self) -> list[Mode]:
        """The frequency and damping of each complex pair of poles, slowest first."""
        if self.validation:
            return self.validation.modes
        return modes_of(as_rates(self.rom.poles(), self.rom.sampling_time))

    @property
    def failures(self) -> list[str]:
        """The requirements that do not hold."""
        return self.verdict.failures

    def with_evidence(self, evidence: Evidence) -> "Reduction":
        """Judged anew."""
        verdict = judge(evidence)
        others = [text for text in self.warnings if text not in self.verdict.warnings]
        return replace(self, evidence=evidence, verdict=verdict, warnings=others + verdict.warnings)

    def _repr_html_(self) -> str:
        """For a notebook. The report lies above this package, and loads only now."""
        return str(import_module("tbr_app.report.notebook").of_a_reduction(self))

    def __repr__(self) -> str:
        bound = self.error_bound and f"{self.error_bound:.3g}"
        return f"Reduction(order={self.order}, error_bound={bound})"
