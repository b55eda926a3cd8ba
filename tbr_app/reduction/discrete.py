"""A model in discrete time is reduced by way of its twin in continuous time."""

from dataclasses import replace

import numpy as np

from tbr_app.checks.verdict import Proof
from tbr_app.errors import InputError
from tbr_app.linalg.matrices import gains
from tbr_app.reduction.job import Job
from tbr_app.reduction.keeping import dropped_note
from tbr_app.reduction.passive import Ports, passivity_on_the_circle
from tbr_app.reduction.result import Reduction
from tbr_app.systems.dense import DenseModel
from tbr_app.systems.discrete import INFINITE, NO_PROOF, in_z, poles_in_z, sampled, twin_of
from tbr_app.systems.explicit import as_dense, as_lti
from tbr_app.validation.discrete import for_the_twin, on_the_circle
from tbr_app.validation.goal import Goal
from tbr_app.validation.grid import resolving


def reduced_in_discrete_time(job: Job) -> Reduction:
    period, asked = job.fom.sampling_time, job.request
    request, sweep = for_the_twin(replace(asked, proof="off"), job.sweep, period)
    twin = twin_of(job.fom, job.solver.backend)
    inner = replace(job, fom=twin, request=request, sweep=sweep, ports=Ports(twin))
    with poles_in_z(period):
        found = inner.run()
    job.moves, evidence, measured = inner.moves, found.evidence, found.validation
    assert evidence is not None
    if not (np.abs(poles := in_z(evidence.poles, period)) < INFINITE).all():
        raise InputError(
            "The model is not causal: its outputs depend on future inputs, so no model "
            "x[k+1] = A x[k] + B u[k] can follow it. Check E."
        )
    model = as_dense(found.rom)
    miss, notes = (
        _rounding(model, int(np.isinf(found.hsv).sum()), period, Goal.of(request)),
        found.notes,
    )
    if measured:
        own = dropped_note(measured.dropped_poles)
        measured = on_the_circle(measured.with_max_error(measured.max_error + miss), asked, period)
        finite = measured.dropped_poles[np.abs(measured.dropped_poles) < INFINITE]
        notes = dropped_note(finite) + [text for text in notes if text not in own]
    evidence = replace(
        evidence,
        request=asked,
        poles=poles,
        validation=measured,
        bound=evidence.bound and evidence.bound + miss,
        proof=Proof(obstacle=NO_PROOF),
        sample_time=period,
        passivity=passivity_on_the_circle(evidence.passivity, period),
    )
    return replace(
        found,
        rom=as_lti(sampled(model, period), period),
        error_bound=evidence.bound,
        W=found.W.lincomb(period * np.linalg.inv(np.eye(model.order) - period / 2 * model.A).T),
        gramians=None,
        request=asked,
        validation=measured,
        compared={r: on_the_circle(other, asked, period) for r, other in found.compared.items()},
        notes=notes,
    ).with_evidence(evidence)


def _rounding(twin: DenseModel, k: int, period: float, goal: Goal) -> float:
    """What the way back costs, after the k states that are kept: a pole near 1 loses digits."""
    if k == twin.order:
        return 0.0
    stable = DenseModel(twin.A[k:, k:], twin.B[k:], twin.C[:, k:], twin.D)
    again = as_dense(twin_of(as_lti(sampled(stable, period), period)))
    w = resolving(stable.poles, goal)
    return float(gains(stable.response(w) - again.response(w)).max())
