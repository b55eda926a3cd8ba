"""The rows of the page's tables."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import commonprefix

import numpy as np

from tbr_app.report.findings import Findings
from tbr_app.report.response import Response
from tbr_app.validation.result import OSCILLATING, Mode
from tbr_app.wording import number

# A channel's relative error is shaded by how many of these it reaches.
SHADE_LIMITS = (1e-6, 1e-4, 1e-3, 1e-2, 1e-1)
SHORT_NAME = 6  # characters that fit any cell of the map
SAME_MODE = 0.01  # of its frequency
MOST_MODES = 200  # summary.json has them all
LISTED_CHANNELS = LISTED_POLES = 8  # rows that fit beside a plot


@dataclass(frozen=True)
class Level:
    name: str
    value: float
    relative: float  # to the peak gain
    length: float  # of its bar, from 0 to 1 on a logarithmic scale


@dataclass(frozen=True)
class ChannelRow:
    label: str
    gain: float
    error: float
    relative_error: float
    weak: bool


@dataclass(frozen=True)
class OrderRow:
    order: int
    error: float
    relative_error: float
    bound: float
    stable: bool
    chosen: bool


@dataclass(frozen=True)
class PoleRow:
    real: float
    imaginary: float  # not negative: a complex pole stands for its pair
    frequency: float  # undamped, in the report's unit
    damping: float
    beyond: bool
    kept: bool


@dataclass(frozen=True)
class ModeRow:
    """Frequencies are in the report's unit. None stands for a mode that one model lacks."""

    full: float | None
    reduced: float | None
    damping: float
    in_band: bool


def place_of_peak(response: Response) -> str:
    frequency = response.validation.at_frequency
    if frequency in (0, math.inf):
        return f"at {'infinite' if frequency else 'zero'} frequency"
    return f"at {number(response.in_unit(frequency))} {response.unit}"


def levels(findings: Findings) -> list[Level]:
    """The error beside the figures that it is to be held against, largest first."""
    validation, reduction = findings.validation, findings.reduction
    candidates = {
        "Peak gain": validation.peak_gain,
        "Tolerance": findings.verdict.tolerance,
        "Bound": reduction.error_bound if reduction else None,
        "Measured error": validation.max_error,
    }
    values = {name: value for name, value in candidates.items() if value is not None}
    decades = [math.log10(value) for value in values.values() if 0 < value < math.inf] or [0]
    start, end = min(decades) - 1, max(decades)
    rows = []
    for name, value in values.items():
        length = min(1, (math.log10(value) - start) / (end - start)) if value > 0 else 0
        relative = value / validation.peak_gain if validation.peak_gain else math.nan
        rows.append(Level(name, value, relative, length))
    return sorted(rows, key=lambda row: -row.length)


def rankings(response: Response) -> dict[str, list[ChannelRow]]:
    """The worst channels, by each of the two measures."""
    validation = response.validation
    relative, weak = validation.channel_relative_errors, set(validation.weak_channels)
    return {
        name: [
            ChannelRow(
                response.label(channel),
                validation.channel_gains[channel],
                validation.channel_errors[channel],
                relative[channel],
                channel in weak,
            )
            for channel in ranked[:LISTED_CHANNELS]
        ]
        for name, ranked in (
            ("relative error", response.by_relative_error),
            ("error", response.by_error),
        )
    }


def scope(findings: Findings, response: Response) -> dict[str, str]:
    """What was checked, and how, in a few words each."""
    verdict, simulation = findings.verdict, findings.reduction and findings.reduction.simulation
    everywhere = "up to Nyquist" if findings.validation.sample_time else "all"
    low, high = map(number, response.band or (0, 0))
    band = f"{low} to {high} {response.unit}"
    if response.band and response.unit != "Hz":
        band += " ({} to {} Hz)".format(*(number(end / (2 * math.pi)) for end in response.band))
    passivity = {True: "verified", False: "not passive", None: "not checked"}[verdict.passive]
    if verdict.passive is False and all(each.subject != "Passivity" for each in verdict.checks):
        passivity = "not asked for"
    found = {
        "Error": "sampled, not proven" if verdict.proven is None else "proven",
        "Frequencies": band if response.band else everywhere,
        "Passivity": passivity,
        "In time": f"compared over {number(np.ptp(simulation.times))} s"
        if simulation
        else "not checked",
    }
    if study := verdict.parameters:
        found["Parameters"] = f"{len(study.checked)} values, {study.fresh} of them fresh"
    return found


