"""The moment at which a field has its largest value."""

import numpy as np

BLOCKS = 128  # of times, in each of which the states are bounded
LONGEST_BLOCK = 256
ENTRIES = 4_000_000  # of the field that are formed at once


def column_of_the_peak(L: np.ndarray, X: np.ndarray, by_size: bool) -> int:
    """That of the largest entry of `L X`. Only rows whose bound can exceed the best are formed."""
    if by_size:
        X = np.hstack([X, -X])
    count, sizes = X.shape[1], np.abs(L)
    blocks = np.array_split(np.arange(count), min(count, max(BLOCKS, count // LONGEST_BLOCK)))
    firsts = [(L @ X[:, own[0]]).max() for own in blocks]
    best, column = max(firsts), int(blocks[int(np.argmax(firsts))][0])
    for own in blocks:
        low, high = X[:, own].min(axis=1), X[:, own].max(axis=1)
        rows = np.flatnonzero(L @ (high + low) + sizes @ (high - low) > 2 * best)
        for part in np.array_split(rows, 1 + len(rows) * len(own) // ENTRIES) if len(rows) else ():
            values = (L[part] @ X[:, own]).max(axis=0)
            if values.max() > best:
                best, column = values.max(), int(own[values.argmax()])
    return column % (count // 2) if by_size else column
