"""What `tbr simulate` takes from `--set`."""

from collections.abc import Sequence

from tbr_app.config.loading import load_config
from tbr_app.errors import InputError

KEYS = ("simulation.columns", "simulation.period", "model.input_units")


def simulation_settings(
    rom: str, overrides: Sequence[str]
) -> tuple[dict[str, str] | None, float | None, list[str] | None]:
    """The values of `KEYS`, read and checked as those of a config are."""
    for override in overrides:
        if ".".join(override.partition("=")[0].strip().split(".")[:2]) not in KEYS:
            raise InputError(
                f"--set {override}: tbr simulate can set only {', '.join(KEYS)}. Its other "
                "settings are options: see tbr simulate --help."
            )
    config = load_config({"model": rom, "simulation": {"inputs": "table"}}, overrides)
    return config.simulation.columns, config.simulation.period, config.model.input_units
