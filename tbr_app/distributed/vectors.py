"""Long vectors of which each rank holds a block of rows, as a NumPy array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from pymor.tools.random import get_rng
from pymor.vectorarrays.interface import VectorArray, VectorArrayImpl, VectorSpace
from pymor.vectorarrays.numpy import NumpyVectorArrayImpl

from tbr_app.distributed.layout import RowLayout
from tbr_app.distributed.ranks import Ranks

# Random numbers are drawn in fixed stretches of rows, so that the split does not change them.
ROWS_PER_STREAM = 4096


class RowArrayImpl(VectorArrayImpl):
    """Coefficients are the first rank's, so that the blocks always belong to the same vectors."""

    def __init__(self, space: "RowSpace", block: NumpyVectorArrayImpl) -> None:
        self.space, self.ranks, self.block = space, space.ranks, block

    def __len__(self) -> int:
        return len(self.block)

    def to_numpy(self, ensure_copy: bool, ind: Any) -> np.ndarray:
        return np.vstack(self.ranks.listed(self.block.to_numpy(False, ind)))

    def append(self, other: "RowArrayImpl", remove_from_other: bool, oind: Any) -> None:
        self.block.append(other.block, remove_from_other, oind)

    def delete(self, ind: Any) -> None:
        self.block.delete(ind)

    def copy(self, deep: bool, ind: Any) -> "RowArrayImpl":
        return RowArrayImpl(self.space, self.block.copy(deep, ind))

    def real(self, ind: Any) -> "RowArrayImpl":
        return RowArrayImpl(self.space, self.block.real(ind))

    def imag(self, ind: Any) -> "RowArrayImpl":
        return RowArrayImpl(self.space, self.block.imag(ind))

    def conj(self, ind: Any) -> "RowArrayImpl":
        return RowArrayImpl(self.space, self.block.conj(ind))

    def scal(self, alpha: Any, ind: Any) -> None:
        self.block.scal(self._agreed(alpha), ind)

    def axpy(self, alpha: Any, x: "RowArrayImpl", ind: Any, xind: Any) -> None:
        self.block.axpy(self._agreed(alpha), x.block, ind, xind)

    def lincomb(self, coefficients: np.ndarray, ind: Any) -> "RowArrayImpl":
        return RowArrayImpl(self.space, self.block.lincomb(self.ranks.agreed(coefficients), ind))

    def inner(self, other: "RowArrayImpl", ind: Any, oind: Any) -> np.ndarray:
        return self.ranks.sum(self.block.inner(other.block, ind, oind))

    def pairwise_inner(self, other: "RowArrayImpl", ind: Any, oind: Any) -> np.ndarray:
        return self.ranks.sum(self.block.pairwise_inner(other.block, ind, oind))

    def norm2(self, ind: Any) -> np.ndarray:
        return self.ranks.sum(self.block.norm2(ind))

    def dofs(self, dof_indices: np.ndarray, ind: Any) -> np.ndarray:
        block, own = self.block.to_numpy(False, ind), self.space.own
        here = (dof_indices >= own.start) & (dof_indices < own.stop)
        values = np.zeros((len(dof_indices), block.shape[1]), block.dtype)
        values[here] = block[dof_indices[here] - own.start]
        return self.ranks.sum(values)

    def amax(self, ind: Any) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.abs(self.block.to_numpy(False, ind))
        largest = self.ranks.max(sizes.max(axis=0, initial=0))
        rows = np.arange(self.space.own.start, self.space.own.stop)[:, None]
        first = np.where(sizes == largest, rows, self.space.dim).min(axis=0, initial=self.space.dim)
        return -self.ranks.max(-first), largest

    def _agreed(self, alpha: Any) -> Any:
        return alpha if type(alpha) is int else self.ranks.agreed(alpha)[()]


class RowArray(VectorArray):
    """`local` is this rank's block. `to_numpy()` gives every rank a copy of the whole."""

    impl_type = RowArrayImpl

    @property
    def local(self) -> np.ndarray:
        return self.impl.block.to_numpy(False, self.ind)

    def gathered(self) -> np.ndarray:
        """All rows on the first rank, and none on the others."""
        ranks = self.space.ranks
        sent = np.where(np.arange(ranks.size) == 0, len(self.local), 0)
        received = ranks.counts_from_others(sent)
        whole = np.empty((received.sum(), len(self)), self.local.dtype, order="F")
        for index, column in enumerate(self.local.T):  # MPI counts in 32 bits
            whole[:, index] = ranks.exchange(column, sent, received)
        return whole


class RowSpace(VectorSpace):
    """Rank r owns the rows from `bounds[r]` up to `bounds[r + 1]`; `own` is this rank's slice."""

    def __init__(self, ranks: Ranks, bounds: Sequence[int]) -> None:
        self.ranks, self.bounds = ranks, tuple(int(bound) for bound in bounds)
        self.dim, self.layout = self.bounds[-1], RowLayout(ranks)
        self.own = slice(*self.bounds[ranks.rank : ranks.rank + 2])
        self.local_dim = self.own.stop - self.own.start

    @classmethod
    def evenly(cls, ranks: Ranks, dim: int) -> "RowSpace":
        return cls(ranks, [dim * rank // ranks.size for rank in range(ranks.size + 1)])

    def __eq__(self, other: object) -> bool:
        same_ranks = isinstance(other, RowSpace) and other.ranks is self.ranks
        return same_ranks and getattr(other, "bounds", None) == self.bounds

    def __hash__(self) -> int:
        return hash(self.bounds)

    def make_array(self, local: np.ndarray) -> RowArray:
        return RowArray(self, RowArrayImpl(self, NumpyVectorArrayImpl(local)))

    def zeros(self, count: int = 1, reserve: int = 0) -> RowArray:
        room = np.zeros((self.local_dim, max(count, reserve)), order="F")
        return RowArray(self, RowArrayImpl(self, NumpyVectorArrayImpl(room, count)))

    def from_numpy(self, data: np.ndarray, ensure_copy: bool = False) -> RowArray:
        """From a whole array that every rank has."""
        return self.make_array(np.array(data.reshape(self.dim, -1)[self.own], order="F"))

    def random(
        self, count: int = 1, distribution: str = "uniform", reserve: int = 0, **options: Any
    ) -> RowArray:
        seed = int(self.ranks.agreed(get_rng().integers(2**63)))
        first, skipped = divmod(self.own.start, ROWS_PER_STREAM)
        streams = range(first, self.own.stop // ROWS_PER_STREAM + 1)
        draws = (getattr(np.random.default_rng([seed, s]), distribution) for s in streams)
        values = np.vstack([draw(size=(ROWS_PER_STREAM, count), **options) for draw in draws])
        return self.make_array(np.array(values[skipped : skipped + self.local_dim], order="F"))

    def counts(self, ascending_rows: np.ndarray) -> np.ndarray:
        """How many of these rows each rank owns."""
        return np.diff(np.searchsorted(ascending_rows, self.bounds))

    def own_rows(self, share: sp.coo_array) -> sp.csr_array:
        """This rank's rows of a matrix, of whose entries each rank has any share."""
        order = np.argsort(share.row, kind="stable")
        sent = self.counts(share.row[order])
        received = self.ranks.counts_from_others(sent)
        parts = ((share.row, np.int64), (share.col, np.int64), (share.data, np.float64))
        rows, columns, values = (
            self.ranks.exchange(part[order].astype(dtype, copy=False), sent, received)
            for part, dtype in parts
        )
        shape = self.local_dim, share.shape[1]
        block = sp.csr_array((values, (rows - self.own.start, columns)), shape=shape)
        block.eliminate_zeros()
        return block
