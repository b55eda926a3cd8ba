"""The benchmark models."""

import atexit
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

BUILTIN: dict[str, dict[str, Any]] = {
    "heat2d_10k": {"name": "heat2d", "points": 100},
    "heat2d_40k": {"name": "heat2d", "points": 200},
    "heat2d_400k": {"name": "heat2d", "points": 632},
    "heat2d_1m": {"name": "heat2d", "points": 1000},
    "convection2d_40k": {"name": "convection2d", "points": 200},
    "heat3d_8k": {"name": "heat3d", "points": 20},
    "heat3d_43k": {"name": "heat3d", "points": 35},
    "heat3d_125k": {"name": "heat3d", "points": 50},
    "heat3d_1m": {"name": "heat3d", "points": 100},
    "chip_4k": {"name": "chip"},
    "chip_190k": {"name": "chip", "refine": 4},
    "ports64_10k": {"name": "heat2d", "points": 100, "inputs": 64, "outputs": 64},
    "plate_4k": {"name": "plate", "nx": 20, "ny": 10, "nz": 2},
    "plate_35k": {"name": "plate", "nx": 62, "ny": 30, "nz": 2},
    "solid_300k": {"name": "plate", "nx": 100, "ny": 50, "nz": 19},
    "chain_1000": {"name": "chain", "masses": 1000, "damping": 0.001},
}
FORTY_THOUSAND = ("heat2d_40k", "convection2d_40k")
# With 2% modal damping. That of the solid holds 50 modes.
BANDS = {"arm": (0, "2 kHz"), "bridge": (0, "5 Hz"), "solid_300k": (0, 1.243e7)}
# What else is asked of a model.
REQUESTS: dict[str, dict[str, Any]] = {
    "iss12a": {"rtol": 1e-3},
    "plane": {"band": (0, "1 GHz")},
    "mna1": {"band": (0, "10 GHz"), "passive": True},
    "cylinder_re300": {"unstable": "keep"},
    "bips98_606": {"unstable": "keep"},
    "chip_film": {"rtol": 1e-3},
    "thruster": {"rtol": 1e-3},
}
FILMS = {side: {"range": (1, 1e4), "A": f"-A{side}"} for side in ("top", "bottom", "side")}
# How a public model is read.
SETTINGS: dict[str, dict[str, Any]] = {
    "mna1": {"C": "B'"},
    "constrained_chain": {"keys": {"A": "A", "D": None}},
    "thruster": {"parameters": FILMS},
}
ARM = Path(__file__).parents[1] / "examples" / "arm" / "arm.inp"


def source(name: str) -> dict[str, Any] | None:
    """The `model` section of a config; None for a public model that is not at hand."""
    damping = {"modal_damping": 0.02} if name in BANDS else {}
    if name in BUILTIN:
        return {"builtin": BUILTIN[name]} | damping
    if name == "chip_film":
        film = {"range": (5, 500), "nominal": 50, "A": "-H", "B": "Bh"}
        return {"builtin": {"name": "chip", "film": 0}, "parameters": {"h": film}}
    if name == "arm":
        return _arm() | damping if shutil.which("ccx") else None
    folder = Path(os.environ.get("TBR_MODELS", "")).resolve()
    if name == "bridge" and (bridge := folder / "exports" / "ansys_bridge").exists():
        ports = {"dofs": [[3171, "UY"], [3242, "UY"], [3373, "UY"]]}
        matrices = {role: bridge / f"{role}Matrix.matrix" for role in "KM"}
        return {"matrices": matrices, "B": ports, "C": ports} | damping
    path = folder.parent / "jobs" / "plane.sp" if name == "plane" else folder / f"{name}.mat"
    return {"file": str(path)} | SETTINGS.get(name, {}) if path.exists() else None


def _arm() -> dict[str, Any]:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    shutil.copy(ARM, folder)
    subprocess.run(["ccx", "arm"], cwd=folder, check=True, capture_output=True)
    outputs = [[2128, 3], [2128, 3, "acceleration"], [368, 1, "velocity"]]
    return {"file": folder / "arm", "B": {"dofs": [[2128, 3]]}, "C": {"dofs": outputs}}
