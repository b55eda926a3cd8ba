"""C99 that steps the exact discretisation, or a discrete model as it is."""

from pathlib import Path

import numpy as np

from tbr_app.errors import InputError
from tbr_app.exports.rom import Rom
from tbr_app.exports.texts import filled
from tbr_app.simulation.exact import discretized

FILES = ("rom.h", "rom.c")


def export(folder: Path, rom: Rom) -> list[Path]:
    assert rom.step is not None
    with np.errstate(all="ignore"):
        A, B = (rom.model.A, rom.model.B) if rom.period else discretized(rom.model, rom.step)
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        raise InputError(f"The model overflows within a step of {rom.step:g} s. Choose a shorter.")
    arrays = {"A": A, "B": B, "C": rom.model.C, "D": rom.model.D, "x0": rom.start}
    affine = rom.terms(in_sparse_states=False) if rom.affine else None
    arrays = {"x0": rom.start} if affine else arrays
    for name in FILES:
        text = filled(name, rom=rom, arrays=arrays, affine=affine)
        (folder / name).write_text(text, encoding="ascii")
    return [folder / name for name in FILES]
