"""A small process that forks one doomed run per line of input; forking pytest would be slow."""

import errno
import itertools
import json
import multiprocessing
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from folders import publish

from tbr_app import InputError

CHANGES = {"os.mkdir", "os.rename", "os.link", "os.symlink", "os.remove", "os.rmdir"}


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def interrupt():
    raise KeyboardInterrupt


def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


MISHAPS = {"kill": kill, "interrupt": interrupt, "fill_disk": fill_disk}
OUTCOMES = {0: "unharmed", 7: "struck", -signal.SIGKILL: "struck"}


def doomed_run(out, files, mishap, position, met=True, links=True):
    """Publish `files`, and meet the mishap at the file operation of that position."""
    operations = itertools.count()

    def watch(event, arguments):
        if not links and event in ("os.link", "os.symlink"):
            raise OSError(errno.EPERM, "no links on this file system")
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (event in CHANGES or writes) and next(operations) == position:
            MISHAPS[mishap]()

    sys.addaudithook(watch)
    with suppress(KeyboardInterrupt, InputError):
        publish(Path(out), files, met)
    os._exit(7 if next(operations) > position else 0)


if __name__ == "__main__":
    for line in sys.stdin:
        run = multiprocessing.get_context("fork").Process(
            target=doomed_run, kwargs=json.loads(line)
        )
        run.start()
        run.join()
        print(OUTCOMES.get(run.exitcode, "crashed"), flush=True)
