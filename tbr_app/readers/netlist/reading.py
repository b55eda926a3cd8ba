"""From a netlist to a draft: choose its inputs and outputs, and write its equations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.draft import Draft
from tbr_app.readers.metadata import Metadata
from tbr_app.readers.netlist.circuit import Circuit, Part, expanded
from tbr_app.readers.netlist.definitions import Definition, Netlist, parse
from tbr_app.readers.netlist.nodal import Equations, require_named_branches
from tbr_app.readers.netlist.probes import Probe, given_probes, node_named, printed_probes
from tbr_app.readers.netlist.terminals import Terminals, terminals
from tbr_app.readers.netlist.topology import NAMED, Topology
from tbr_app.wording import count, listed


def read_netlist(draft: Draft, path: Path, ports: Any, probes: Any) -> Metadata:
    """Puts A, E, B and C into the draft."""
    ports, probes = _names("ports", ports), _names("probes", probes)
    netlist = parse(path)
    root = _root(netlist)
    circuit = expanded(netlist, root)
    require_named_branches(circuit)
    _remark(draft, netlist, circuit)
    outputs = given_probes(circuit, probes)
    if ports or root.pins:
        _warn_of_sources(draft, circuit)
        sources = [] if ports else _sources_at_sensing_pins(draft, circuit, root)
        driven = [_typed(source) for source in sources]
        ports = _checked_ports(circuit, ports) or [pin for pin in root.pins if pin not in driven]
        if sources:
            ports = [pin for pin in ports if node_named(circuit, pin)]
            ports, outputs = [], outputs or given_probes(circuit, ports)
    else:
        sources = _driving_sources(draft, circuit)
        outputs = outputs or printed_probes(circuit, netlist, root)
    if not ports and not outputs:
        raise InputError(
            "The netlist names no outputs. List nodes or currents in the model section, as in "
            "probes: [out, I(V1)], or add a line such as .print ac V(out)."
        )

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
    return Metadata(
        [pin.name for pin in found.pins if pin.port] or [*map(_typed, sources)],
        [probe.name for probe in outputs or at_ports],
        pins=found.pins if is_at_ports else None,
    )


def _names(setting: str, given: Any) -> list[str]:
    names = [] if given is None else [given] if np.ndim(given) == 0 else list(given)
    if given is not None and not (names and all(str(name).strip(" ,") for name in names)):
        raise InputError(
            f"model.{setting} is empty, or has an empty name. List nodes, or remove it."
        )
    return [str(name).strip() for name in names]


def _nodes(circuit: Circuit, first: str, second: str) -> tuple[int, int]:
    return node_named(circuit, first), node_named(circuit, second)


def _typed(source: Part) -> str:
    """Its name with the user's capitals. That of a pin is in brackets, as no element's can be."""
    if source.name[0] == "(":
        return source.name[1:-1]
    own = source.card.text.split(None, 1)[0]
    return source.name[: -len(own)] + own if source.name.endswith(own.lower()) else source.name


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


def _warn_of_sources(draft: Draft, circuit: Circuit) -> None:
    if on := [_typed(part) for part in circuit.sources if part.name not in circuit.switched_off]:
        draft.warnings.append(
            f"The inputs are at the ports, so the sources are set to 0: {listed(on, NAMED)}. The "
            "model lacks the voltages that they cause. Keep them outside it."
        )


def _checked_ports(circuit: Circuit, ports: list[str]) -> list[str]:
    try:
        for name in ports:
            node_named(circuit, name)
    except InputError as error:
        raise InputError(f"model.ports: {error}") from None
    if len({name.lower() for name in ports}) < len(ports):
        raise InputError("model.ports lists a node twice. Remove one.")
    return ports


def _spare(root: Definition, ports: list[str]) -> list[str]:
    chosen = {name.lower() for name in ports}
    return [pin for pin in root.pins if pin.lower() not in chosen]


def _sources_at_sensing_pins(draft: Draft, circuit: Circuit, root: Definition) -> list[Part]:
    """A pin that only controls sources takes no current, so its voltage has to be the input."""
    sensed = {node for part in circuit.of("eg") for node in part.nodes[2:]}
    if not sensed or root.card is None:
        return []
    carrying = {0, *(node for part in circuit.of("rclvegfh") for node in part.nodes[:2])}
    free = {pin: node for pin in root.pins if (node := node_named(circuit, pin)) not in carrying}
    if not sensed & {*free.values()}:
        return []
    draft.notes.append(
        f"No current flows into {listed(free, NAMED)}, so the voltages there are the inputs, and "
        "the other pins are outputs without a load."
    )
    sources = [Part("v", f"({pin})", [node, 0], 1.0, root.card) for pin, node in free.items()]
    circuit.parts["v"] += sources
    return sources


def _driving_sources(draft: Draft, circuit: Circuit) -> list[Part]:
    """A source of 0 V is an ammeter or a short, unless nothing else drives the circuit."""
    if not circuit.sources:
        raise InputError(
            "The netlist has no sources and is not one .subckt, so it has no inputs. List the "
            "nodes that currents flow into in the model section, as in ports: [p1, p2]."
        )
    idle = {part.name for part in circuit.of("v")} & circuit.switched_off
    if len(idle) == len(circuit.sources):
        controlling = {part.named[0] for part in circuit.of("fh")}
        idle = controlling & idle if idle - controlling else set()
    if idle:
        names = listed((_typed(part) for part in circuit.sources if part.name in idle), NAMED)
        draft.notes.append(
            f"Sources of 0 V are no inputs: {names}. Add AC 1 to one that should be."
        )
    return [part for part in circuit.sources if part.name not in idle]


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
