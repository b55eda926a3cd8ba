"""The factorizations of one run, shared by both equations."""

from tbr_app.pencils.interface import Factorization, Pencil

# Factorizations are kept for shifts that will come again only while they are this small in all.
KEPT_BYTES = 2**28


class ShiftedSolves:
    """Holds the latest factorization, or those of a cycle of `recurring` shifts."""

    def __init__(self, pencil: Pencil, recurring: int = 1) -> None:
        self.pencil, self._recurring = pencil, recurring
        self._kept: dict[complex, Factorization] = {}
        self.count = 0

    def at(self, shift: complex) -> Factorization:
        shift = complex(shift)
        if shift not in self._kept:
            # Freed first: two large factorizations need not fit in memory together.
            if self._kept and len(self._kept) >= self._capacity():
                self._kept.popitem()
            self.count += 1
            self._kept[shift] = self.pencil.factor(shift)
        return self._kept[shift]

    def release(self) -> None:
        self._kept.clear()

    def _capacity(self) -> int:
        if self._recurring == 1:
            return 1
        return min(self._recurring, int(KEPT_BYTES / (2 * self.pencil.cost.memory)))
