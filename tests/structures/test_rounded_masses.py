"""The rigid-body modes of a free body cost its high modes some digits of their frequencies."""

import pytest
from hard import answer, claims
from hard.routes import problem

import tbr_app as tbr

FREE_BEAM = 300797  # its modes give the response to 7e-8 of the peak, which is an error of 8e-7


@pytest.mark.parametrize("atol", [7e-7, 1e-7])
def test_a_tolerance_under_that_rounding_is_not_claimed(atol):
    beam = problem(FREE_BEAM)
    assert "free unit beam of 7 elements" in beam.text
    beam.options["atol"] = atol
    with pytest.raises(tbr.RequirementNotMet, match="could be found only to"):
        answer.reduce(beam)


def test_a_tolerance_above_it_holds():
    beam = problem(FREE_BEAM)
    beam.options["atol"] = 1e-4
    result = answer.reduce(beam)
    assert claims.judge(beam, answer.taken_down(result, beam)).kind == "reduced"
