"""Shortens the start and the end of the process, which for a small model are most of the run.

All of this changes the whole process, so it happens only where the command is all that runs in it.
"""

import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec

# NumPy loads these on first use, but SciPy's import touches every name in NumPy.
UNUSED_PARTS_OF_NUMPY = ("f2py", "testing")

_starting = False


@contextmanager
def own_process() -> Iterator[None]:
    """Spares the garbage collector its searches through modules, which hold next to no garbage.

    It rests until the end of `loading_numerics`, and has nothing left to look at on exit.
    """
    global _starting
    _starting = True
    gc.disable()
    try:
        yield
    finally:
        _resume_collecting()


@contextmanager
def loading_numerics(may_fork: bool = False) -> Iterator[None]:
    """Around the import of a job. Outside `own_process` it does nothing.

    With `may_fork`, the report will draw on two cores.
    """
    if not _starting:
        yield
        return
    for name in UNUSED_PARTS_OF_NUMPY:
        _defer("numpy", name)
    _tell_pymor_the_scipy_version()
    _keep_3d_plots_out()
    yield
    if may_fork:
        from tbr_app.report import second_core

        second_core.allow()
    _resume_collecting()


def _resume_collecting() -> None:
    global _starting
    _starting = False
    gc.freeze()
    gc.enable()


def _defer(package: str, part: str) -> None:
    """The submodule runs when something in it is first asked for."""
    parent, name = import_module(package), f"{package}.{part}"
    if name in sys.modules or not (spec := find_spec(name)) or not spec.loader:
        return
    spec.loader = LazyLoader(spec.loader)
    sys.modules[name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    setattr(parent, part, module)


def _tell_pymor_the_scipy_version() -> None:
    """To find it out, pyMOR would also start a second Python and ask it which BLAS SciPy has."""
    import scipy
    from pymor.core.config import config

    config.SCIPY_VERSION = scipy.__version__


def _keep_3d_plots_out() -> None:
    """Matplotlib loads them with its first figure if it can, and warns if it cannot."""
    sys.modules.setdefault("mpl_toolkits.mplot3d", None)  # type: ignore[arg-type]
    warnings.filterwarnings("ignore", "Unable to import Axes3D")
