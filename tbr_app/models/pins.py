"""The pins of a circuit whose outputs are its ports: what a subcircuit needs to take its place."""

from collections.abc import Sequence
from typing import NamedTuple

from tbr_app.errors import InputError

REDUCED = "rom"  # the name of an exported subcircuit


class Pin(NamedTuple):
    """With `port`, the current into it and its voltage against `other` are that port's.

    With `other` alone, it is shorted to that. With neither, it is a reference, or open.
    """

    name: str
    other: str | None = None  # another pin, or "0"
    port: int | None = None  # counted from 1

    def __str__(self) -> str:
        """As it is stored. A node's name has no blanks."""
        return " ".join(str(word) for word in self if word is not None)


def stored_pins(texts: Sequence[str]) -> tuple[Pin, ...]:
    rows = [str(text).split() for text in texts]
    if not all(len(row) in (1, 2) or (len(row) == 3 and row[2].isdecimal()) for row in rows):
        raise _misfit()
    return tuple(Pin(*row[:2], *map(int, row[2:])) for row in rows)  # type: ignore[arg-type]


def require_fitting(pins: Sequence[Pin], inputs: int, outputs: int) -> None:
    ports = sorted(pin.port for pin in pins if pin.port is not None)
    nodes = {None, "0", *(pin.name for pin in pins)}
    if inputs != outputs or ports != [*range(1, inputs + 1)] or {p.other for p in pins} - nodes:
        raise _misfit()


def selected_pins(pins: Sequence[Pin], ports: Sequence[int]) -> tuple[Pin, ...]:
    """The pins of the other ports are left out, so that nothing can be connected to them."""
    number = {old: new for new, old in enumerate(ports, 1)}
    gone = {pin.name for pin in pins if pin.port and pin.port not in number}
    return tuple(
        pin._replace(port=number[pin.port]) if pin.port else pin
        for pin in pins
        if pin.name not in gone and pin.other not in gone
    )


def _misfit() -> InputError:
    return InputError("The stored pins do not fit the model's ports. Remove the variable pins.")
