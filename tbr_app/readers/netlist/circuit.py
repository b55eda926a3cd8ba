"""A netlist with its subcircuits expanded: numbered nodes, and elements with their values."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from tbr_app.errors import InputError
from tbr_app.readers.netlist.cards import Card
from tbr_app.readers.netlist.definitions import GROUND, MAX_DEPTH, MAX_ELEMENTS, Definition, Netlist
from tbr_app.readers.netlist.elements import Element
from tbr_app.readers.netlist.values import Scope
from tbr_app.runtime.memory import require_memory
from tbr_app.wording import count, nearest, short

BYTES_PER_ELEMENT = 600  # with its nodes and its entries in the matrices, as measured
FEWEST_COPIES = 1e-30  # m may be a fraction; this only keeps its powers within a double
# What m copies in parallel do to a value. The current through a source is that of all copies.
_POWER_OF_M = {"r": -1, "l": -1, "h": -1, "c": 1, "g": 1, "i": 1}


class Part(NamedTuple):
    kind: str
    name: str  # with the instances around it, as in x1.x2.r5
    nodes: list[int]
    value: float  # of an independent source: what its input is multiplied by
    card: Card
    named: tuple[str, ...] = ()


@dataclass
class Circuit:
    nodes: dict[str, int] = field(default_factory=lambda: dict.fromkeys(GROUND, 0))
    node_names: list[str] = field(default_factory=lambda: ["0"])
    parts: dict[str, list[Part]] = field(default_factory=lambda: defaultdict(list))  # by kind
    sources: list[Part] = field(default_factory=list)  # the independent ones, as they are listed
    switched_off: set[str] = field(default_factory=set)  # the sources that are 0 throughout
    initial_conditions: list[Card] = field(default_factory=list)

    def node(self, name: str) -> int:
        if (number := self.nodes.get(name)) is None:
            number = self.nodes[name] = len(self.node_names)
            self.node_names.append(name)
        return number

    def of(self, kinds: str) -> list[Part]:
        return [part for kind in kinds for part in self.parts[kind]]


def expanded(netlist: Netlist, root: Definition) -> Circuit:
    """The nodes of `root` keep their names."""
    extent = _extent(root, (), {})
    require_memory("The expanded netlist", extent.elements * (BYTES_PER_ELEMENT + 2 * extent.name))
    circuit = Circuit()
    shared = {name: circuit.node(name) for name in (*GROUND, *sorted(netlist.global_nodes))}
    pins = {pin.lower(): circuit.node(pin.lower()) for pin in root.pins}
    scope = Scope(root.parameters, Scope(netlist.top.parameters))
    _Instance(circuit, shared, root, "", pins | shared, scope, 1.0).expand()
    return circuit


class _Extent(NamedTuple):
    elements: int
    levels: int
    name: int  # the length of the longest path of instances


def _extent(
    definition: Definition, within: tuple[Definition, ...], known: dict[Definition, _Extent]
) -> _Extent:
    """Counted without expanding, so that a few lines cannot ask for years."""
    elements, levels, name, within = len(definition.elements), 0, 0, (*within, definition)
    for element in (element for element in definition.elements if element.kind == "x"):
        inner, card = _subcircuit(definition, element), element.card
        if inner in within:
            raise card.fault(f"{inner.name} contains itself. Remove this instance.")
        if inner not in known and len(within) <= MAX_DEPTH:
            known[inner] = _extent(inner, within, known)
        if inner not in known or len(within) + known[inner].levels > MAX_DEPTH:
            raise card.fault(f"Subcircuits are nested deeper than the limit of {MAX_DEPTH}.")
        # A few pins or parameters cost as much as an element.
        elements += known[inner].elements + (len(inner.pins) + len(inner.parameters)) // 4
        levels = max(levels, known[inner].levels + 1)
        name = max(name, known[inner].name + len(element.name) + 1)
        if elements > MAX_ELEMENTS:
            raise card.fault(
                f"With {card.name} the netlist expands to more than the limit of "
                f"{MAX_ELEMENTS:,} elements. Check how its subcircuits nest."
            )
    return _Extent(elements, levels, name)


def _subcircuit(definition: Definition, instance: Element) -> Definition:
    (name,), card = instance.named, instance.card
    if (inner := definition.subcircuit(name)) is None:
        raise card.fault(f"There is no .subckt {short(name)}. Define it, or .include its file.")
    if len(inner.pins) != len(instance.nodes):
        raise card.fault(
            f"{card.name} has {count(len(instance.nodes), 'node')}, but {inner.name} has "
            f"{count(len(inner.pins), 'pin')}."
        )
    for key in (instance.settings or {}).keys() - inner.parameters.keys() - {"m"}:
        known = nearest(key, inner.parameters)
        raise card.fault(f"{inner.name} has no parameter {short(key)}. {known}")
    return inner


@dataclass
class _Instance:
    circuit: Circuit
    shared: dict[str, int]  # ground and the global nodes
    definition: Definition
    prefix: str
    outer_nodes: dict[str, int]
    scope: Scope
    copies: float

    def expand(self) -> None:
        circuit, outer, prefix = self.circuit, self.outer_nodes, self.prefix
        for element in self.definition.elements:
            nodes = [outer[n] if n in outer else circuit.node(prefix + n) for n in element.nodes]
            if element.kind == "x":
                self._inner(element, nodes).expand()
                continue
            kind, name, _, value, card, named, settings = element
            value, name = self.scope.number(value, card), prefix + name
            if kind in "vi":
                circuit.switched_off.update(() if value else (name,))
                value = 1.0
            value *= self.copies ** _POWER_OF_M.get(kind, 0)
            if settings:
                value *= self._copies(element) ** _POWER_OF_M.get(kind, 1)
                if settings.get("ic", 0) != 0:
                    circuit.initial_conditions.append(card)
            part = Part(kind, name, nodes, value, card, named and tuple(prefix + n for n in named))
            circuit.parts[kind].append(part)
            if kind in "vi":
                circuit.sources.append(part)

    def _copies(self, element: Element) -> float:
        copies = self.scope.number((element.settings or {}).get("m", 1.0), element.card)
        if not FEWEST_COPIES <= copies * self.copies <= 1 / FEWEST_COPIES:
            raise element.card.fault(f"m is {copies:g}, but counts the copies in parallel.")
        return copies

    def _inner(self, instance: Element, nodes: list[int]) -> "_Instance":
        inner, card = _subcircuit(self.definition, instance), instance.card
        given = {
            key: (self.scope.number(value, card), card)
            for key, value in (instance.settings or {}).items()
        }
        pins = dict(zip(map(str.lower, inner.pins), nodes, strict=True))
        for pin in pins.keys() & self.shared.keys():
            if pins[pin] != self.shared[pin]:
                raise _global_pin(card, inner, pin)
        copies = self.copies * (1.0 if "m" in inner.parameters else self._copies(instance))
        prefix, scope = (
            f"{self.prefix}{instance.name}.",
            Scope(inner.parameters | given, self.scope),
        )
        return _Instance(
            self.circuit, self.shared, inner, prefix, pins | self.shared, scope, copies
        )


def _global_pin(card: Card, inner: Definition, pin: str) -> InputError:
    return card.fault(
        f"{card.name} puts another node on the pin {short(pin)} of {inner.name}, but that name is "
        "one node everywhere. Rename the pin within the subcircuit."
    )
