"""The choice of a shift strategy by its name, and the strategies' own settings."""

from dataclasses import dataclass
from typing import Literal

from tbr_app.options.declaration import Options, option

Start = Literal["eigenvalues", "ritz"]


@dataclass(frozen=True)
class Shifts(Options):
    method: Literal["auto", "blended", "tangential", "block"] = option(
        "auto", "The shift strategy.", "gramians.method"
    )
    irka_steps: int = option(
        1,
        "For tangential: the IRKA steps that refine each shift.",
        "gramians.irka_steps",
        in_config={"most": 1000},
    )
    start: Start = option("eigenvalues", "For block: the first shifts.", "gramians.start")
