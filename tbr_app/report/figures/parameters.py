"""The error over each parameter."""

import numpy as np
from matplotlib.figure import Figure

from tbr_app.report.figures import axes as look
from tbr_app.validation.parameters import Study


def parameter_figures(study: Study) -> list[Figure]:
    figures, curves = [], study.curves() if study.curves else None
    values = np.array([each.values for each in study.checked])
    errors = look.positive([each.error for each in study.checked])
    is_fresh = np.array([each.is_fresh for each in study.checked])
    for k, parameter in enumerate(study.parameters):
        figure, axes = look.single_plot(parameter.name, "Error, relative to the gain")
        covered = [
            errors,
            look.positive(look.level(axes, study.worst.limit, "Tolerance", look.TOLERANCE)),
        ]
        if curves:
            covered.append(look.positive(curves[k][1]))
            axes.plot(curves[k][0], covered[-1], label="Estimated", color=look.PURPLE)
        for label, part, face in (("Fresh", is_fresh, look.BLUE), ("Other", ~is_fresh, "white")):
            look.dots(
                axes, values[part, k], errors[part], label, color=look.BLUE, markerfacecolor=face
            )
        if parameter.is_logarithmic:
            look.log_x(axes, [parameter.low / 1.2, parameter.high * 1.2])
        look.log_y(axes, *covered)
        look.legend_above(axes, columns=4)
        figures.append(figure)
    return figures
