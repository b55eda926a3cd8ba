"""What a model has beside its matrices: the names of its ports, its initial state, its pins."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from tbr_app.errors import InputError
from tbr_app.linalg.matrices import checked_matrix, dense
from tbr_app.options.parameters import Parameter
from tbr_app.readers.formats.stored import Variables
from tbr_app.readers.pins import REDUCED, Pin, selected_pins, stored_pins
from tbr_app.readers.surroundings import Surroundings

NAME_VARIABLES = ("input_names", "output_names")
TEXT_VARIABLES = (*NAME_VARIABLES, "pins", "circuit", "surroundings", "parameter_names")
# The second has a row for each name: the two ends of its range, and its nominal value.
PARAMETER_VARIABLES = ("parameter_names", "parameter_ranges")
NAMES_IN_A_COMMENT = re.compile(rf"(?m)^% ({'|'.join(TEXT_VARIABLES)}) (\[.*\])\s*$".encode())


class Metadata(NamedTuple):
    input_names: Sequence[str] | None = None
    output_names: Sequence[str] | None = None
    x0: np.ndarray | None = None  # in first-order states
    pins: tuple[Pin, ...] | None = None  # of a circuit, only where its outputs are its ports
    circuit: str | None = None  # the subcircuit whose place it can take; REDUCED for any other
    parameters: tuple[Parameter, ...] | None = None
    surroundings: Surroundings | None = None  # of a circuit
    band: tuple[float, float] | None = None  # in rad/s; a reduced model holds only there
    stiffness_digits: int | None = None  # with how many a file's K was printed

    @property
    def is_circuit(self) -> bool:
        """Whether the model was read from a netlist, or reduced from such a model."""
        return self.circuit is not None

    def checked(self, order: int) -> "Metadata":
        if self.x0 is not None and (size := np.size(self.x0)) != order:
            raise InputError(f"x0 has {size} entries, but the model has order {order}.")
        return self

    def selected(self, inputs: Any, outputs: Any) -> "Metadata":
        """A circuit's for these ports, counted from 1. None keeps all."""
        kept, names = [], []
        for chosen, old in ((inputs, self.input_names), (outputs, self.output_names)):
            assert old is not None
            kept.append([*range(1, len(old) + 1)] if chosen is None else np.ravel(chosen).tolist())
            names.append([old[port - 1] for port in kept[-1]])
        pins = selected_pins(self.pins, kept[0]) if self.pins and kept[0] == kept[1] else None
        has_its_pins = len(pins or ()) == len(self.pins or ())
        return self._replace(
            input_names=names[0],
            output_names=names[1],
            pins=pins,
            circuit=self.circuit if has_its_pins else REDUCED,
            surroundings=self.surroundings and self.surroundings.selected(*kept),
        )


def attach(model: Any, metadata: Metadata) -> None:
    """pyMOR's models have no place for it. A changed copy of the model loses it, as it should."""
    model._tbr_metadata = metadata


def metadata_of(model: Any) -> Metadata:
    return attached_to(model) or Metadata()


def attached_to(model: Any) -> Metadata | None:
    """None unless the model is from a netlist, or was reduced or stored here."""
    return getattr(model, "_tbr_metadata", None)


def port_names(names: Sequence[str] | None, ports: int, kind: str) -> list[str]:
    """`kind` is input or output."""
    if names is None:
        return [f"{'u' if kind == 'input' else 'y'}{port + 1}" for port in range(ports)]
    if isinstance(names, str) or len(names) != ports:
        raise InputError(f"{kind}_names must list {ports} names, one per {kind}, not {names!r}.")
    return [str(name) for name in names]


def stored_metadata(path: Path, variables: Variables) -> Metadata | None:
    """From a file, or the files of a stem, that `save_model` wrote."""
    if "format_version" in variables:
        names = texts_in_a_file(path) if path.is_file() else {}
    elif not (names := _names_in_comments(path)):
        return None
    key, x0 = next((key for key in ("x0", f"{path.name}_x0") if key in variables), None), None
    if key is not None:
        x0 = dense(checked_matrix("x0", variables[key].read().values)).ravel()
    pins = stored_pins(names.pop("pins")) if "pins" in names else None
    circuit = next(iter(names.pop("circuit", ())), None)
    inputs, outputs = map(names.get, NAME_VARIABLES)
    around = Surroundings.from_stored(names["surroundings"]) if "surroundings" in names else None
    return Metadata(inputs, outputs, x0, pins, circuit, surroundings=around)


def texts_in_a_file(path: Path) -> dict[str, list[str]]:
    """Empty if another program has saved the file again in a form of its own."""
    with suppress(ValueError, TypeError, NotImplementedError), path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        found = (
            np.load(file) if is_archive else scipy.io.loadmat(file, variable_names=TEXT_VARIABLES)
        )
        return {
            name: ["".join(np.ravel(cell).tolist()) for cell in found[name].ravel()]
            for name in TEXT_VARIABLES
            if name in found
        }
    return {}


def _names_in_comments(stem: Path) -> dict[str, list[str]]:
    with suppress(OSError, ValueError), stem.with_name(f"{stem.name}_B.mtx").open("rb") as file:
        header = b"".join(file.readline() for _ in range(2 + len(TEXT_VARIABLES)))
        return {key.decode(): json.loads(text) for key, text in NAMES_IN_A_COMMENT.findall(header)}
    return {}
