"""Problems of the other routes, with a simulation."""

import numpy as np

from hard import draw, stepping
from hard.families import ordinary
from hard.routes import parameters, structures, unstable
from hard.routes.handover import posed, wanted_states
from hard.routes.requests import completed, rounded


def model(rng):
    states, with_a_matrix = wanted_states(rng, largest=260), ("rayleigh", "local")
    return draw.one_of(
        rng,
        *[lambda: posed(rng, ordinary.first_order_model(rng, states))] * 4,
        *[lambda: structures.supported_model(rng, kinds=with_a_matrix)] * 2,
        lambda: structures.free_model(rng, kinds=with_a_matrix),
        lambda: unstable.kept_model(rng, states),
        lambda: unstable.lqg_model(rng),
        *[lambda: unstable.discrete_model(rng, states)] * 2,
        lambda: parameters.parametric_model(rng),
    )()


def move_to_a_file(problem):
    """The table gets other units than the model, other names, and another order."""
    times, values = problem.options["inputs"]
    columns = {f"u{k + 1}": f"Load {k + 1}" for k in range(values.shape[1])}
    headings = ["time [ms]", *(f"{heading} [kW]" for heading in reversed(columns.values()))]
    rows = [headings, *np.c_[1e3 * times, values[:, ::-1] / 1e3].tolist()]
    if np.diff(times).all():  # without jumps, its rows are evenly spaced
        rows, problem.options["period"] = [row[1:] for row in rows], times[1]
    problem.files["loads.csv"] = "".join(",".join(map(str, row)) + "\n" for row in rows)
    problem.source["input_units"] = ["W"] * len(columns)
    problem.options |= {"inputs": "loads.csv", "columns": columns}


def profile(rng, problem):
    """A step, or ramps with jumps between some of them. Also sets the options for it."""
    system, options = problem.truth.parts[0], problem.options
    rate = max(abs(system.poles).min(), system.poles.real.max(), system.offset)
    duration, inputs = rounded(draw.between(rng, 0.5, 8) / rate), system.B.shape[1]
    if period := system.sample_time:  # each of four stretches lasts a whole number of periods
        duration = 4 * period * float(np.ceil(duration / period / 4))
    if rng.random() < 0.4:
        options |= {"inputs": "step", "duration": duration}
        return stepping.Profile(duration, *np.ones((2, 1, inputs)))
    starts, ends = rng.standard_normal((2, 4, inputs))
    shares = rng.random((3, 1))
    starts[1:] = np.where((shares < 0.6) | (shares[0] < 0.4), ends[:-1], starts[1:])
    found = stepping.Profile(duration / 4, starts, ends)
    options["inputs"] = found.table()
    if rng.random() < 0.5:
        move_to_a_file(problem)
    elif np.diff(options["inputs"][0]).all():
        options |= {"inputs": options["inputs"][1], "period": found.length}
    return found


def initial_state(rng, problem, explicit, profile):
    """The dynamic states at the start. Also sets the option for them."""
    system, (A, B, _, _) = problem.truth.parts[0], explicit.matrices()
    kinds = ["zero"]
    if "balancing" not in problem.options:
        kinds += ["zero", "number", "array"]
    # From the steady state of a step, nothing would move.
    if not problem.features & {"kept poles", "offset", "inputs: step"}:
        kinds += ["steady"]
    kind = draw.one_of(rng, *kinds)
    if kind == "zero":
        return np.zeros(len(A))
    if kind == "steady":
        problem.options["initial_state"] = "steady"
        return np.linalg.solve(bool(system.sample_time) * np.eye(len(A)) - A, B @ profile.starts[0])
    # A state of the size that the inputs bring about.
    _, field = stepping.run(explicit, profile, np.zeros(len(A)))
    given = rounded(abs(field).max()) if kind == "number" else -field
    problem.options["initial_state"] = given
    at_rest = np.zeros(system.size * system.second_order)
    return explicit.states @ np.r_[given * np.ones(system.size), at_rest]


def simulated(rng):
    problem = model(rng)
    options, explicit = problem.options, problem.truth.parts[0].explicit()
    inputs = profile(rng, problem)
    outputs, field = stepping.run(explicit, inputs, initial_state(rng, problem, explicit, inputs))
    problem.course = stepping.Course(inputs, outputs, field)
    if rng.random() < 0.8:
        options["simulation_atol"] = rounded(abs(outputs).max() * draw.between(rng, 1e-4, 1e-2))
    if rng.random() < 0.35 and "balancing" not in options:
        options["fields"] = [inputs.length * len(inputs.starts)]
        options["field_atol"] = rounded(abs(field).max() * draw.between(rng, 1e-3, 3e-2))
    return completed(rng, problem, band_share=0.2)
