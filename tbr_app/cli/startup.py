"""Spares the garbage collector its searches through modules, which hold next to no garbage.

For a small model, importing is most of the run. The collector belongs to the whole process, so this
happens only where the command is all that runs in it.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_starting = False


@contextmanager
def own_process() -> Iterator[None]:
    """The collector rests until `imports_done`, and has nothing left to look at on exit."""
    global _starting
    _starting = True
    gc.disable()
    try:
        yield
    finally:
        _resume_collecting()


def imports_done() -> None:
    """Outside `own_process` it does nothing."""
    if _starting:
        _resume_collecting()


def _resume_collecting() -> None:
    global _starting
    _starting = False
    gc.freeze()
    gc.enable()
