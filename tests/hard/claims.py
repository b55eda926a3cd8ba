"""Holds an answer to each claim that it makes. Nothing here uses the product's numerics."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from hard import spectrum, stepping
from hard.answer import Outcome, attempt
from hard.measure import Measure
from hard.response import Response
from hard.truth import CLEAR, gains, highest, suggested
from hard.variation import is_identity

LARGE = 500
DEFAULT_RTOL, STEADY_STATE = 1e-4, 1e-9  # as the manual gives them
# A reported error is sampled, from a stand-in for the full model. The manual allows that to be
# 3% of the error or 1% of the tolerance away; these shares leave room for its search as well.
OF_THE_ERROR, OF_THE_TOLERANCE = 0.05, 0.02
# Of the peak: the rounding of the dense matrices by which poles, passivity and times are judged.
DENSE_ACCURACY = 1e-8
# For all others, the manual promises the steady state in a band from 0.
NO_STEADY_STATE_IN_A_BAND = {
    *("form: second_order", "netlist", "passive: true", "parameters", "balancing: lqg"),
    *("higher index", "poles on the axis"),
}


def by_fractions(system, exact, accuracy):
    """Far quicker at a large order. It has to agree with `exact` on the sharpest poles."""
    A, B, C, D = system.explicit().matrices()
    poles, vectors = np.linalg.eig(A)
    left, right = C @ vectors, np.linalg.solve(vectors, B)

    def response(frequencies):
        return np.array([left / (s - poles) @ right + D for s in system.points(frequencies)])

    probes = np.r_[0, abs(poles.imag[np.argsort(poles.real)[-20:]])]
    return response if gains(response(probes) - exact(probes)).max() <= accuracy else exact


class Hearing:
    """One reduced model beside its truth. Each claim yields what speaks against it."""

    def __init__(self, problem, answer, truth):
        self.problem, self.options, self.answer, self.truth = (
            problem,
            problem.options,
            answer,
            truth,
        )
        self.reduced = replace(answer.reduced, offset=truth.parts[0].offset)

    @cached_property
    def A(self):
        return self.reduced.explicit().matrices()[0]

    @cached_property
    def own_frequencies(self):
        """Those that the poles of the reduced model suggest."""
        slowest = abs(self.truth.poles).min()
        if period := self.reduced.sample_time:
            poles = np.log(la.eigvals(self.A) + 1e-16) / period
        elif len(self.A):
            fastest = max(slowest, np.linalg.norm(self.A))
            poles = spectrum.locate(self.A, np.eye(len(self.A)), slowest / np.pi * 1e-8, fastest)
        else:
            poles = []
        poles = np.r_[poles, -slowest] - self.reduced.offset
        return suggested(poles[poles != 0])

    @cached_property
    def response(self):
        if not len(self.A):
            return lambda w: np.tile(self.reduced.D, (len(w), 1, 1))
        exact = Response(self.reduced)
        if len(self.A) > LARGE and self.answer.bound:
            return by_fractions(self.reduced, exact, 1e-6 * self.answer.bound)
        return exact

    @cached_property
    def measure(self):
        is_connected = self.problem.features & {"passive: true", "pins"}
        default = {"relative_to": "direction"} if self.is_auto and is_connected else {}
        return Measure(self.truth, default | self.options, self.own_frequencies)

    @property
    def is_auto(self):
        """Whether `relative_to: auto` applies."""
        others = {"relative_to", "atol", "order", "input_weight", "output_weight", "plant"}
        return not (self.problem.features & {*others, "balancing: lqg"})

    def safeguards(self):
        if not self.is_auto:
            return
        rtol = self.options.get("rtol", DEFAULT_RTOL)
        limits = {"port": rtol**0.5} | ({"upwards": rtol**0.5} if "band" in self.options else {})
        for name, limit in (
            {"peak": rtol} if self.measure.relative_to != "peak" else limits
        ).items():
            error, where = self.measure.error(self.response, name)
            if not error <= limit:
                yield f"the error {error:.4g} by {name}, at {where:.6g} rad/s, is above {limit:.4g}"

    def loop(self):
        if (plant := self.options.get("plant")) is not None:
            Ak, Bk, Ck, Dk = self.reduced.explicit().matrices()
            A = np.block([[plant.A + plant.B @ Dk @ plant.C, plant.B @ Ck], [Bk @ plant.C, Ak]])
            if not spectrum.is_stable(A):
                yield "the loop with the plant is unstable"

    def shape(self):
        reduced, full = self.reduced, self.truth.parts[0]
        entries = [M.data for M in reduced.P] + [reduced.B, *reduced.C, reduced.D]
        figures = [x for x in self.answer if isinstance(x, float)]
        if not all(np.isfinite(M).all() for M in (*entries, figures)):
            yield "the reduced model or one of its figures is not finite"
        if reduced.D.shape != full.D.shape:
            yield f"the reduced model has {reduced.D.shape} ports"
        if reduced.sample_time != full.sample_time:
            yield f"the reduced model has the sampling time {reduced.sample_time}"
        if reduced.second_order != (self.options.get("form") == "second_order"):
            yield "the reduced model has another form"
        if "parameters" not in self.problem.source:
            if not is_identity(reduced.P[-1]):
                yield "E or M is not the identity"
            if reduced.second_order and sp.triu(reduced.P[0], 1).nnz:
                yield "K is not diagonal"
        if reduced.states > self.options.get("max_order", np.inf):
            yield "the order is above max_order"
        if reduced.states > self.options.get("order", np.inf) and not self.answer.has_warned:
            yield "the order is above the one asked for, without a warning"

    def stability(self):
        kept, period = self.truth.kept, self.reduced.sample_time
        if not kept and not period:
            if not spectrum.is_stable(self.A - self.reduced.offset * np.eye(len(self.A))):
                yield "the reduced model is unstable"
            return
        poles = la.eigvals(self.A)
        beyond = abs(poles) >= 1 if period else poles.real >= 0
        if kept and self.answer.controller:
            if "poles on the axis" not in self.problem.traits and beyond.sum() != kept.count:
                yield f"{beyond.sum()} poles are unstable, and {kept.count} of the full model"
            return
        is_kept = np.zeros(len(poles), bool)
        if kept:
            reach = CLEAR * kept.drift + DENSE_ACCURACY * abs(kept.system.P[0]).max()
            is_kept = kept.distances(poles) <= reach
            if is_kept.sum() < kept.count:
                yield f"only {is_kept.sum()} of {kept.count} poles are kept"
        if (beyond & ~is_kept).any():
            yield f"the reduced model is unstable, with a pole at {poles[beyond & ~is_kept][0]:.6g}"

    def errors(self):
        measure, answer, options = self.measure, self.answer, self.options
        error, where = weighted, there = measure.error(self.response)
        if measure.relative_to != "peak":
            weighted, there = measure.error(self.response, measure.relative_to)
        rtol = options.get("rtol", DEFAULT_RTOL)
        if "atol" in options:
            rtol = options["atol"] / measure.peak
        if "order" not in options and not weighted <= rtol:
            yield f"the error {weighted:.4g} at {there:.6g} rad/s is above the tolerance {rtol:.4g}"
        found = f"the error {error:.4g} of the peak, at {where:.6g} rad/s, is above"
        for name, limit in ("the bound", answer.bound), ("the proven error", answer.proven):
            if limit is not None and not error <= limit / measure.peak:
                yield f"{found} {name} {limit / measure.peak:.4g}"
        if answer.proven_relative is not None and not weighted <= answer.proven_relative:
            yield f"the error {weighted:.4g} is above the proven {answer.proven_relative:.4g}"
        if answer.error is None:
            return
        if measure.relative_to == "peak":
            reported = answer.error / measure.peak
        else:
            reported = answer.relative_error
        if weighted > (1 + OF_THE_ERROR) * reported + OF_THE_TOLERANCE * rtol:
            yield f"the error {weighted:.4g} at {there:.6g} rad/s is reported as {reported:.4g}"

    def further_orders(self):
        for frequencies, responses, reported in self.answer.compared:
            rows = np.isin(frequencies, self.truth.usable(frequencies, self.options.get("band")))
            if not rows.any():  # the plots lie outside the band
                continue
            errors = self.measure.errors(lambda _, G=responses[rows]: G, frequencies[rows], "peak")
            reported, rtol = reported / self.measure.peak, self.options.get("rtol", DEFAULT_RTOL)
            if errors.max() > (1 + OF_THE_ERROR) * reported + OF_THE_TOLERANCE * rtol:
                yield f"a further order's error {errors.max():.4g} is reported as {reported:.4g}"

    def steady_state(self):
        features = self.problem.features
        if "match_dc" in features:
            limit = STEADY_STATE * gains(self.truth([0.0]))[0] / self.measure.peak
        elif "band: from 0" in features and not features & NO_STEADY_STATE_IN_A_BAND:
            limit = DENSE_ACCURACY
        else:
            return
        if (error := self.measure.errors(self.response, [0.0], "peak")[0]) > limit:
            yield f"the steady state is off by {error:.3g} of the peak"

    def passivity(self):
        is_required = self.problem.features & {"passive: true", "passive by default"}
        if is_required and not self.answer.passive:
            yield "passivity is required, and not claimed"
        if self.answer.passive:

            def deficits(w):
                G = self.response(w)
                lowest = np.linalg.eigvalsh(G + G.conj().transpose(0, 2, 1))[:, 0] / 2
                return -lowest - DENSE_ACCURACY * gains(G) - self.measure.doubt(w)

            everywhere = self.truth.usable(np.r_[self.truth.frequencies, self.own_frequencies])
            deficit, where = highest(deficits, everywhere)
            if deficit > DENSE_ACCURACY * self.measure.peak:
                yield f"the reduced model is not passive: {-deficit:.3g} at {where:.6g} rad/s"

    def control(self):
        if self.options.get("balancing") != "lqg":
            return
        A, B, C, D = self.truth.parts[0].explicit().matrices()
        Ak, Bk, Ck, _ = self.answer.controller.explicit().matrices()
        loop = np.block([[A, B @ Ck], [Bk @ C, Ak + Bk @ D @ Ck]])
        is_discrete = self.reduced.sample_time > 0
        if not (abs(la.eigvals(loop)).max() < 1 if is_discrete else spectrum.is_stable(loop)):
            yield "the controller does not stabilise the full model"
        w = self.truth.usable(np.r_[self.truth.frequencies, self.own_frequencies])
        full = self.truth(w) - D
        rounding = np.finfo(float).eps * gains(full)  # of the distances, next to an integrator
        gap = (chordal_distances(full, self.response(w) - D) - rounding).max()
        if gap > self.answer.gap_bound + DENSE_ACCURACY:
            yield f"the gap {gap:.4g} is above its bound {self.answer.gap_bound:.4g}"

    def time(self):
        if not (course := self.problem.course) or self.truth is not self.problem.truth:
            return
        answer, start = self.answer, self.answer.initial_state
        start = np.zeros(len(self.A)) if start is None else np.ravel(start)
        outputs, _ = stepping.run(self.reduced.explicit(), course.profile, start)
        error = abs(outputs - course.outputs).max() - DENSE_ACCURACY * abs(course.outputs).max()
        atol = self.options.get("simulation_atol")
        if atol and not error <= atol:
            yield f"the error in time, {error:.4g}, is above its atol"
        if not error <= (1 + OF_THE_ERROR) * answer.error_in_time + OF_THE_TOLERANCE * (atol or 0):
            yield f"the error in time, {error:.4g}, is reported as {answer.error_in_time:.4g}"
        if atol := self.options.get("field_atol"):
            error = abs(answer.field - course.field).max()
            if not error <= atol + DENSE_ACCURACY * abs(course.field).max():
                yield f"the error of the field, {error:.4g}, is above field_atol"

    def objections(self):
        """The responses mean nothing unless the shape and the poles are right."""
        return (
            list(self.shape())
            or list(self.stability())
            or [
                *self.errors(),
                *self.safeguards(),
                *self.loop(),
                *self.further_orders(),
                *self.steady_state(),
                *self.passivity(),
                *self.control(),
                *self.time(),
            ]
        )


def chordal_distances(first, second):
    """The sine of the largest angle between the graphs of two responses, at each frequency."""
    one = np.tile(np.eye(first.shape[2]), (len(first), 1, 1))
    P, Q = (np.linalg.qr(np.concatenate([G, one], axis=1))[0] for G in (first, second))
    return gains(P - Q @ Q.conj().transpose(0, 2, 1) @ P)


def judge(problem, answer):
    order = f"order {answer.reduced.states}"
    if "unstable model" in problem.traits:
        pole = max(problem.truth.poles, key=lambda pole: pole.real)
        return Outcome("wrong", f"{order}: exit 0, though the full model has a pole at {pole:.6g}")
    objections = Hearing(problem, answer, problem.truth).objections()
    for (values, truth), reduced in zip(problem.elsewhere, answer.elsewhere, strict=True):
        hearing = Hearing(problem, answer._replace(reduced=reduced), truth)
        objections += [f"at {values}, {text}" for text in hearing.objections()]
    if objections:
        return Outcome("wrong", f"{order}: {'; '.join(objections)}")
    return Outcome("reduced", order)


def trial(problem):
    answer = attempt(problem)
    return answer if isinstance(answer, Outcome) else judge(problem, answer)
