"""Responses in time by computations that share nothing with the product."""

import numpy as np
import scipy.linalg as la
import truth

from tbr_app.cli import main

AWKWARD = ['=1+1 <b>&"x"', "a*/ b ??/ \\", "Temp °C 温度", ".end\n* x", "0"]


def states(system, times, inputs, x0=None):
    """One row for each time, by the exponential of the model with its inputs and their slopes."""
    (n, m), maps = system.B.shape, {}
    whole = np.block([[system.A, system.B, np.zeros((n, m))], [np.eye(2 * m, n + 2 * m, n + m)]])
    whole, (scale, _) = la.matrix_balance(whole, permute=False, separate=True)
    found = [np.zeros(n) if x0 is None else x0]
    for h, u, change in zip(np.diff(times), inputs, np.diff(inputs, axis=0), strict=False):
        if h not in maps:
            maps[h] = (scale[:, None] * la.expm(h * whole) / scale)[:n]
        found.append(maps[h] @ np.r_[found[-1], u, change / h if h else 0 * u])
    return np.array(found)


def outputs(system, times, inputs, x0=None):
    return states(system, times, inputs, x0) @ system.C.T + inputs @ system.D.T


def by_modes(model, times, inputs, x0):
    """The states of a symmetric first-order model, too stiff or too large for the above."""
    A, E, B = (truth.full(getattr(model, name).matrix) for name in "AEB")
    rates, shapes = la.eigh(-A, E)
    settled, found = inputs @ B.T @ shapes / rates, [shapes.T @ E @ x0]
    for h, start, end in zip(np.diff(times), settled, settled[1:], strict=False):
        lag = (end - start) * (-np.expm1(-rates * h) / (rates * h) if h else 1)
        found.append(end - lag + np.exp(-rates * h) * (found[-1] - start))
    return np.array(found) @ shapes.T


def uneven_profile(ports, duration, rows=12, seed=0):
    """With a jump in the middle."""
    rng = np.random.default_rng(seed)
    times = np.sort(np.r_[0, rng.uniform(0, duration, rows - 4), [duration / 2] * 2, duration])
    return times, rng.uniform(-1, 2, (rows, ports))


def small_models():
    """Each has two inputs and three outputs."""
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    lags = -np.diag(np.geomspace(0.5, 20, 8))
    pairs = [[[-0.05 * w, w], [-w, -0.05 * w]] for w in (3.0, 11.0)]
    defective = la.block_diag(-2 * np.eye(3) + np.eye(3, k=1), *pairs, -7.0)
    kinds = {
        "lags": turn @ lags @ turn.T,
        "ringing": turn @ la.block_diag(*pairs, lags[:4, :4]) @ turn.T,
        "defective": turn @ defective @ turn.T,
        "double poles": turn @ la.block_diag(*pairs, *pairs) @ turn.T,
        "free body": la.block_diag([[0, 1], [0, 0]], *pairs, 0.0, -1.0),
    }
    ports = rng.normal(size=(8, 2)), rng.normal(size=(3, 8)), rng.normal(size=(3, 2))
    return {name: truth.Dense(A, *ports) for name, A in kinds.items()}


def command(*arguments):
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as end:
        return end.code
