"""The words and numbers that say how a model's files are to be understood."""

from dataclasses import dataclass
from typing import Literal

from tbr_app.options.declaration import Options, option


@dataclass(frozen=True)
class Reading(Options):
    decimal: Literal["point", "comma"] | None = option(
        None, "For text files in which a number has two readings.", "model.decimal"
    )
    triangular: Literal["mirror", "keep"] | None = option(
        None,
        "mirror completes half of a symmetric matrix; keep takes it as it is.",
        "model.triangular",
    )
    dialect: Literal["ngspice", "hspice", "ltspice"] | None = option(
        None, "For a netlist that simulators read in different ways.", "model.dialect"
    )
    modal_damping: float | None = option(
        None,
        "The damping ratio of every mode, in place of rayleigh.",
        "model.modal_damping",
        below=1,
        advice="It is a ratio between 0 and 1, such as 0.02 for 2%.",
    )
    sample_time: float | None = option(
        None,
        "Discrete time, in seconds; 0 is continuous. Default: the file's Ts.",
        "model.sample_time",
        least=0,
        advice="Give the period in seconds, or 0 for continuous time.",
    )


@dataclass(frozen=True)
class Rayleigh(Options):
    alpha: float = option(0.0, "The factor of M, in 1/s.", least=0)
    beta: float = option(0.0, "The factor of K, in seconds.", least=0)
