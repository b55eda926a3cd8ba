"""Which folders have got new results, so that an interrupted command can say so."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_folders: ContextVar[list[Path]] = ContextVar("folders")


@contextmanager
def recorded_publications() -> Iterator[list[Path]]:
    token = _folders.set(folders := list[Path]())
    try:
        yield folders
    finally:
        _folders.reset(token)


def record_publication(folder: Path) -> None:
    _folders.get([]).append(folder)
