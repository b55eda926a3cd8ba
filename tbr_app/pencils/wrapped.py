"""A pencil that has another A than the one it wraps, but the same E and the same solver."""

from pymor.vectorarrays.interface import VectorArray

from tbr_app.pencils.interface import Cost, Pencil


class WrappedPencil(Pencil):
    def __init__(self, pencil: Pencil) -> None:
        self.pencil, self.space = pencil, pencil.space
        self.has_entries, self.precise = pencil.has_entries, pencil.precise
        self.is_symmetric, self.has_random_vectors = pencil.is_symmetric, pencil.has_random_vectors

    @property
    def backend(self) -> str:
        return self.pencil.backend

    @property
    def cost(self) -> Cost:
        return self.pencil.cost

    @property
    def is_iterative(self) -> bool:
        return self.pencil.is_iterative

    @property
    def can_solve_near_a_pole(self) -> bool:
        return self.pencil.can_solve_near_a_pole

    def apply_E(self, X: VectorArray, trans: bool = False) -> VectorArray:
        return self.pencil.apply_E(X, trans)

    def random(self, count: int, seed: int = 0) -> VectorArray:
        return self.pencil.random(count, seed)
