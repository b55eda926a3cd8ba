"""One file for each way from the Gramian factors, or an intermediate model, to a reduced model."""

from tbr_app.options.reduction import Request
from tbr_app.reduction.balancings.corrected import Corrected
from tbr_app.reduction.balancings.lqg import Lqg
from tbr_app.reduction.balancings.rebalancing import Rebalancing
from tbr_app.reduction.balancings.standard import Balancing
from tbr_app.reduction.balancings.steady_state import SteadyState
from tbr_app.reduction.problem import Problem

# The first that serves the request is taken.
BALANCINGS = (Corrected, SteadyState, Balancing)
# By their names in reduction.balancing. These follow one of the above.
REBALANCINGS: dict[str, type[Rebalancing]] = {"lqg": Lqg}


def balancing_for(problem: Problem) -> type[Balancing]:
    return next(balancing for balancing in BALANCINGS if balancing.serves(problem))
