"""From a netlist to a draft: its equations, with the names of its inputs and outputs."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.draft import Draft
from tbr_app.readers.metadata import Metadata
from tbr_app.readers.netlist.circuit import Circuit, expanded
from tbr_app.readers.netlist.definitions import Definition, Netlist, parse
from tbr_app.readers.netlist.nodal import Equations, require_named_branches
from tbr_app.readers.netlist.probes import Probe, node_named
from tbr_app.readers.netlist.signals import name_list, signals, typed
from tbr_app.readers.netlist.terminals import Terminals, terminals
from tbr_app.readers.netlist.topology import NAMED, Topology
from tbr_app.readers.pins import REDUCED
from tbr_app.wording import count, listed


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Searching millions of elements for garbage would take a third of the time, and find none."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collecting()
def read_netlist(draft: Draft, path: Path, ports: Any, probes: Any, dialect: Any) -> Metadata:
    """Puts A, E, B and C into the draft."""
    ports, probes = name_list("ports", ports), name_list("probes", probes)
    netlist = parse(path)
    root = _root(netlist)
    circuit = expanded(netlist, root)
    require_named_branches(circuit)
    _remark(draft, netlist, circuit)
    ports, sources, outputs = signals(draft, netlist, root, circuit, ports, probes)
    measured = {part.named[0] for part in circuit.of("fh")} | {p.branch for p in outputs}
    topology = Topology(circuit, sources, measured)
    found = terminals(circuit, topology, ports, _spare(root, ports))
    draft.notes += found.notes[:NAMED]
    at_ports = [
        Probe(f"V({name})" if other == "0" else f"V({name},{other})", _nodes(circuit, name, other))
        for name, other, port in found.pins
        if port and other
    ]
    if ports and not at_ports:
        raise InputError(f"The circuit has no port left. {' '.join(found.notes[:NAMED])}")
    equations = Equations(circuit, _states(draft, circuit, topology, found, outputs))
    B = equations.outputs(at_ports).T if ports else equations.inputs(sources)
    matrices = (*equations.pencil(), B, equations.outputs(outputs or at_ports))
    for role, matrix in zip("AEBC", matrices, strict=True):
        draft.put(role, matrix, f"{path.name} (SPICE netlist)")
    draft.notes.append(
        f"The states are {count(equations.voltages, 'node voltage')} and "
        f"{count(equations.order - equations.voltages, 'branch current')}."
    )
    is_at_ports = [p[1:] for p in outputs or at_ports] == [p[1:] for p in at_ports]
    has_its_pins = is_at_ports and [p.name.lower() for p in found.pins] == _lower(root.pins)
    return Metadata(
        [pin.name for pin in found.pins if pin.port] or [*map(typed, sources)],
        [probe.name for probe in outputs or at_ports],
        pins=found.pins if is_at_ports else None,
        circuit=root.name if has_its_pins else REDUCED,
    )


def _lower(names: Sequence[str]) -> list[str]:
    return [name.lower() for name in names]


def _nodes(circuit: Circuit, first: str, second: str) -> tuple[int, int]:
    return node_named(circuit, first), node_named(circuit, second)


def _root(netlist: Netlist) -> Definition:
    """The top level, or else the one subcircuit that no other uses."""
    if netlist.top.elements:
        return netlist.top
    used = {
        inner
        for outer in netlist.subcircuits
        for element in outer.elements
        if element.kind == "x" and (inner := outer.subcircuit(element.named[0])) is not outer
    }
    defined = list(netlist.top.inner.values())
    roots = [definition for definition in defined if definition not in used] or defined[:1]
    if not roots:
        raise InputError(" ".join(["The netlist has no elements.", *netlist.warnings]))
    if len(roots) > 1:
        last = roots[-1]
        raise InputError(
            f"The file holds several subcircuits: {listed(root.name for root in roots)}. Choose "
            f"one by an instance after them, as in 'X1 {' '.join(last.pins)} {last.name}', here or "
            f"in a file that includes this one, and set ports: [{', '.join(last.pins)}]."
        )
    return roots[0]


def _remark(draft: Draft, netlist: Netlist, circuit: Circuit) -> None:
    draft.warnings += netlist.warnings
    if cards := circuit.initial_conditions + netlist.initial_conditions:
        draft.warnings.append(
            f"Initial conditions are not read ({cards[0].place}): the model starts at rest, unless "
            "simulation.initial_state is set."
        )
    if negative := [part.card.name for part in circuit.of("rcl") if part.value < 0]:
        draft.notes.append(
            f"Negative values may make the circuit active: {listed(negative, NAMED)}."
        )


def _spare(root: Definition, ports: list[str]) -> list[str]:
    chosen = {name.lower() for name in ports}
    return [pin for pin in root.pins if pin.lower() not in chosen]


def _states(
    draft: Draft, circuit: Circuit, topology: Topology, found: Terminals, outputs: Sequence[Probe]
) -> np.ndarray:
    """For each node the state of its voltage, or -1 if it is the ground of its island."""
    island = topology.island
    for probe in outputs:
        a, b = island[[*probe.nodes]]
        if a != b and not (a in found.references and probe.nodes[1] == 0):
            problem = f"{probe.name} has no value, since there is no path to ground from"
            raise topology.fault_at(np.flatnonzero(island == (a or b)), problem)
    loose = [node for node in np.unique(island).tolist() if node and node not in found.references]
    if loose:
        names = listed((circuit.node_names[node] for node in loose), NAMED)
        draft.notes.append(f"Parts with no path to ground count their voltages from {names}.")
    references = [*found.references.values(), *loose]
    topology.require_a_solution(references)
    is_state = topology.same == np.arange(len(island))
    is_state[topology.same[[0, *references]]] = False
    return np.where(is_state, np.cumsum(is_state) - 1, -1)[topology.same]
