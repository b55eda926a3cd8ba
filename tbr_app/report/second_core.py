"""Draws a picture in a forked process while this one prepares the page.

Threads would not help, since Matplotlib holds the interpreter's lock, and a new Python would take
longer to import it than to draw. The child only sends bytes. Whatever goes wrong with it, the work
is done again here, so errors and results are those of a run without it.
"""

import os
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, NoReturn

# The child has less to do than its parent. One that is this late has inherited a lock that is held.
PATIENCE_SECONDS = 5.0
_LENGTH_BYTES = 8

_allowed = False


def allow() -> None:
    """For the owner of the process to call. Only on Linux are the libraries safe in a fork."""
    global _allowed
    _allowed = sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


@contextmanager
def meanwhile(work: Callable[[], bytes]) -> Iterator[Callable[[], bytes]]:
    """Yields a function that returns the result of `work`, which may have begun by then."""
    if not _allowed:
        yield work
        return
    reading, writing = os.pipe()
    with open(reading, "rb") as results:
        with open(writing, "wb") as to_parent:
            child = _fork()
            if child == 0:
                _serve(work, to_parent, results)
        try:
            yield lambda: _received(results) or work()
        finally:
            if child:
                with suppress(OSError):  # where SIGCHLD is ignored, it may be gone already
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)


def _fork() -> int | None:
    """The child is deaf to Ctrl-C from its first moment. Its parent hears it, and ends it."""
    child, blocked = None, signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        # Python warns of other threads. Theirs are the locks that PATIENCE_SECONDS provides for.
        with suppress(OSError), warnings.catch_warnings(action="ignore"):
            child = os.fork()
    finally:
        if child != 0:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
    return child


def _serve(work: Callable[[], bytes], to_parent: BinaryIO, results: BinaryIO) -> NoReturn:
    try:
        results.close()  # or it would wait for ever on a parent that was killed
        content = work()
        to_parent.write(len(content).to_bytes(_LENGTH_BYTES) + content)
        to_parent.close()
    finally:
        os._exit(0)  # the clearing up that lies ahead is the parent's


def _received(results: BinaryIO) -> bytes | None:
    watch = select.poll()
    watch.register(results, select.POLLIN)
    if not watch.poll(1000 * PATIENCE_SECONDS):
        return None
    length, content = int.from_bytes(results.read(_LENGTH_BYTES)), results.read()
    return content if len(content) == length else None
