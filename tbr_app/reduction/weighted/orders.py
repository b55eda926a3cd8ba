"""The reduced model of each order, and the smallest that meets a tolerance."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tbr_app.checks.steady_state import DC_TOLERANCE
from tbr_app.options.reduction import DEFAULT_RTOL, Request
from tbr_app.reduction.order import passing_orders
from tbr_app.reduction.weighted.balanced import Balanced
from tbr_app.reduction.weighted.dominant import Dominant
from tbr_app.reduction.weighted.galerkin import Galerkin
from tbr_app.reduction.weighted.inverted import Inverted
from tbr_app.reduction.weighted.kept_modes import KeptModes
from tbr_app.reduction.weighted.ports import with_fitted_ports
from tbr_app.reduction.weighted.target import Fit, Target
from tbr_app.structures.small import SmallStructure
from tbr_app.systems.dense import DenseModel
from tbr_app.validation.passivity import NEGLIGIBLE, lacking, sampled_passivity

# Exact natural frequencies are worth an error that is this much larger, or about one mode more.
EXACT_MODES = 10.0


class Orders:
    def __init__(self, target: Target, request: Request, passive_ports: int = 0) -> None:
        """Each model is made passive on the first so many ports, unless the target is not."""
        self.target, self._request, m = target, request, passive_ports
        allowed = (request.rtol or DEFAULT_RTOL) * (target.goal.gain or 0.0)
        values = target.values[:, :m, :m]
        self._ports = m and m * sampled_passivity(target.frequencies, values, allowed).holds
        self.step = 2 if request.form == "second_order" else 1
        source, method = target.source, Galerkin if self.step == 2 else Balanced
        self._plain = method(target)
        has_modes = request.band and isinstance(source, SmallStructure) and source.is_modal
        self._kept = KeptModes(target, method) if has_modes else None
        self.largest = 2 * source.size if isinstance(source, SmallStructure) else source.order
        self._known: dict[int, tuple[Fit | None, float]] = {}

    @cached_property
    def values(self) -> np.ndarray:
        """The Hankel values of the band."""
        return (self._plain if isinstance(self._plain, Balanced) else Balanced(self.target)).values

    @cached_property
    def _galerkin(self) -> Galerkin | Dominant:
        return (Dominant if isinstance(self.target.source, Inverted) else Galerkin)(self.target)

    def _projected(self, order: int) -> Fit | None:
        """These are stable and converge to the intermediate model. Mirroring promises neither."""
        source = self.target.source
        if isinstance(source, DenseModel):  # it is balanced, so each leading block is stable
            A, B, C = source.A[:order, :order], source.B[:order], source.C[:, :order]
            return Fit(DenseModel(A, B, C, source.D))
        if isinstance(source, Inverted) and not source.is_dissipative:
            return None
        return self._galerkin.fit(order)

    def _surely_stable(self, order: int) -> Fit | None:
        model = (fit := self._projected(order)) and fit.model
        return Fit(with_fitted_ports(model, self.target)) if model and model.stable else None

    @property
    def errors(self) -> dict[int, float]:
        """Of the orders that were tried."""
        return {order: error for order, (_, error) in sorted(self._known.items()) if error < np.inf}

    def fit(self, order: int) -> Fit | None:
        return self._tried(order)[0]

    def error(self, order: int) -> float:
        return self._tried(order)[1]

    def _tried(self, order: int) -> tuple[Fit | None, float]:
        if order > self.largest:
            return None, np.inf
        if order not in self._known and self._ports:
            self._known[order] = self._passive(order)
        if order not in self._known:
            best = self._judged(self._plain.fit(order))
            if (
                self._kept
                and (kept := self._judged(self._kept.fit(order)))[1] <= EXACT_MODES * best[1]
            ):
                best = kept
            if self.step == 1 and (best[0] is None or best[0].is_mirrored):
                other = self._judged(self._surely_stable(order))
                best = other if other[1] * (EXACT_MODES if self._kept else 1) < best[1] else best
            if order == self.largest and isinstance(source := self.target.source, DenseModel):
                # Balancing the whole model anew would lose poles that are tens of decades apart.
                best = min(best, self._judged(Fit(source)), key=lambda pair: pair[1])
            self._known[order] = best
        return self._known[order]

    def _passive(self, order: int) -> tuple[Fit | None, float]:
        """A projection is so by itself. Other models may be nearer, even with what D lacks."""
        fits = [self._projected(order), self._plain.fit(order) if self.step == 1 else None]
        best: tuple[Fit | None, float] = None, np.inf
        for fit, error in sorted(map(self._judged, fits), key=lambda pair: pair[1]):
            if fit and error < best[1]:
                gain = self.target.goal.gain or 0.0
                lift = lacking(fit.model, self._ports, gain)
                steady = np.abs(self.target.values[0]).max()
                if self._request.match_dc and lift.max() <= NEGLIGIBLE * gain:
                    lift = 0 * lift  # it is rounding, and would spoil a steady state of zero
                if not (self._request.match_dc and lift.max() > DC_TOLERANCE * steady / 2):
                    fit = fit.plus(lift) if lift.any() else fit
                    error = self.target.error(fit) if lift.any() else error
                    best = min(best, (fit, error), key=lambda pair: pair[1])
        return best

    def _judged(self, fit: Fit | None) -> tuple[Fit | None, float]:
        if fit and fit.structure and self._request.match_dc:
            fit = fit.plus(self.target.inverted.D - fit.structure.inverted_at(0.0).D)
        error = self.target.error(fit)
        return fit if error < np.inf else None, error

    def passing(self, rtol: float, highest: int) -> Iterator[int]:
        """Orders whose sampled error is within `rtol`, from the smallest."""
        return passing_orders(self.error, rtol, min(highest, self.largest), self.step)

    def best(self, highest: int) -> int | None:
        """Of those that were tried."""
        tried = {order: error for order, error in self.errors.items() if order <= highest}
        return min(tried, key=tried.__getitem__, default=None)
