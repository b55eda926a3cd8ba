"""What the graph of a circuit says: which nodes are one, what floats, and what has no solution."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from tbr_app.errors import InputError
from tbr_app.readers.netlist.circuit import Circuit, Part
from tbr_app.wording import listed, short

NAMED = 6  # nodes or elements in a message


def ends(parts: Sequence[Part], first: int = 0) -> np.ndarray:
    """A row of two nodes for each. With `first` = 2, those that control it."""
    columns = [[part.nodes[k] for part in parts] for k in (first, first + 1)]
    return np.array(columns, dtype=np.int64).T


def groups(size: int, *edges: np.ndarray) -> np.ndarray:
    """For each node, the lowest node that the edges connect it to. So ground's group is 0."""
    labels = connected_components(_graph(size, np.vstack(edges)), directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def _graph(size: int, edges: np.ndarray) -> sp.csr_array:
    return sp.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))


class Topology:
    """Takes the shorts and the open elements out of the circuit.

    The sources that are no `inputs` are 0. `measured` names the branches whose current is used.
    """

    def __init__(self, circuit: Circuit, inputs: Sequence[Part], measured: Collection[str]) -> None:
        self._circuit, self._size, parts = circuit, len(circuit.node_names), circuit.parts
        driven = {part.name for part in inputs}
        zero = [part for part in circuit.of("rl") if not (part.value or part.series)]
        zero += [part for part in parts["v"] if part.name not in driven]
        parts["v"] = [part for part in parts["v"] if part.name in driven]
        parts["v"] += [part for part in zero if part.name in measured]
        parts["i"] = [part for part in parts["i"] if part.name in driven]
        for kind in "rclgf":
            parts[kind] = [part for part in parts[kind] if part.value or part.series]
        shorts = ends([part for part in zero if part.name not in measured])
        self.same = groups(self._size, shorts)  # for each node, the one that stands for it
        both = np.vstack([shorts, ends(circuit.of("rclveh"))])
        self._carrying = np.vstack([both, ends(circuit.of("gf"))])
        self._sensing = np.vstack([both, ends(circuit.of("eg"), 2)])
        self.island = groups(self._size, self._carrying, self._sensing, ends(parts["i"]))

    def states(self, references: Sequence[int]) -> np.ndarray:
        """For each node the state of its voltage, or -1 if it is ground or a reference."""
        is_state = self.same == np.arange(self._size)
        is_state[self.same[[0, *references]]] = False
        return np.where(is_state, np.cumsum(is_state) - 1, -1)[self.same]

    def require_a_solution(self, references: Iterable[int]) -> None:
        """Each of the `references` is the ground of its island."""
        ties = _to_ground(references)
        for edges, problem in (
            (self._carrying, "no current can flow to ground from"),
            (self._sensing, "nothing sets the voltage of"),
        ):
            group = groups(self._size, edges, ties)
            if len(floating := np.flatnonzero(group)):
                nodes = floating[group[floating] == group[floating[0]]]
                raise self.fault_at(nodes, f"The circuit has no solution, since {problem}")
        self.require_no_loop()

    def require_no_loop(self) -> None:
        """A current that controls a source can settle a loop, but not one of independent ones."""
        controlling = {part.named[0] for part in self._circuit.of("fh")}
        self._require_no_loop(self._circuit.of("v"))
        self._require_no_loop([p for p in self._circuit.of("veh") if p.name not in controlling])

    def ties_for_dc(
        self, references: Iterable[int], ports: Sequence[tuple[int, int]]
    ) -> tuple[list[int], list[int]]:
        """Which `ports`, and then which nodes, to tie down so that no part floats at DC."""
        of = self._circuit.of
        fixed = [ends(of("rlveh")), np.column_stack([np.arange(self._size), self.same])]
        held: list[int] = []
        nodes: list[int] = []
        for controlled in (ends(of("gf")), ends(of("eg"), 2)):
            tied = np.array([ports[k] for k in held], dtype=np.int64).reshape(-1, 2)
            group = groups(self._size, *fixed, controlled, tied, _to_ground([*references, *nodes]))
            loose = np.unique(group).tolist()
            edges = [(group[a], group[b]) for a, b in ports] + [(node, 0) for node in loose]
            needed = sorted({*range(len(edges))}.difference(_closing_a_loop(edges)))
            held += [k for k in needed if k < len(ports)]
            nodes += [loose[k - len(ports)] for k in needed if k >= len(ports)]
        return held, nodes

    def closing_a_loop_at_dc(self) -> list[Part]:
        """One inductor of each loop that has no resistance."""
        parts = [part for part in self._circuit.of("vel") if not part.series]
        closing = _closing_a_loop(self.same[ends(parts)].tolist())
        return [parts[k] for k in closing if parts[k].kind == "l"]

    def fault_at(self, nodes: np.ndarray, problem: str) -> InputError:
        """The names of the nodes end the sentence."""
        names, among = self._circuit.node_names, set(nodes.tolist())
        text = f"{problem} {listed((short(names[node]) for node in nodes), NAMED)}."
        text += " Check the name of the node, or connect it by a resistor."
        touching = (part for part in self._circuit.of("ivegfhrlc") if among & {*part.nodes})
        part = next(touching, None)
        return part.card.fault(text) if part else InputError(text)

    def _require_no_loop(self, sources: list[Part]) -> None:
        edges = self.same[ends(sources)]
        for k in _closing_a_loop(edges.tolist()):
            a, b = edges[k].tolist()
            loop = [sources[j] for j in (*_path(self._size, edges[:k], a, b), k)]
            names = listed((part.card.name for part in loop), NAMED)
            what = f"{names} form a loop of voltage sources" if a != b else f"{names} is shorted"
            raise loop[-1].card.fault(
                f"{what}, so the circuit has no solution. Remove one element of that loop, or put "
                "a resistor into it."
            )


def _to_ground(nodes: Iterable[int]) -> np.ndarray:
    return np.array([(node, 0) for node in nodes], dtype=np.int64).reshape(-1, 2)


def _closing_a_loop(edges: Iterable[Sequence[int]]) -> Iterator[int]:
    """The edges whose nodes are connected by earlier ones."""
    leader: dict[int, int] = {}

    def root(node: int) -> int:
        while (above := leader.get(node, node)) != node:
            leader[node] = leader.get(above, above)
            node = above
        return node

    for k, (a, b) in enumerate(edges):
        if root(a) == root(b):
            yield k
        else:
            leader[root(a)] = root(b)


def _path(size: int, forest: np.ndarray, start: int, end: int) -> list[int]:
    """The edges between two nodes."""
    before = breadth_first_order(_graph(size, forest), start, directed=False)[1]
    edge = {frozenset(pair): k for k, pair in enumerate(forest.tolist())}
    path = []
    while end != start:
        path.append(edge[frozenset((end, end := int(before[end])))])
    return sorted(path)
