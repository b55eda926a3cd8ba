"""A job of several reductions goes on from its factors, and does not start ADI again."""

import pytest

import tbr_app as tbr
from tbr_app.reduction.job import Job

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": 1e-1, "inputs": "step", "duration": 1, "simulation_atol": 1e-7},
        {"balancing": "lqg", "order": 70},
    ],
    ids=["simulation", "lqg"],
)
def test_later_rounds_take_only_the_further_steps(options, monkeypatch):
    fom, rounds, steps, original = tbr.builtin_model("heat2d", points=30), [], [], Job._of_stable

    def counted(self, plan, *arguments):
        before, result = len(steps), original(self, plan, *arguments)
        rounds.append((plan.request, len(steps) - before))
        return result

    monkeypatch.setattr(Job, "_of_stable", counted)
    tbr.balanced_truncation(fom, callback=steps.append, **options)
    requests, taken = zip(*rounds, strict=True)
    tbr.balanced_truncation(
        fom, callback=steps.append, rtol=requests[-1].rtol, atol=requests[-1].atol
    )
    afresh = rounds[-1][1]
    assert len(taken) > 1 and taken[0] > 0
    assert sum(taken) < afresh + taken[0] / 2  # a new start would repeat all steps of the first
