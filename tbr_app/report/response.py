"""A validation as the reader sees it: in the chosen unit, with named and ranked channels."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tbr_app.linalg.matrices import gains
from tbr_app.models.metadata import port_names
from tbr_app.options import RADIANS_PER_UNIT
from tbr_app.options.output import Plots
from tbr_app.validation.goal import Goal
from tbr_app.validation.result import Validation

Channel = tuple[int, int]  # (output, input), from 0


class Response:
    """What the plots and tables share, computed once."""

    def __init__(
        self,
        validation: Validation,
        unit: str = "rad/s",
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        self.validation = validation
        self.unit = Plots(unit).unit  # type: ignore[arg-type]
        self.frequencies = validation.frequencies / RADIANS_PER_UNIT[unit]
        self.band = validation.band and [self.in_unit(end) for end in validation.band]
        self.in_band = Goal(validation.band).covers(validation.frequencies)
        self.outputs, self.inputs = validation.full.shape[1:]
        self.channel_count = self.outputs * self.inputs
        self.has_names = input_names is not None or output_names is not None
        self.input_names = port_names(input_names, self.inputs, "input")
        self.output_names = port_names(output_names, self.outputs, "output")

    def in_unit(self, angular_frequency: Any) -> Any:
        return angular_frequency / RADIANS_PER_UNIT[self.unit]

    @property
    def frequency_label(self) -> str:
        offset = self.validation.offset
        return f"Frequency ({self.unit})" + f", along Re s = {offset:.3g}" * bool(offset)

    def label(self, channel: Channel) -> str:
        return f"{self.input_names[channel[1]]} → {self.output_names[channel[0]]}"

    @cached_property
    def full_gains(self) -> np.ndarray:
        return gains(self.validation.full)

    @cached_property
    def reduced_gains(self) -> np.ndarray:
        return gains(self.validation.reduced)

    @cached_property
    def by_error(self) -> list[Channel]:
        return _largest_first(np.nan_to_num(self.validation.channel_errors, nan=np.inf))

    @cached_property
    def by_relative_error(self) -> list[Channel]:
        return _largest_first(np.nan_to_num(self.validation.channel_relative_errors, nan=-1.0))

    @cached_property
    def worst_first(self) -> list[Channel]:
        """Both rankings in turn: a channel can be bad by its error, or against its own gain."""
        turns = zip(self.by_error, self.by_relative_error, strict=True)
        return list(dict.fromkeys(channel for pair in turns for channel in pair))


def _largest_first(values: np.ndarray) -> list[Channel]:
    ranking = np.argsort(-values, axis=None, kind="stable")
    return [divmod(index, values.shape[1]) for index in ranking.tolist()]
