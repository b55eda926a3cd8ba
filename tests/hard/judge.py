"""The soak's judge, for a test that has truncated a model of its own."""

from typing import NamedTuple

import numpy as np

from hard import answer, claims
from hard.problem import Problem
from hard.system import first_order


class Answer(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    error_bound: float


def judge(truncated, truth, rtol):
    A, B, C, D, bound = truncated
    reduced = first_order("", A, B, C, [], D=D)
    return claims.judge(Problem("", {}, truth, {"rtol": rtol}), answer.Answer(reduced, bound=bound))
