"""Real shifts from a geometric sequence, each factored once and used to the end."""

import math

# The logarithm of what one step at each shift takes off the residual, at ratios from 9 to 4.
# Wider ones overshoot the ends of the spectrum, and closer ones cost too many projections.
LEAST_PER_CYCLE, MOST_PER_CYCLE = 3.0, 5.7
# The bound below is for a normal pencil, and E is rarely the identity. Falling short costs further
# factorizations, so the aim is lower by this factor for each step that one of them is worth.
MARGIN_PER_STEP = 2.5


class GeometricShifts:
    """Greedy shifts return to each part of a real spectrum again and again; `s_j = s_0 q^j` do not.

    One step at each `s_j` multiplies the residual of a pole `-x` by
    `prod_j ((x - s_j) / (x + s_j))^2 <= 4 exp(-pi^2 / log q)`, which is Zolotarev's rate; see
    E. Wachspress, The ADI Model Problem, Springer (2013). So `steps` at each lower it by
    `exp(-depth)`, in any order. Only the shifts that the residual asks for are used.

    There are `(depth / steps + log 4) / pi^2` shifts for each factor of e in the spectrum, and each
    costs `factorization + steps`. That is least at `steps^2 = factorization depth / log 4`.
    """

    def __init__(self, depth: float, factorization: float) -> None:
        depth += math.log(1 + MARGIN_PER_STEP * factorization)
        cheapest = math.sqrt(factorization * depth / math.log(4))
        steps = min(max(cheapest, depth / MOST_PER_CYCLE), depth / LEAST_PER_CYCLE)
        self.steps = max(1, round(steps))
        per_cycle = max(depth / self.steps, LEAST_PER_CYCLE)
        self._log_ratio = math.pi**2 / (per_cycle + math.log(4))
        self._first: float | None = None
        self._used: set[int] = set()

    def unused_near(self, shift: float) -> float | None:
        """The nearer of the two `s_j` around this shift that has not been used."""
        self._first = self._first or shift
        position = math.log(shift / self._first) / self._log_ratio
        free = {math.floor(position), math.ceil(position)} - self._used
        if not free:
            return None
        j = min(sorted(free), key=lambda j: abs(j - position))
        self._used.add(j)
        return self._first * math.exp(j * self._log_ratio)
