"""Where the time of a reduction goes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        """A stage inside another one counts only for itself."""
        start = self._uncounted()
        try:
            yield
        finally:
            self.seconds[name] += self._uncounted() - start

    def _uncounted(self) -> float:
        return time.perf_counter() - sum(self.seconds.values())
