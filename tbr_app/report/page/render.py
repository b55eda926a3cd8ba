"""Gathers what the page shows, and fills its template."""

import base64
import math
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from tbr_app import wording
from tbr_app.readers.affine import affine_of
from tbr_app.report.figures import time
from tbr_app.report.figures.axes import legend_above, single_plot
from tbr_app.report.figures.export import as_svg
from tbr_app.report.figures.frequency import draw_errors, draw_gains, frequency_label
from tbr_app.report.figures.iteration import convergence_figure, shift_figure
from tbr_app.report.figures.orders import error_by_order_figure, hankel_figure, values_shown
from tbr_app.report.figures.parameters import parameter_figures
from tbr_app.report.figures.poles import pole_figure
from tbr_app.report.findings import Findings
from tbr_app.report.page import listings
from tbr_app.report.page.channel_data import MOST_CHANNELS, pack_channels
from tbr_app.report.response import Response
from tbr_app.report.steps import MOST_CURVES, step_responses
from tbr_app.report.summary import versions
from tbr_app.report.tables import MOST_CSV_CHANNELS

ROOM_FOR_PLOTS = 8_200_000  # characters; with its text and tables the page stays under 10 MB


def page_plots(findings: Findings, response: Response) -> dict[str, bytes]:
    return {name: as_svg(figure) for name, figure in _figures(findings, response).items()}


def page_content(
    findings: Findings, response: Response, plots: Mapping[str, bytes], bode_png: bytes
) -> dict[str, Any]:
    """All that the template needs but the timings, which include the time spent here."""
    images = {name: _data_url("svg+xml", svg) for name, svg in plots.items()}
    images["bode"] = _data_url("png", bode_png)
    simulation = findings.reduction and findings.reduction.simulation
    has_map = 1 < response.channel_count <= MOST_CHANNELS
    return {
        "findings": findings,
        "validation": findings.validation,
        "reduction": findings.reduction,
        "response": response,
        "study": findings.verdict.parameters,
        "verdict": findings.verdict,
        "place_of_peak": listings.place_of_peak(response),
        "levels": listings.levels(findings),
        "worst_channels": listings.worst_channels(response),
        "error_map": listings.error_map(response) if has_map else None,
        "shade_limits": listings.SHADE_LIMITS,
        "poles": listings.rightmost_poles(response),
        "modes": listings.modes(response),
        "band": response.band,
        "measure": wording.MEASURES[findings.validation.relative_to],
        "compared_orders": listings.compared_orders(findings),
        "hankel_values_shown": findings.reduction and values_shown(findings.reduction),
        "channel_data": pack_channels(response, ROOM_FOR_PLOTS - sum(map(len, images.values()))),
        "most_csv_channels": MOST_CSV_CHANNELS,
        "most_curves": MOST_CURVES,
        "largest_states": simulation and abs(simulation.full_fields).max(axis=0),
        "images": images,
        "versions": versions() | {"system": f"{platform.system()} {platform.machine()}"},
        "written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
    }


def render_page(content: Mapping[str, Any], timings: Mapping[str, float]) -> str:
    return _environment().get_template("report.html").render(content, timings=timings)


def _figures(findings: Findings, response: Response) -> dict[str, Figure]:
    reduction = findings.reduction
    figures = {
        "gain": _gain_figure(response),
        "error": _error_figure(findings, response),
        "poles": pole_figure(findings.validation),
    }
    if study := findings.verdict.parameters:
        figures |= {f"parameter {k}": each for k, each in enumerate(parameter_figures(study))}
    if reduction:
        rom = affine_of(reduction.rom).at(study.worst.values) if study else reduction.rom
        figures["steps"] = time.step_figure(
            step_responses(rom, findings.validation),
            response.input_names,
            response.output_names,
        )
    if reduction and np.isfinite(reduction.hsv).any():
        figures |= {
            "hankel": hankel_figure(reduction),
            "orders": error_by_order_figure(
                reduction, findings.validation, findings.verdict.tolerance
            ),
        }
    if reduction and reduction.simulation:
        figures |= {
            "simulation": time.simulation_figure(reduction.simulation, response.output_names),
            "difference": time.difference_figure(reduction.simulation, response.output_names),
        }
    if reduction and reduction.gramians:
        figures |= {
            "convergence": convergence_figure(reduction.gramians),
            "shifts": shift_figure(reduction.gramians),
        }
    return figures


def _gain_figure(response: Response) -> Figure:
    figure, axes = single_plot(frequency_label(response), "Gain")
    draw_gains(axes, response)
    legend_above(axes)
    return figure


def _error_figure(findings: Findings, response: Response) -> Figure:
    reduction = findings.reduction
    bound, compared = (reduction.error_bound, reduction.compared) if reduction else (None, {})
    legend_rows = min(1 + math.ceil(len(compared) / 4), 8)
    figure, axes = single_plot(frequency_label(response), "Error", legend_rows)
    draw_errors(axes, response, bound, findings.verdict.tolerance, compared)
    legend_above(axes, columns=4)
    return figure


def _data_url(image_type: str, content: bytes) -> str:
    return f"data:image/{image_type};base64,{base64.b64encode(content).decode()}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number,
        percent=wording.percent,
        counted=wording.count,
        duration=wording.duration,
        grouped="{:,}".format,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
