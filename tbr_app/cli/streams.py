"""Standard output and standard error that may be closed, full, or unable to show a character."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from tbr_app.errors import InputError


class _Guarded:
    """Writes at once, so that a failure comes while it can still be explained."""

    def __init__(self, stream: TextIO | None, essential: bool) -> None:
        self._stream, self._essential = stream or io.StringIO(), essential
        self._is_closed = stream is None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._is_closed and self._essential and text:
            raise InputError("Standard output cannot be written: it is closed.")
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            self._discard_the_rest()
            if self._essential:
                cause = error.strerror or error
                raise InputError(f"Standard output cannot be written: {cause}.") from None
        return len(text)

    def _discard_the_rest(self) -> None:
        """Or Python would try again at exit, complain, and change the exit status."""
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Output that is lost is an error. Lost progress and messages must not cost the results."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as standard error does already
    output: Any = _Guarded(sys.stdout, essential=True)
    messages: Any = _Guarded(sys.stderr, essential=False)
    with redirect_stdout(output), redirect_stderr(messages):
        yield
