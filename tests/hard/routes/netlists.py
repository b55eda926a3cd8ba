"""Circuits as SPICE text, with their equations from a nodal analysis of the soak's own."""

import numpy as np
import scipy.sparse as sp

from hard import draw, spectrum
from hard.problem import Problem
from hard.routes.handover import wanted_states
from hard.routes.requests import completed, rounded
from hard.routes.structures import ROUNDING
from hard.system import first_order
from hard.truth import Kept, Truth

# All rates of these circuits lie in this range, in 1/s.
SLOWEST, FASTEST = 1e4, 1e13


class Circuit:
    """The unknowns are the voltages of nodes and the currents of branches, by their names."""

    def __init__(self):
        self.lines, self.unknowns, self.entries = [], {}, {"G": [], "E": []}

    def place(self, name):
        return self.unknowns.setdefault(name, len(self.unknowns))

    def stamp(self, matrix, rows, columns, value):
        """Adds the value times a difference of unknowns to a difference of equations."""
        for row, up in zip(rows, (1, -1), strict=False):
            for column, right in zip(columns, (1, -1), strict=False):
                if "0" not in (row, column):
                    entry = self.place(row), self.place(column), up * right * value
                    self.entries[matrix].append(entry)

    def add(self, kind, nodes, value):
        name, value = f"{kind}{len(self.lines)}", rounded(value)
        self.lines.append(f"{name} {' '.join(nodes)} {value!r}")
        if kind in "LV":
            self.stamp("G", nodes, [name], 1)
            self.stamp("G", [name], nodes, -1)
            self.stamp("E", [name], [name], value * (kind == "L"))
        elif kind == "G":
            self.stamp("G", nodes[:2], nodes[2:], value)
        else:
            self.stamp(
                *(("G", nodes, nodes, 1 / value) if kind == "R" else ("E", nodes, nodes, value))
            )
        return name, value

    def couple(self, first, second, coupling):
        self.lines.append(f"K{len(self.lines)} {first[0]} {second[0]} {coupling}")
        for a, b in (first, second), (second, first):
            self.stamp("E", [a[0]], [b[0]], coupling * np.sqrt(a[1] * b[1]))

    def system(self, text, inputs, outputs):
        size = len(self.unknowns)
        G, E = (
            sp.csr_array((values, (rows, columns)), (size, size))
            for rows, columns, values in (zip(*self.entries[name], strict=True) for name in "GE")
        )
        B, C = (np.eye(size)[[self.place(name) for name in names]] for names in (inputs, outputs))
        system = first_order(text, -G, B.T.copy(), C, [], E=E)
        system = spectrum.with_poles(system, SLOWEST, FASTEST)
        system.poles = system.poles[(abs(system.poles) > SLOWEST) & (abs(system.poles) < FASTEST)]
        system.states = len(system.poles)
        return system


