"""The faces by which a part is joined to others. Their ports come first among a model's."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

from tbr_app.errors import InputError

MOTIONS = ("x", "y", "z", "rx", "ry", "rz")


class Interface(NamedTuple):
    """A structure's has six ports, with its rotations about `centre`. A thermal one has one."""

    name: str
    centre: tuple[float, ...] = ()

    @property
    def port_names(self) -> list[str]:
        return [f"{self.name}_{motion}" for motion in MOTIONS] if self.centre else [self.name]

    def __str__(self) -> str:
        """As it is stored."""
        return json.dumps([self.name, *self.centre])


def stored_interfaces(texts: Sequence[str]) -> tuple[Interface, ...]:
    try:
        rows = map(json.loads, texts)
        found = tuple(Interface(str(name), tuple(map(float, centre))) for name, *centre in rows)
    except (TypeError, ValueError):
        raise misfit() from None
    is_finite = all(math.isfinite(x) for each in found for x in each.centre)
    if not is_finite or {len(each.centre) for each in found} not in ({0}, {3}):
        raise misfit()
    return found


def misfit() -> InputError:
    return InputError(
        "The stored interfaces do not fit the model's ports. Remove the variable interfaces."
    )
