"""One writer at a time in a folder. The system frees the lock of a killed process."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

LOCK = ".tbr-lock"
# Some cluster file systems have no locks, and a single run must work there.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Create `directory` if need be, and wait for the turn to work in it."""
    # A soft lock could outlive a job that was killed on another machine.
    lock = FileLock(directory / LOCK, fallback_to_soft=False)
    while not lock.is_locked:
        directory.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except OSError as error:
            if error.errno in _NO_LOCKS:
                break
            # A run that fails removes its empty folder, perhaps while this one waits.
            if error.errno != errno.ENOENT or directory.is_dir():
                raise
    try:
        yield
    finally:
        # While it is still held, so that whoever waits for it starts again with a new file.
        with suppress(OSError):
            (directory / LOCK).unlink()
        lock.release()
