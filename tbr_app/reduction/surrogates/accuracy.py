"""`gramians.tol: auto`: how fine the factors and the solves have to be, where a proof will tell."""

from typing import NamedTuple

import numpy as np

from tbr_app.options.reduction import DEFAULT_RTOL, Request, Settings
from tbr_app.pencils.dissipation import Dissipation
from tbr_app.reduction.surrogates.problem import Problem
from tbr_app.systems.forms.given import FULL_DIGITS

# The proof's remainder, as a share of the tolerance. The run aims at the first. Under the second,
# the kept Hankel values have settled to a thousandth or so; up to the third, their trend has to
# show that.
AIMED_REMAINDER, SETTLING_REMAINDER, LARGEST_REMAINDER = 2e-3, 5e-3, 1e-2
# The remainder is at most `residual |B| |C| |H^-1|`, if all that is left lies in the slowest mode.
# On meshes it is a twentieth to a half of that. Too coarse a guess costs a second round.
IN_THE_SLOWEST_MODE = 0.25
# With convection, `A^-1` understates `H^-1`, and the remainder is about this times `residual gain`.
OF_THE_GAIN = 1.0
COARSEST_TOL = 1e-5  # above it, the history is too short to show a trend in the Hankel values
# The residuals of a run's dozens of solves add up, and together may be as large as W.
SOLVES_SHARE = 1 / 60
ROUGHEST_SOLVE = 3e-2  # of rtol: the Hankel values feel the solves' errors in first order


class Accuracy(NamedTuple):
    tol: float
    of_solves: float | None = None  # against the size of B; None: as the residual needs


def is_left_to_the_proof(request: Request, settings: Settings) -> bool:
    """An order, or scaled ports, tell the error only once there are Hankel values."""
    asks_more = request.order or request.compare_orders or request.scale_ports
    return settings.tol == "auto" and request.proof != "off" and request.is_plain and not asks_more


def digits_of_solves(request: Request, settings: Settings) -> float:
    """Over the whole run, in which they get rougher as the residual falls."""
    if settings.cache or request.match_dc or not is_left_to_the_proof(request, settings):
        return FULL_DIGITS
    return min(FULL_DIGITS, 2 - float(np.log10(request.rtol or DEFAULT_RTOL)))


def first_accuracy(problem: Problem, settings: Settings) -> Accuracy:
    system, request, spectrum = problem.system, problem.request, problem.spectrum
    dissipation, steady = spectrum.dissipation, spectrum.steady_state
    is_provable = problem.validator is not None and is_left_to_the_proof(request, settings)
    if not (is_provable and isinstance(dissipation, Dissipation) and steady is not None):
        return Accuracy(settings.fixed_tol)
    sizes = np.prod([np.linalg.norm(X.gramian(), 2) ** 0.5 for X in (system.B, system.C)])
    gain = max(float(np.linalg.norm(M, 2)) for M in (steady, system.D))
    remainder = AIMED_REMAINDER * (request.tolerance(gain) or 0.0)
    tol = remainder / (IN_THE_SLOWEST_MODE * sizes * spectrum.compliance) if sizes else 0.0
    tol = min(tol, remainder / (OF_THE_GAIN * gain)) if gain else tol
    # A steady state that nearly vanishes says nothing of the peak.
    tol = float(f"{np.clip(tol, settings.fixed_tol, COARSEST_TOL):.0e}")
    is_rough = system.pencil.is_iterative and digits_of_solves(request, settings) < FULL_DIGITS
    if tol == settings.fixed_tol or not is_rough:
        return Accuracy(tol)
    ports = [(dissipation.loads(X), trans) for X, trans in ((system.B, False), (system.C, True))]
    rough = np.prod([dissipation.rough_squares(*side).sum() ** 0.5 for side in ports])
    allowed = SOLVES_SHARE * (remainder * dissipation.definiteness.least_eigenvalue / rough) ** 0.5
    share = remainder / AIMED_REMAINDER / gain if gain else 0.0
    return Accuracy(tol, min(allowed, ROUGHEST_SOLVE * share) or None)
