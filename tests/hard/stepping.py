"""Responses in time, by dense matrix exponentials or a dense recursion."""

from typing import NamedTuple

import numpy as np
import scipy.linalg as la

# Each stretch of a profile is sampled at 2**HALVINGS even steps. The first is halved further,
# down to 2**-CLOSEST of the stretch.
HALVINGS, CLOSEST = 8, 24


class Profile(NamedTuple):
    """Stretches of one length, over each of which the inputs are linear."""

    length: float
    starts: np.ndarray  # stretches x inputs
    ends: np.ndarray

    def table(self):
        """Times and values. A jump takes two rows."""
        times = self.length * (np.arange(1, 2 * len(self.starts) + 1) // 2)
        rows = np.c_[times, np.stack([self.starts, self.ends], axis=1).reshape(len(times), -1)]
        rows = rows[np.r_[True, np.diff(rows, axis=0).any(axis=1)]]
        return rows[:, 0], rows[:, 1:]


class Course(NamedTuple):
    """The true response to a profile."""

    profile: Profile
    outputs: np.ndarray
    field: np.ndarray


def increments(G):
    """`exp(G / 2**k) - I` for k = 0, 1, ... Without the identity, slow states keep their digits."""
    halvings = max(CLOSEST, int(np.log2(la.norm(G, 1))) + 20)
    X = G / 2.0**halvings
    found = [X + X @ X / 2 + X @ X @ X / 6]
    for _ in range(halvings):
        found.append(2 * found[-1] + found[-1] @ found[-1])
    return found[::-1]


def recursion(explicit, profile, state):
    """Each stretch of the profile lasts a whole number of periods."""
    count, samples = round(profile.length / explicit.sample_time), []
    stretches = np.linspace(profile.starts, profile.ends, count, endpoint=False, axis=1)
    for u in [*np.vstack(stretches), profile.ends[-1]]:
        samples.append(np.r_[state, u])
        state = explicit.rates @ samples[-1]
    return np.array(samples) @ explicit.outputs.T, explicit.fields @ samples[-1]


def run(explicit, profile, state):
    """The outputs at all sampled times, and the field at the end."""
    if explicit.sample_time:
        return recursion(explicit, profile, state)
    order, inputs = len(explicit.rates), profile.starts.shape[1]
    # The inputs and their changes over a stretch join the states.
    G = np.eye(order + 2 * inputs, k=inputs)
    G[:order] = np.c_[profile.length * explicit.rates, np.zeros((order, inputs))]
    G, (scale, _) = la.matrix_balance(G, permute=False, separate=True)
    steps, samples = increments(G), []
    for start, end in zip(profile.starts, profile.ends, strict=True):
        z = np.r_[state, start, end - start] / scale
        samples += [z, *(z + step @ z for step in steps[HALVINGS + 1 : CLOSEST + 1])]
        for _ in range(2**HALVINGS):
            samples.append(z := z + steps[HALVINGS] @ z)
        state = (scale * z)[:order]
    samples = (scale * np.array(samples))[:, : order + inputs]
    return samples @ explicit.outputs.T, explicit.fields @ samples[-1]
