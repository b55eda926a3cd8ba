"""The values of the parameters at which a pole of a small model comes nearest to the axis.

Samples alone miss them. Two modes flutter only in a window around the crossing of their
frequencies, and a mode is sharp only while its node lies on a damper. So the poles are followed:
in the eigenvectors at one set of values, the derivative of the state matrix shows how each pole
moves, and how each two are coupled.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbr_app.linalg.matrices import EPS, dense
from tbr_app.models.affine import Affine
from tbr_app.options.parameters import Values
from tbr_app.reduction.parametric.local import Local
from tbr_app.validation.parameters import corners, with_edges, with_value

# Each start takes one eigendecomposition. Their number keeps the search to a few seconds.
WORK, FEWEST_STARTS, MOST_STARTS = 5e7, 16, 100
OVERLAP = 4  # so many starts on either side can reach each value of a single parameter
FARTHEST = 0.25  # of a range: beyond it, a linear prediction means little
DIFFERENCE = 1e-5  # of a range, for the derivatives
PROMISING = 0.5  # a move is made if it is predicted to leave less than this of a pole's damping
MOST_MOVES = 8  # on one path; they converge quadratically
SAME = 1e-2  # of a range, and of a pole: moves that end this near to each other are one


class Move(NamedTuple):
    left: float  # the predicted share of the damping that it leaves; negative beyond the axis
    values: Values
    pole: complex  # as predicted
    is_crossing: bool


class LeastDamped(NamedTuple):
    unstable: list[Values]
    sharp: list[Values]  # where the paths of stable poles have ended


def least_damped(model: Affine, offset: float, highest: float = np.inf) -> LeastDamped:
    """It follows the poles up to the frequency `highest`, and stops at the first that grows."""
    parameters, size = model.parameters, len(model.matrix("B", model.nominal))
    terms = ({} if model.is_second_order else {"E": {None: np.eye(size)}}) | model.matrices
    matrices = {role: {key: dense(X) for key, X in own.items()} for role, own in terms.items()}
    model = replace(model, matrices=matrices)
    order = size * (1 + model.is_second_order)
    count = int(np.clip(WORK / order**3, FEWEST_STARTS, MOST_STARTS))
    reach = min(OVERLAP * len(parameters) / count, FARTHEST)
    moves, sharp = list[Move](), list[Values]()
    for values in [*corners(parameters)[:count], *with_edges(parameters, count)]:
        if (modes := Modes.at(model, values, offset)) is None:
            return LeastDamped([values], [])
        moves += modes.moves(reach, np.abs(modes.poles.imag) <= highest)
    for is_crossing in (True, False):  # so that neither kind crowds out the other
        kind = [move for move in moves if move.is_crossing == is_crossing]
        for move in _distinct(model, kind)[: count // 2]:
            values, is_stable = _followed(model, offset, move, reach)
            if not is_stable:
                return LeastDamped([values], sharp)
            sharp.append(values)
    return LeastDamped([], list(dict.fromkeys(sharp)))


def _distinct(model: Affine, moves: list[Move]) -> list[Move]:
    """The most promising first."""
    found: dict[tuple[int, ...], Move] = {}
    for move in sorted(moves, key=lambda each: each.left):
        shares = (p.share_of(x) for p, x in zip(model.parameters, move.values, strict=True))
        place = (*shares, np.log(abs(move.pole) or 1))
        found.setdefault(tuple(round(x / SAME) for x in place), move)
    return list(found.values())


def _followed(model: Affine, offset: float, move: Move, reach: float) -> tuple[Values, bool]:
    """Where the path of its pole ends, and whether the model is stable there."""
    for _ in range(MOST_MOVES):
        values = move.values
        if (modes := Modes.at(model, values, offset)) is None:
            return values, False
        distances = np.abs(modes.poles - move.pole)
        is_followed = distances <= np.sort(distances)[: 1 + move.is_crossing].max(initial=0)
        if not (further := modes.moves(reach, is_followed)):
            break
        move = min(further, key=lambda each: each.left)
    return values, True


class Modes(NamedTuple):
    """The poles of the upper half plane, less the offset, at one set of values."""

    model: Affine
    values: Values
    poles: np.ndarray
    slopes: list[np.ndarray]  # of the state matrix in their eigenvectors, by each share of a range

    @classmethod
    def at(cls, model: Affine, values: Values, offset: float) -> "Modes | None":
        """None if the model is not stable there."""
        try:
            times, right = np.linalg.eig(inverse := Local(model, values, offset).inverse)
            # Rounding moves infinite poles of index 2 by the root of the roundoff.
            is_finite = np.abs(times) > (len(times) * EPS) ** 0.5 * np.abs(times).max()
            if (times[is_finite].real >= 0).any():
                return None
            is_upper = is_finite & (times.imag <= 0)
            poles, slopes = 1 / times[is_upper].astype(complex), []
            for k, parameter in enumerate(model.parameters):
                share = parameter.share_of(values[k])
                step = DIFFERENCE if share < 0.5 else -DIFFERENCE
                beside = with_value(values, k, parameter.at(share + step))
                change = (Local(model, beside, offset).inverse - inverse) @ right[:, is_upper]
                modal = np.linalg.solve(right, change)[is_upper] / step
                slopes.append(-np.outer(poles, poles) * modal)
        except np.linalg.LinAlgError:  # a pole right at the offset
            return None
        return cls(model, values, poles, slopes)

    def moves(self, reach: float, is_followed: np.ndarray) -> list[Move]:
        """For each parameter the best move of one of these poles, and the best to a crossing."""
        found = []
        for k, parameter in enumerate(self.model.parameters if is_followed.any() else ()):
            share = parameter.share_of(self.values[k])
            limits = max(-reach, -share), min(reach, 1 - share)
            with np.errstate(all="ignore"):
                predictions = list(self._predictions(self.slopes[k], is_followed, limits))
            for is_crossing, (steps, poles, before) in enumerate(predictions):
                left = np.nan_to_num(poles.real / before, nan=np.inf)
                if left.flat[best := np.argmin(left)] < PROMISING:
                    value = parameter.at(float(np.clip(share + steps.flat[best], 0, 1)))
                    values = with_value(self.values, k, value)
                    found.append(Move(left.flat[best], values, poles.flat[best], bool(is_crossing)))
        return found

    def _predictions(
        self, slope: np.ndarray, is_followed: np.ndarray, limits: tuple[float, float]
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Steps, the poles after them, and their real parts before: alone, and then in pairs."""
        poles, speeds = self.poles, slope.diagonal()
        own, own_speeds = poles[is_followed], speeds[is_followed]
        # Twice Newton's step reaches the vertex of a parabola, and crosses a simple zero.
        steps = np.clip(-2 * own.real / own_speeds.real, *limits)
        yield steps, own + steps * own_speeds, own.real
        # Two poles are the eigenvalues of a 2 x 2 matrix. They meet at the two zeros of its
        # discriminant, and between those their real parts are farthest apart.
        gaps, closing = own[:, None] - poles, own_speeds[:, None] - speeds
        coupling = 4 * (slope * slope.T)[is_followed]
        steps = np.clip((-gaps * closing / (closing**2 + coupling)).real, *limits)
        middles = (own[:, None] + poles + steps * (own_speeds[:, None] + speeds)) / 2
        splits = np.sqrt((gaps + steps * closing) ** 2 + steps**2 * coupling) / 2
        # What either pole would reach by itself is no gain of their meeting.
        alone = np.maximum(
            (own[:, None] + steps * own_speeds[:, None]).real, (poles + steps * speeds).real
        )
        is_gain = (middles + splits).real > alone * (1 + PROMISING) / 2
        is_pair = (gaps != 0) & (own.imag[:, None] > 0) & (poles.imag > 0) & (alone < 0)
        before = np.maximum(own.real[:, None], poles.real)
        yield steps, np.where(is_gain & is_pair, middles + splits, np.nan), before
