import os
from pathlib import Path

import pytest

from tbr_app.distributed.ranks import world


@pytest.fixture
def scratch(request):
    """A folder that is the same on all ranks."""
    folder = Path(os.environ["TBR_SCRATCH"], request.node.name)
    world().on_first(folder.mkdir)
    return folder


@pytest.fixture
def petsc_options():
    from petsc4py import PETSc

    options = PETSc.Options()
    yield options.insertString
    for name in options.getAll():
        options.delValue(name)