def tails(names: Sequence[str]) -> list[str]:
    """Long names without the start that they share, so that a narrow cell tells them apart."""
    start = commonprefix(list(names))  # noqa: RUF071 (they are no paths)
    shared = len(re.sub(r"[^\W_]*$", "", start) or start.rstrip("0123456789"))
    if len(names) < 2 or max(map(len, names)) <= SHORT_NAME or not shared:
        return list(names)
    return [f"…{name[shared:]}" for name in names]


def error_map(response: Response) -> list[list[tuple[float, int]]]:
    """By output and input, the channel's relative error and its shade."""
    relative = response.validation.channel_relative_errors
    shades = np.digitize(np.nan_to_num(relative), SHADE_LIMITS)
    return [
        list(zip(errors, row, strict=True))
        for errors, row in zip(relative.tolist(), shades.tolist(), strict=True)
    ]


def compared_orders(findings: Findings) -> list[OrderRow]:
    """The orders of `compare_orders` with the chosen one among them; empty if there are none."""
    reduction = findings.reduction
    if not reduction or not reduction.compared:
        return []
    # An order that was asked for may have been moved, or cut down to the minimal one.
    checks = {other.reduced_order: other for other in reduction.compared.values()}
    checks[reduction.order] = findings.validation
    bounds = dict(enumerate(reduction.bounds_by_order)) | {
        reduction.order: reduction.error_bound or math.nan
    }
    return [
        OrderRow(
            order,
            check.max_error,
            check.relative_error,
            bounds.get(order, math.nan),
            not check.failures(),
            order == reduction.order,
        )
        for order, check in sorted(checks.items())
    ]


def rightmost_poles(response: Response) -> list[PoleRow]:
    validation = response.validation
    pairs = zip(validation.poles.tolist(), validation.rates.tolist(), strict=True)
    upper = [(pole, rate) for pole, rate in pairs if pole.imag >= 0]
    return [
        PoleRow(
            pole.real,
            pole.imag,
            response.in_unit(abs(rate)),
            -rate.real / abs(rate) if rate else math.nan,
            rate.real >= validation.offset,
            pole in validation.kept_poles,
        )
        for pole, rate in sorted(upper, key=lambda pair: -pair[1].real)[:LISTED_POLES]
    ]


def modes(response: Response) -> list[ModeRow]:
    """The full model's where they are known, each beside the reduced model's; then its others."""
    validation, rows = response.validation, []
    (low, high), own = validation.band or (0, math.inf), validation.modes
    known = validation.reference.modes if validation.reference else ()
    # The closest pairs first, so that a mode which was dropped does not take its neighbour's.
    for mode in sorted(known, key=lambda mode: _nearest(mode, own)[0]):
        distance, partner = _nearest(mode, own)
        reduced = own.pop(partner).frequency if distance <= SAME_MODE * mode.frequency else None
        if mode.frequency:
            reduced = reduced and response.in_unit(reduced)
            rows.append(
                ModeRow(
                    response.in_unit(mode.frequency), reduced, mode.damping, mode.frequency >= low
                )
            )
    rows += [
        ModeRow(None, response.in_unit(w), ratio, low <= w <= high)
        for w, ratio in own
        if ratio < OSCILLATING
    ]
    return sorted(rows, key=lambda row: row.full or row.reduced or 0)[:MOST_MODES]


def _nearest(mode: Mode, others: list[Mode]) -> tuple[float, int]:
    distances = ((abs(other.frequency - mode.frequency), k) for k, other in enumerate(others))
    return min(distances, default=(math.inf, 0))
