"""An FMU of FMI 2.0, for model exchange and co-simulation."""

import uuid
import zipfile
from pathlib import Path

import numpy as np

from tbr_app.exports.formats.fmu_binaries import binaries
from tbr_app.exports.rom import Rom
from tbr_app.exports.texts import distinct, filled
from tbr_app.models.units import in_base_units
from tbr_app.wording import printable

FILES = ("rom.fmu",)


def export(folder: Path, rom: Rom) -> list[Path]:
    (p, m), n, period = rom.model.D.shape, rom.model.order, rom.period
    arrays, slices = _stepped(rom)
    sizes = [own.stop - own.start for own in slices]
    affine = rom.terms(in_sparse_states=not period) if rom.affine else None
    parameters = affine.parameters if affine else ()
    counts = {"n": n, "m": m, "p": p, "parameters": parameters}
    data = filled("fmu_data.h", arrays=arrays, sizes=sizes, period=period, **counts)
    code = filled("fmu.c", period=period, affine=affine, rom=rom, real=np.float64)
    units = [printable(unit).strip() for unit in rom.input_units + rom.output_units]
    typed = rom.input_names + rom.output_names
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, data + code + ascii(typed + units))}}}"
    states = [f"x[{k + 1}]" for k in range(n)]
    names = distinct(
        [printable(name).strip() or "port" for name in typed]
        + states
        + [f"der({x})" for x in states if not period],
        taken=["time", *(own := distinct([each.name for each in parameters], ["time"]))],
    )
    files = {
        "modelDescription.xml": filled(
            "modelDescription.xml",
            rom=rom,
            guid=guid,
            names=names + own,
            units=units,
            definitions={unit: in_base_units(unit) for unit in units if unit},
            feedthrough=sum(map(abs, affine.matrices["D"].values())) if affine else rom.model.D,
            x0=arrays["x0"].tolist(),
            slices=slices,
            **counts,
        ),
        "sources/rom_data.h": f'{data}\n#define GUID "{guid}"\n',
        "sources/rom_fmi2.h": filled("fmu_types.h"),
        "sources/rom.c": code,
    }
    contents = {name: text.encode() for name, text in files.items()}
    with zipfile.ZipFile(path := folder / FILES[0], "w") as archive:
        for name, content in (contents | binaries(contents)).items():
            entry = zipfile.ZipInfo(name)  # without a date, so that one model gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return [path]


def _stepped(rom: Rom) -> tuple[dict[str, np.ndarray], list[slice]]:
    """The arrays that the FMU computes with, and the blocks of its continuous states."""
    if rom.period:
        fixed = {} if rom.affine else {name: getattr(rom.model, name) for name in "ABCD"}
        return fixed | {"x0": rom.start}, []
    form = rom.sparse
    if rom.affine:  # the code assembles the matrices, in which every state meets every other
        return {"x0": form.x0}, [slice(0, rom.model.order)]
    arrays = {"A": np.concatenate([[], *form.blocks], axis=None), "B": form.B, "C": form.C}
    return arrays | {"D": rom.model.D, "x0": form.x0}, form.slices
