"""A subcircuit of capacitors and controlled sources, with a node for each state.

In block-diagonal form a state takes one or two sources for its pole and one for each port.
"""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tbr_app import __version__
from tbr_app.exports.formats.spice_parameters import with_parameters
from tbr_app.exports.rom import Rom
from tbr_app.exports.texts import distinct, spice_pins
from tbr_app.readers.pins import REDUCED, Pin

FILES = ("rom.cir",)
# Without a path to ground, a state that only integrates has no operating point. This one is in
# ohms; ngspice takes no smaller pivot.
LEAK = 1e12
# In ohms. With none, pins that are also joined outside would make a loop of sources. It is written
# as a controlled source, since so large a conductance would swamp its neighbours.
SHORT = 1e-12
SUBCIRCUIT_NAME = re.compile(r"\w[\w.+-]*", re.ASCII)  # other signs mean something to a SPICE

Control = tuple[str, str]  # the letter of a controlled source, and what controls it


def export(folder: Path, rom: Rom) -> list[Path]:
    title = f"* A reduced model of order {rom.model.order}, written by tbr-app {__version__}."
    lines = [title, *(_with_ports(rom, rom.pins) if rom.pins else _with_signals(rom))]
    (path := folder / FILES[0]).write_text("\n".join(lines) + "\n", encoding="ascii")
    return [path]


def _with_signals(rom: Rom) -> Iterator[str]:
    """Each state's equation is divided by the size of its pole, so conductances are near 1 S."""
    inputs, outputs = spice_pins("in", rom.input_names), spice_pins("out", rom.output_names)
    yield "* Each pin is a voltage against node 0. The inputs draw no current."
    for pin, name in zip(inputs + outputs, rom.input_names + rom.output_names, strict=True):
        yield f"* {pin}: {json.dumps(name)}"
    if rom.affine:
        yield from with_parameters(rom, inputs, outputs)
        return
    yield f".subckt {REDUCED} {' '.join(inputs + outputs)}"
    form, controls = rom.sparse, [("G", f"{pin} 0") for pin in inputs]
    states = [f"x{k + 1}" for k in range(rom.model.order)]
    yield from _states(rom, states, controls, np.ones(len(states)), 1 / form.rates)
    for k, pin in enumerate(outputs):
        weights = np.r_[form.C[k], rom.model.D[k]]
        gain = float(np.abs(weights).max(initial=0)) or 1.0
        yield from _voltage(f"y{k + 1}", f"{pin} 0", _voltages(states) + controls, weights, gain)
    yield f".ends {REDUCED}"


def _with_ports(rom: Rom, pins: tuple[Pin, ...]) -> Iterator[str]:
    """An ammeter and a controlled voltage in series at each port.

    The states are coupled to the ports with gains of up to 1, as in Foster's form. So they have the
    voltages and the currents of a real circuit, which is what SPICE's tolerances are made for.
    """
    names = _own_names([pin.name for pin in pins])
    node = {pin.name: name for pin, name in zip(pins, names, strict=True)} | {"0": "0"}
    yield "* It takes the place of the circuit that it was reduced from, with the same pins."
    for pin in (pin for pin in pins if node[pin.name] != pin.name):
        yield f"* {node[pin.name]}: {json.dumps(pin.name)}"
    yield f".subckt {REDUCED} {' '.join(names)}"
    form, (ports, order) = rom.sparse, rom.model.C.shape
    states, sums, inner, shorts = (
        distinct((f"{letter}{k + 1}" for k in range(count)), map(str.lower, names))
        for letter, count in (("x", order), ("y", ports), ("w", ports), ("s", len(pins)))
    )
    volts, farads = np.empty(order), np.empty(order)
    for own in form.slices:
        volts[own] = np.abs(form.C[:, own]).max() or 1.0
        farads[own] = 1 / (volts[own] * (np.abs(form.B[own]).max() or form.rates[own]))
    controls = [("F", f"V{name}") for name in inner]
    yield from _states(rom, states, controls, volts, farads)
    for short, (name, other, port) in zip(shorts, pins, strict=True):
        if other and port:
            k = port - 1
            weights, ends = np.r_[form.C[k] / volts, rom.model.D[k]], f"{inner[k]} {node[other]}"
            yield f"V{inner[k]} {node[name]} {inner[k]} 0"
            yield from _voltage(sums[k], ends, _voltages(states) + controls, weights, 1.0)
        elif other:
            yield f"V{short} {node[name]} {short} 0"
            yield f"H{short} {short} {node[other]} V{short} {SHORT:g}"
    yield f".ends {REDUCED}"
    yield from _under_its_own_name(rom.circuit or REDUCED, names)


def _under_its_own_name(name: str, pins: list[str]) -> Iterator[str]:
    """So that a deck only has to include this file in place of the original."""
    if name.lower() != REDUCED and SUBCIRCUIT_NAME.fullmatch(name):
        yield f".subckt {name} {' '.join(pins)}"
        yield f"X{REDUCED} {' '.join(pins)} {REDUCED}"
        yield f".ends {name}"


def _states(
    rom: Rom, nodes: list[str], inputs: list[Control], volts: np.ndarray, farads: np.ndarray
) -> Iterator[str]:
    """A node has the voltage `volts` where its state of `rom.sparse` is 1."""
    form = rom.sparse
    starts = (form.x0 * volts).tolist()
    for block, own in zip(form.blocks, form.slices, strict=True):
        for k, row in enumerate(block, own.start):
            node, weights = nodes[k], np.r_[row, form.B[k] * volts[k]] * farads[k]
            start = "" if rom.x0 is None else f" ic={starts[k]!r}"
            yield f"C{node} {node} 0 {float(farads[k])!r}{start}"
            if (conductance := -float(weights[k - own.start])) > 1 / LEAK:
                yield f"R{node} {node} 0 {1 / conductance!r}"
                weights[k - own.start] = 0
            elif not (np.abs(block.diagonal()) * farads[k] > 1 / LEAK).all():
                yield f"R{node} {node} 0 {LEAK:g}"
            yield from _currents(node, _voltages(nodes[own]) + inputs, weights)
    for node, value in zip(nodes, starts, strict=True) if rom.x0 is not None else ():
        yield f".ic v({node})={value!r}"


def _voltage(
    node: str, ends: str, controls: list[Control], weights: np.ndarray, gain: float
) -> Iterator[str]:
    """A weighted sum between the `ends`. It is added up at `node`, divided by the gain."""
    yield f"R{node} {node} 0 1"
    yield from _currents(node, controls, weights / gain)
    yield f"E{node} {ends} {node} 0 {gain!r}"


def _voltages(nodes: Iterable[str]) -> list[Control]:
    return [("G", f"{node} 0") for node in nodes]


def _currents(node: str, controls: list[Control], weights: np.ndarray) -> Iterator[str]:
    """Into the node, each in proportion to a voltage or a current."""
    for k, ((kind, control), weight) in enumerate(zip(controls, weights.tolist(), strict=True), 1):
        if weight:
            yield f"{kind}{node}_{k} 0 {node} {control} {weight!r}"


def _own_names(names: list[str]) -> list[str]:
    """As in the original where they are plain words. Pins go by position, so others can change."""
    plain = [re.fullmatch(r"\w+", name, re.ASCII) for name in names]
    taken = [match[0].lower() for match in plain if match]
    others = distinct(spice_pins("pin", names), taken)
    return [match[0] if match else other for match, other in zip(plain, others, strict=True)]
