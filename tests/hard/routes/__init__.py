"""One problem for each seed. A route maps a generator to a model with a request that suits it."""

import numpy as np

from hard.routes import conductivity, first_order, in_time, netlists, structures, unstable

# Each route, and how many seeds of a turn it takes.
ROUTES = {
    "plain": (first_order.plain, 4),
    "hard": (first_order.hard, 3),
    "ordinary": (first_order.ordinary_request, 1),
    "constrained": (first_order.constrained, 1),
    "passive": (first_order.passive, 1),
    "discrete": (unstable.discrete, 2),
    "structure": (structures.supported, 4),
    "free": (structures.free, 2),
    "mounted": (structures.mounted, 1),
    "kept": (unstable.kept, 2),
    "lqg": (unstable.lqg, 2),
    "netlist": (netlists.netlist, 2),
    "parameters": (conductivity.parametric, 1),
    "simulation": (in_time.simulated, 2),
    "unstable": (unstable.truly_unstable, 2),
}
TURN = [name for name, (_, share) in ROUTES.items() for _ in range(share)]


def route_of(seed):
    return TURN[seed % len(TURN)]


def problem(seed):
    drawn = ROUTES[route_of(seed)][0](np.random.default_rng(seed))
    drawn.route = route_of(seed)
    return drawn
