"""What the graph of a circuit says: which nodes are one, what floats, and what has no solution."""

from collections.abc import Collection, Iterable, Sequence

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
        zero = [part for part in circuit.of("rl") if not part.value]
        zero += [part for part in parts["v"] if part.name not in driven]
        parts["v"] = [part for part in parts["v"] if part.name in driven]
        parts["v"] += [part for part in zero if part.name in measured]
        parts["i"] = [part for part in parts["i"] if part.name in driven]
        for kind in "rclgf":
            parts[kind] = [part for part in parts[kind] if part.value]
        shorts = ends([part for part in zero if part.name not in measured])
        self.same = groups(self._size, shorts)  # for each node, the one that stands for it
        both = np.vstack([shorts, ends(circuit.of("rclveh"))])
        self._carrying = np.vstack([both, ends(circuit.of("gf"))])
        self._sensing = np.vstack([both, ends(circuit.of("eg"), 2)])
        self.island = groups(self._size, self._carrying, self._sensing, ends(parts["i"]))

    def require_a_solution(self, references: Iterable[int]) -> None:
        """Each of the `references` is the ground of its island."""
        ties = np.array([(node, 0) for node in references], dtype=np.int64).reshape(-1, 2)
        for edges, problem in (
            (self._carrying, "no current can flow to ground from"),
            (self._sensing, "nothing sets the voltage of"),
        ):
            group = groups(self._size, edges, ties)
            if len(floating := np.flatnonzero(group)):
                nodes = floating[group[floating] == group[floating[0]]]
                raise self.fault_at(nodes, f"The circuit has no solution, since {problem}")
        # A current that controls a source can settle a loop, but not one of independent sources.
        controlling = {part.named[0] for part in self._circuit.of("fh")}
        self._require_no_loop(self._circuit.of("v"))
        self._require_no_loop([p for p in self._circuit.of("veh") if p.name not in controlling])

    def fault_at(self, nodes: np.ndarray, problem: str) -> InputError:
        """The names of the nodes end the sentence."""
        names, among = self._circuit.node_names, set(nodes.tolist())
        text = f"{problem} {listed((short(names[node]) for node in nodes), NAMED)}."
        text += " Check the name of the node, or connect it by a resistor."
        touching = (part for part in self._circuit.of("ivegfhrlc") if among & {*part.nodes})
        part = next(touching, None)
        return part.card.fault(text) if part else InputError(text)

    def _require_no_loop(self, sources: list[Part]) -> None:
        edges, leader = self.same[ends(sources)], dict[int, int]()

        def root(node: int) -> int:
            while (above := leader.get(node, node)) != node:
                leader[node] = leader.get(above, above)
                node = above
            return node

        for k, (a, b) in enumerate(edges.tolist()):
            if root(a) != root(b):
                leader[root(a)] = root(b)
                continue
            loop = [sources[j] for j in (*_path(self._size, edges[:k], a, b), k)]
            names = listed((part.card.name for part in loop), NAMED)
            what = f"{names} form a loop of voltage sources" if a != b else f"{names} is shorted"
            raise loop[-1].card.fault(
                f"{what}, so the circuit has no solution. Remove one element of that loop, or put "
                "a resistor into it."
            )


def _path(size: int, forest: np.ndarray, start: int, end: int) -> list[int]:
    """The edges between two nodes."""
    before = breadth_first_order(_graph(size, forest), start, directed=False)[1]
    edge = {frozenset(pair): k for k, pair in enumerate(forest.tolist())}
    path = []
    while end != start:
        path.append(edge[frozenset((end, end := int(before[end])))])
    return sorted(path)
