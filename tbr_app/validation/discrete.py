"""From what is asked of a model in discrete time to what is asked of its twin, and back."""

from dataclasses import replace

import numpy as np

from tbr_app.errors import InputError
from tbr_app.options.reduction import Request, Sweep
from tbr_app.systems.discrete import in_z, unwarped, warped
from tbr_app.validation.result import Validation

# Of the Nyquist frequency, which is the twin's infinity: a band or plot that reaches it ends here.
NEARLY = 1 - 1e-5


def for_the_twin(request: Request, sweep: Sweep, period: float) -> tuple[Request, Sweep]:
    nyquist = np.pi / period

    def ends(key: str, given: tuple[float, float]) -> tuple[float, float]:
        if given[0] >= NEARLY * nyquist:
            raise InputError(
                f"{key} starts beyond the Nyquist frequency, which model.sample_time puts at "
                f"{nyquist:.6g} rad/s. Lower it."
            )
        low, high = warped(np.minimum(given, NEARLY * nyquist), period).tolist()
        return low, high

    if request.band:
        low, high = map(float, request.band)
        is_all = not low and high >= NEARLY * nyquist
        request = replace(request, band=None if is_all else ends("reduction.band", (low, high)))
    if sweep.frequency_range:
        sweep = replace(sweep, frequency_range=ends("validation.range", sweep.frequency_range))
    if sweep.frequencies is not None:
        if (NEARLY * np.asarray(sweep.frequencies, float) > nyquist).any():
            raise InputError(f"frequencies end at the Nyquist frequency, {nyquist:.6g} rad/s.")
        sweep = replace(sweep, frequencies=warped(sweep.frequencies, period))
    return request, sweep


def on_the_circle(twin: Validation, request: Request, period: float) -> Validation:
    band = request.band and (float(request.band[0]), min(float(request.band[1]), np.pi / period))
    return replace(
        twin,
        frequencies=unwarped(twin.frequencies, period),
        at_frequency=float(unwarped(twin.at_frequency, period)),
        poles=in_z(twin.poles, period),
        kept_poles=in_z(twin.kept_poles, period),
        dropped_poles=in_z(twin.dropped_poles, period),
        band=band,
        sample_time=period,
    )
