"""What a subcircuit needs, beside its pins and matrices, to take the place of a netlist."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Surroundings:
    def stored(self) -> list[str]:
        return [json.dumps(asdict(self))]

    @classmethod
    def from_stored(cls, texts: Sequence[str]) -> "Surroundings":
        return cls(**json.loads(texts[0]))

    def selected(self, inputs: Sequence[int], outputs: Sequence[int]) -> "Surroundings":
        """For the inputs and outputs that are kept, counted from 1."""
        return self
