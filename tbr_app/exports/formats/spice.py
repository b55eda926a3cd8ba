"""A subcircuit of capacitors and controlled sources, with a node for each state.

In block-diagonal form a state takes one or two sources for its pole and one for each port. Its
equation is divided by the size of that pole, so all conductances are near 1 S.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tbr_app import __version__
from tbr_app.exports.rom import Rom
from tbr_app.exports.texts import distinct

FILES = ("rom.cir",)
LONGEST_PIN = 32  # characters that every SPICE keeps
# Without a path to ground, a state that only integrates has no operating point. This one in ohms
# gives it a pole at 1e-12 of the slowest other; ngspice takes no smaller pivot.
LEAK = 1e12


def export(folder: Path, rom: Rom) -> list[Path]:
    (path := folder / FILES[0]).write_text("\n".join(_lines(rom)) + "\n", encoding="ascii")
    return [path]


def _lines(rom: Rom) -> Iterator[str]:
    inputs, outputs = _pins("in", rom.input_names), _pins("out", rom.output_names)
    yield f"* A reduced model of order {rom.model.order}, written by tbr-app {__version__}."
    yield "* Each pin is a voltage against node 0. The inputs draw no current."
    for pin, name in zip(inputs + outputs, rom.input_names + rom.output_names, strict=True):
        yield f"* {pin}: {json.dumps(name)}"
    yield f".subckt rom {' '.join(inputs + outputs)}"
    form = rom.sparse
    states = [f"x{k + 1}" for k in range(rom.model.order)]
    for block, own in zip(form.blocks, form.slices, strict=True):
        for k, row in enumerate(block, own.start):
            node, rate = states[k], float(form.rates[k])
            start = "" if rom.x0 is None else f" ic={float(form.x0[k])!r}"
            yield f"C{node} {node} 0 {1 / rate!r}{start}"
            if not (np.abs(block.diagonal()) > rate / LEAK).all():
                yield f"R{node} {node} 0 {LEAK:g}"
            yield from _currents(node, states[own] + inputs, np.r_[row, form.B[k]] / rate)
    for k, pin in enumerate(outputs):
        weights, node = np.r_[form.C[k], rom.model.D[k]], f"y{k + 1}"
        gain = float(np.abs(weights).max(initial=0)) or 1.0
        yield f"R{node} {node} 0 1"
        yield from _currents(node, states + inputs, weights / gain)
        yield f"E{node} {pin} 0 {node} 0 {gain!r}"
    for node, value in zip(states, form.x0.tolist(), strict=True) if rom.x0 is not None else ():
        yield f".ic v({node})={value!r}"
    yield ".ends rom"


def _pins(kind: str, names: list[str]) -> list[str]:
    """The prefix keeps a name apart from ground, from keywords, and from the inner nodes."""
    words = ("_".join(re.findall("[a-z0-9]+", name.lower())) for name in names)
    return distinct(f"{kind}_{word or k}"[:LONGEST_PIN] for k, word in enumerate(words, 1))


def _currents(node: str, sources: list[str], weights: np.ndarray) -> Iterator[str]:
    """Into the node, each in proportion to a voltage."""
    for k, (source, weight) in enumerate(zip(sources, weights.tolist(), strict=True), 1):
        if weight:
            yield f"G{node}_{k} 0 {node} {source} 0 {weight!r}"
