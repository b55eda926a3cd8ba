"""How a system reaches the product: its size, and the storage of its matrices."""

import numpy as np
import scipy.sparse as sp

from hard import cases, draw
from hard.problem import Problem
from hard.truth import Truth


def wanted_states(rng, largest=700):
    """Mostly few, and sometimes above the 200 and 600 at which the product changes its method."""
    sizes = draw.between(rng, 8, min(150, largest)), rng.uniform(205, 260), rng.uniform(610, 660)
    size = rng.choice(sizes, p=[0.85, 0.1, 0.05])
    return int(size if size <= largest else sizes[0])


def with_stored_zeros(rng, matrix, pattern):
    """As assembly leaves them: wherever another matrix has an entry, and at a few places more."""
    matrix, more = sp.coo_array(matrix), rng.integers(matrix.shape[0], size=(2, 3))
    places = np.c_[matrix.coords, pattern.nonzero(), more, more[::-1]]
    values = np.r_[matrix.data, np.zeros(places.shape[1] - matrix.nnz)]
    return sp.csc_matrix((values, tuple(places)), shape=matrix.shape)


def posed(rng, system, *traits, kept=None):
    """The problem of this system, as yet without a request."""
    storage = draw.one_of(rng, "sparse", "sparse", "stored zeros", "stored zeros", "dense")
    matrices = cases.matrices([system], dense=storage == "dense")
    if storage == "stored zeros":
        pattern = sum(abs(M) for M in system.P)
        for name in filter(lambda name: sp.issparse(matrices[name]), matrices):
            matrices[name] = with_stored_zeros(rng, matrices[name], pattern)
    source = {"matrices": matrices}
    if system.sample_time:
        source["sample_time"] = system.sample_time
    options = {"offset": system.offset} if system.offset else {}
    traits = {*traits, storage} | ({"kept poles"} if kept else set())
    return Problem(f"{system.text}, {storage}", source, Truth([system], kept), options, traits)
