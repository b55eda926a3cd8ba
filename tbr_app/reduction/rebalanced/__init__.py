"""A second balancing, on a reduced model that is far more accurate than the request."""

from tbr_app.reduction.rebalanced.job import Rebalanced, require_rebalancing_suits
