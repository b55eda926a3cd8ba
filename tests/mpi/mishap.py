"""`python mishap.py NAME RANK ARGUMENTS...` is `tbr ARGUMENTS...`, with a mishap on one rank."""

import os
import signal
import sys
import time
from pathlib import Path

from tbr_app import InputError
from tbr_app.cli import main
from tbr_app.cli.terminal import Terminal
from tbr_app.distributed import lockstep
from tbr_app.distributed.ranks import world
from tbr_app.runtime.launcher import launched_rank


def bad_input():
    raise InputError("Only this rank has it.")


def no_memory():
    raise MemoryError


def bug():
    raise ZeroDivisionError("only on this rank")


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)


def termination():
    os.kill(os.getpid(), signal.SIGTERM)


def another_path():
    world().sum([0.0] * 1234)


def failure_within_petsc():
    """The others are let into the solver, and wait there for this rank."""
    lockstep.PATIENCE_SECONDS = 1.0
    world().check_in = check_in_and_fail


def check_in_and_fail(*signature):
    world()._lockstep.check_in(*signature)
    if signature[0] == "factor":
        bad_input()


def slowness():
    Path("running").touch()
    time.sleep(0.5)


if __name__ == "__main__":
    name, rank, *arguments = sys.argv[1:]
    if launched_rank() == int(rank):
        Terminal.step = lambda *_: globals()[name]()
    main(arguments)
