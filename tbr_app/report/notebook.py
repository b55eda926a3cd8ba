"""A result as a notebook shows it: a few sentences, and its Bode plot."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from tbr_app.models.metadata import metadata_of
from tbr_app.reduction.result import Reduction
from tbr_app.report.figures.bode import draw_bode
from tbr_app.report.figures.export import as_png, house_style
from tbr_app.report.response import Response
from tbr_app.validation.result import Validation
from tbr_app.wording import MEASURES, number


def of_a_reduction(result: Reduction) -> str:
    texts = [result.verdict.headline, *result.failures, *result.warnings]
    if result.validation is None:
        bound = f"The order is {result.order}, and the bound {number(result.error_bound)}."
        return _paragraphs([texts[0], bound, *texts[1:]])
    names = metadata_of(result.rom)[:2]
    return _with_a_plot(
        texts, Response(result.validation, "rad/s", *names), result.error_bound, result.tolerance
    )


def of_a_run(summary: Mapping[str, Any], validation: Validation, unit: str, folder: Path) -> str:
    texts = [
        summary["verdict"],
        *summary["failures"],
        *summary["warnings"],
        f"The files are in {folder}.",
    ]
    response = Response(
        validation, unit, summary["model"]["input_names"], summary["model"]["output_names"]
    )
    return _with_a_plot(texts, response, summary["error"]["bound"], summary["error"]["tolerance"])


def _with_a_plot(
    texts: Sequence[str], response: Response, bound: float | None, tolerance: float | None
) -> str:
    found = response.validation
    figures = (
        f"It has {found.reduced_order:,} states in place of {found.full_order:,}. Its largest "
        f"error is {number(found.max_error)}, or {number(found.relative_error)} of "
        f"{MEASURES[found.relative_to]}."
    )
    with house_style(), np.errstate(all="ignore"):
        picture = base64.b64encode(as_png(draw_bode(response, (), bound, tolerance, None))).decode()
    image = f'<img alt="Bode plot" width="760" src="data:image/png;base64,{picture}">'
    return _paragraphs([texts[0], figures, *texts[1:]]) + image


def _paragraphs(texts: Sequence[str]) -> str:
    """The classes keep a notebook from typesetting what stands between dollar signs."""
    first, *others = map(escape, texts)
    body = "".join(f"<p>{text}</p>" for text in [f"<strong>{first}</strong>", *others])
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