def grid(rng, unknowns, has_inductors):
    """A plane or a line, with a capacitor to ground at most nodes. Also the names of these."""
    circuit, coils = Circuit(), []
    across = draw.one_of(rng, 1, max(1, int(np.sqrt(unknowns / 8))))
    along = max(3, unknowns // across // ((5 if across > 1 else 3) if has_inductors else 1))
    nodes = np.array([[f"n{i}_{j}" for j in range(across)] for i in range(along)])
    resistance = draw.between(rng, 0.05, 2) if has_inductors else draw.between(rng, 1, 100)
    starts, ends = (np.r_[nodes[part].ravel(), nodes[:, part].ravel()] for part in np.s_[:-1, 1:])
    for k, (start, end) in enumerate(zip(starts, ends, strict=True)):
        middle = f"m{k}" if has_inductors else end
        circuit.add("R", [start, middle], resistance * rng.uniform(0.7, 1.4))
        if has_inductors:
            coils.append(circuit.add("L", [middle, end], 1e-9 * rng.uniform(0.7, 1.4)))
    for k, node in enumerate(nodes.flat):
        if not k or has_inductors or rng.random() < 0.8:
            circuit.add("C", [node, "0"], 1e-11 * rng.uniform(0.7, 1.4))
    if coils and rng.random() < 0.4:
        circuit.couple(coils[0], coils[-1], 0.3)
    if rng.random() < 0.4:
        circuit.add("C", list(rng.choice(nodes.ravel(), 2, replace=False)), 2e-12)
    return circuit, nodes.ravel().tolist()


def with_pins(rng, circuit, text, pins):
    """The pins are those of a subcircuit, or are named as ports."""
    system, source, lines = circuit.system(text, pins, pins), {"file": "circuit.sp"}, circuit.lines
    if rng.random() < 0.7:
        lines = [f".subckt part {' '.join(pins)}", *lines, ".ends"]
    else:
        source["ports"] = pins
    return system, source, lines


def as_problem(system, source, lines, kept=None):
    traits = {"netlist", "higher index"} | ({"kept poles", "poles on the axis"} if kept else set())
    files = {"circuit.sp": "\n".join(["* a circuit", *lines, ""])}
    return Problem(system.text, source, Truth([system], kept), traits=traits, files=files)


def common_charge(circuit, system):
    """Without a path to ground, all nodes can rise together."""
    shape = np.array([[name[0] not in "LV"] for name in circuit.unknowns], float)
    shape /= np.sqrt(shape.T @ system.P[1] @ shape)
    part = first_order("", np.zeros((1, 1)), shape.T @ system.B, system.C[0] @ shape, [0])
    return Kept(part, ROUNDING * (shape.T @ abs(system.P[0]) @ shape).item(), 1)


def netlist(rng):
    has_inductors = rng.random() < 0.6
    circuit, nodes = grid(rng, wanted_states(rng, largest=260), has_inductors)
    pins = rng.choice(nodes, min(len(nodes) - 1, rng.integers(1, 4)), replace=False).tolist()
    kind = draw.one_of(rng, "pins", "pins", "a coil at a pin", "no DC path", "a source and probes")
    text = f"{'RLC' if has_inductors else 'RC'} grid of {len(nodes)} nodes, with {kind}"
    if kind != "no DC path":
        circuit.add("R", [nodes[-1], "0"], draw.between(rng, 1, 300))
    if kind == "a coil at a pin":
        circuit.add("L", ["pin", pins[0]], 5e-10)
        pins[0] = "pin"
    if kind == "a source and probes":
        circuit.add("R", ["in", nodes[0]], 50)
        supply, _ = circuit.add("V", ["in", "0"], 1)
        system = circuit.system(text, [supply], pins)
        system.B *= -1
        problem = as_problem(system, {"file": "circuit.sp", "probes": pins}, circuit.lines)
    else:
        system, source, lines = with_pins(rng, circuit, text, pins)
        kept = common_charge(circuit, system) if kind == "no DC path" else None
        problem = as_problem(system, source, lines, kept)
        problem.traits.add("pins")
        if rng.random() < 0.2:
            problem.options["passive"] = False
        else:
            problem.traits.add("passive by default")
    if kind == "a coil at a pin":
        problem.traits.add("growing gain")
    return completed(rng, problem, band_share=1 if has_inductors or "coil" in kind else 0.6)


def oscillating(rng):
    """A plane, and a tank with a negative resistance far above the band."""
    circuit, nodes = grid(rng, draw.one_of(rng, 40, 250, 700), has_inductors=True)
    circuit.add("R", [nodes[0], "0"], 1)
    circuit.add("C", [draw.one_of(rng, *nodes), "tank"], draw.between(rng, 1e-14, 3e-13))
    circuit.add("L", ["tank", "0"], draw.between(rng, 5e-10, 5e-9))
    circuit.add("C", ["tank", "0"], 5e-12)
    circuit.add("G", ["tank", "0", "tank", "0"], -draw.between(rng, 1e-3, 1e-2))
    text = f"RLC grid of {len(nodes)} nodes, with an active tank"
    problem = as_problem(*with_pins(rng, circuit, text, nodes[:1]))
    assert spectrum.grows(problem.truth.parts[0])
    problem.options["band"] = 0.0, rounded(draw.between(rng, 1e8, 2e9))
    return problem
