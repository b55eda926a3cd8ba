"""A bar of any solid element as a deck, and what CalculiX prints for it."""

import re
import warnings
from itertools import permutations, product

import numpy as np
from scipy.sparse.linalg import spsolve
from truth import full

import tbr_app as tbr

CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
EDGES = {
    10: "12 23 31 14 24 34",
    15: "12 23 31 45 56 64 14 25 36",
    20: "12 23 34 41 56 67 78 85 15 26 37 48",
}
FACES = {4: "123 142 243 341", 6: "123 456 1254 2365 3146", 8: "1234 5876 1562 2673 3784 4851"}
SIZE = np.array([0.4, 0.1, 0.06])
STEEL = """*MATERIAL, NAME=STEEL
*ELASTIC
2.1e11, {poisson}
*DENSITY
7850
*CONDUCTIVITY
40
*SPECIFIC HEAT
500
*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL
"""
HEAT_STEP = "*STEP\n*HEAT TRANSFER, SOLVER=MATRIXSTORAGE\n1e30, 1e30\n{}*END STEP\n"
MODAL_STEP = "*STEP\n*FREQUENCY, SOLVER=MATRIXSTORAGE\n1\n*END STEP\n"


def _cells(count):
    """The corners of the elements in one cube."""
    if count in (8, 20):
        return [CUBE]
    if count in (6, 15):
        return [[CUBE[k] for k in own] for own in ((0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7))]
    paths = (np.cumsum([(0, 0, 0), *steps], axis=0) for steps in permutations(np.eye(3, dtype=int)))
    return [path if np.linalg.det(path[1:]) > 0 else path[[0, 2, 1, 3]] for path in paths]


class Bar:
    """Its sets are the ends LEFT and RIGHT, the faces TOP and FRONT, and the last third, END.

    Each face is a surface, and also a node set with an N before its name. With `warp`, its inner
    nodes are moved, so that no two elements are alike and the quadratic ones are curved.
    """

    first_element = 1

    def __init__(self, element="C3D8", cells=(6, 2, 2), warp=0.0, start=0.0, poisson=0.3):
        count = int(re.search(r"3D(\d+)", element)[1])
        self.element, self._places, self.elements, self._poisson = element, {}, [], poisson
        for cube, corners in product(product(*map(range, cells)), _cells(count)):
            corners = 2 * (np.array(corners) + cube)
            edges = [[int(k) - 1 for k in edge] for edge in EDGES.get(count, "").split()]
            places = [*corners, *(corners[edge].sum(axis=0) // 2 for edge in edges)]
            known = self._places
            self.elements.append([known.setdefault(tuple(x), 11 + 3 * len(known)) for x in places])
        self.nodes = np.array([*self._places.values()])
        unit = self._unit = np.array([*self._places]) / (2 * np.array(cells))
        moved = unit + warp * np.sin(np.pi * unit) * np.cos(2 * np.roll(unit, 1, axis=1))
        self.points = moved * SIZE + [start, 0, 0]
        self._faces = FACES[len(corners)].split()

    def nodes_at(self, axis, value):
        return self.nodes[self._unit[:, axis] == value]

    def sides(self, name):
        """The elements and sides of a face."""
        inside = {*self.nodes_at(*PLANES[name])}
        return [
            (number, side)
            for number, nodes in enumerate(self.elements, self.first_element)
            for side, face in enumerate(self._faces, 1)
            if {nodes[int(k) - 1] for k in face} <= inside
        ]

    def lines(self, name, label, rest=""):
        return "".join(f"{number}, {label}{side}{rest}\n" for number, side in self.sides(name))

    @property
    def text(self):
        rows = zip(self.nodes, self.points.tolist(), strict=True)
        text = "*NODE, NSET=NALL\n" + "".join(
            f"{n}, {x:.12g}, {y:.12g}, {z:.12g}\n" for n, (x, y, z) in rows
        )
        text += f"*ELEMENT, TYPE={self.element}, ELSET=EALL\n"
        for number, nodes in enumerate(self.elements, self.first_element):
            words = [*map(str, [number, *nodes])]
            text += ",\n".join(filter(None, [", ".join(words[:16]), ", ".join(words[16:])])) + "\n"
        third, last = len(self.elements) // 3, self.first_element + len(self.elements) - 1
        text += f"*ELSET, ELSET=END, GENERATE\n{last - third + 1}, {last}\n"
        for name, plane in PLANES.items():
            text += f"*NSET, NSET=N{name}\n" + "".join(f"{n},\n" for n in self.nodes_at(*plane))
            text += f"*SURFACE, NAME={name}\n{self.lines(name, 'S')}"
        return text + STEEL.format(poisson=self._poisson)

    def thermal(self, step=""):
        return (
            f"{self.text}*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20\n{HEAT_STEP.format(step)}"
        )

    def structural(self, supports="NLEFT, 1, 3\n"):
        return self.text + f"*BOUNDARY\n{supports}" * bool(supports) + MODAL_STEP


PLANES = {"LEFT": (0, 0), "RIGHT": (0, 1), "FRONT": (1, 0), "TOP": (2, 1)}


def printed(job):
    """The rows of *NODE PRINT, without the node numbers, by node."""
    rows = [line.split() for line in job.with_suffix(".dat").read_text().splitlines()]
    return {int(row[0]): [*map(float, row[1:])] for row in rows if row and row[0].isdecimal()}


def dofs(job):
    return [
        tuple(map(int, word.split("."))) for word in job.with_suffix(".dof").read_text().split()
    ]


def loaded(job, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tbr.ReadingNote)
        return tbr.load_model(job, **settings)


def at_rest(model):
    """The static or steady state under each input, as columns."""
    K = model.K.matrix if hasattr(model, "K") else -model.A.matrix
    return spsolve(K.tocsc(), full(model.B.matrix)).reshape(K.shape[0], -1)
