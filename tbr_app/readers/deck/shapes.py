"""The shapes of solid elements and of their faces, with their nodes in the order of a deck."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.quadrature import get_quadrature
from skfem.refdom import RefHex, RefLine, RefQuad, RefTri, RefWedge

Corners = tuple[int, ...]
_SOLID = re.compile(r"D?C3D(4|6|8|10|15|20)(R?)[IH]?S?")


class _QuadraticWedge(skfem.ElementWedge1):
    """The wedge of 15 nodes, which scikit-fem lacks."""

    _triangle, _linear = skfem.ElementTriP2(), skfem.ElementTriP1()
    doflocs = np.array(
        [[*point, z] for z in (0.0, 1.0) for point in skfem.ElementTriP2.doflocs]
        + [[*point, 0.5] for point in skfem.ElementTriP1.doflocs]
    )

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        (level, k), z = divmod(i, 6), X[2]
        terms = []  # each a function on the triangle, one of z, and the slope of that
        if level < 2:
            height, slope = (z, 1.0) if level else (1 - z, -1.0)
            terms.append((self._triangle.lbasis(X[:2], k), height, slope))
        if k < 3:
            size = 4 if level == 2 else -2
            terms.append((self._linear.lbasis(X[:2], k), size * z * (1 - z), size * (1 - 2 * z)))
        value = sum(phi * height for (phi, _), height, _ in terms)
        gradient = sum(np.vstack([d * height, phi * slope]) for (phi, d), height, slope in terms)
        return np.asarray(value), np.asarray(gradient)


class Rule(NamedTuple):
    """A quadrature rule, with the shape functions at its points."""

    weights: np.ndarray  # (points,)
    values: np.ndarray  # (nodes, points)
    gradients: np.ndarray  # (nodes, dimensions, points)


@dataclass(frozen=True, eq=False)
class Shape:
    element: Any  # of scikit-fem
    corners: tuple[str, ...]  # the coordinates of each in the reference cell, as digits
    edges: tuple[Corners, ...] = ()  # those that have a node in their middle
    faces: tuple[Corners, ...] = ()  # S1, S2, ...

    @property
    def size(self) -> int:
        return len(self.corners) + len(self.edges)

    @cached_property
    def _points(self) -> np.ndarray:
        corners = np.array([[*map(float, digits)] for digits in self.corners])
        return np.array([*corners, *(corners[[*edge]].mean(axis=0) for edge in self.edges)])

    def face(self, side: int) -> tuple["Shape", list[int]]:
        """Its shape, and its nodes among those of the element."""
        corners = self.faces[side]
        around = [sorted(edge) for edge in zip(corners, (*corners[1:], corners[0]), strict=True)]
        edges = [*map(sorted, self.edges)]
        nodes = [*corners, *(len(self.corners) + edges.index(edge) for edge in around if edges)]
        return _FACES[len(nodes)], nodes

    def functions(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and gradients of its shape functions, as in a `Rule`."""
        own = [np.abs(self.element.doflocs - point).sum(axis=1).argmin() for point in self._points]
        values, gradients = zip(*(self.element.lbasis(points, int(i)) for i in own), strict=True)
        return np.array(values), np.array(gradients)

    def rule(self, order: int | None = None) -> Rule:
        """It integrates polynomials of this order; by default, the products of shape functions."""
        return _rule(self, order or (4 if self.edges else 2))


@cache
def _rule(shape: Shape, order: int) -> Rule:
    points, weights = _quadrature(shape.element.refdom, order)
    return Rule(weights, *shape.functions(points))


def _quadrature(cell: Any, order: int) -> tuple[np.ndarray, np.ndarray]:
    if cell is RefWedge:  # the points of scikit-fem's own rule do not lie in the wedge
        (points, weights), (z, along) = (
            _quadrature(RefTri, order),
            _quadrature(RefLine, 2 * order + 1),
        )
        points = np.vstack([np.tile(points, len(along)), np.repeat(z, len(weights))])
        return points, np.outer(along, weights).ravel()
    points, weights = get_quadrature(cell, max(order, 2))
    if order == 1:  # scikit-fem has no rule of one point
        return (points @ weights / weights.sum())[:, None], weights.sum(keepdims=True)
    return points, weights


def _pair(linear: Any, quadratic: Any, corners: str, edges: str, faces: str = "") -> list[Shape]:
    """Edges and faces list their corners from 1, as the manuals of Abaqus and CalculiX do."""
    lines, sides = (
        tuple(tuple(int(digit) - 1 for digit in word) for word in text.split())
        for text in (edges, faces)
    )
    places = tuple(corners.split())
    return [Shape(linear(), places, (), sides), Shape(quadratic(), places, lines, sides)]


_FACES = {
    shape.size: shape
    for shape in (
        *_pair(skfem.ElementTriP1, skfem.ElementTriP2, "00 10 01", "12 23 31"),
        *_pair(skfem.ElementQuad1, skfem.ElementQuadS2, "00 10 11 01", "12 23 34 41"),
    )
}
_SOLIDS = {
    shape.size: shape
    for shape in (
        *_pair(
            *(skfem.ElementTetP1, skfem.ElementTetP2),
            corners="000 100 010 001",
            edges="12 23 31 14 24 34",
            faces="123 142 243 341",
        ),
        *_pair(
            *(skfem.ElementWedge1, _QuadraticWedge),
            corners="000 100 010 001 101 011",
            edges="12 23 31 45 56 64 14 25 36",
            faces="123 465 1452 2563 3641",
        ),
        *_pair(
            *(skfem.ElementHex1, skfem.ElementHexS2),
            corners="000 100 110 010 001 101 111 011",
            edges="12 23 34 41 56 67 78 85 15 26 37 48",
            faces="1234 5876 1562 2673 3784 4851",
        ),
    )
}
SUPPORTED = "C3D4, C3D10, C3D6, C3D15, C3D8 and C3D20, and their variants with D, R, I or H"


def shape_of(element_type: str) -> Shape | None:
    return _SOLIDS[int(match[1])] if (match := _SOLID.fullmatch(element_type)) else None


def order_in_calculix(element_type: str, shape: Shape) -> int:
    """That of the rule with which it integrates over such an element, or over a face of one."""
    match = _SOLID.fullmatch(element_type)
    assert match is not None
    degree = 2 if shape.edges else 1
    if shape.element.refdom not in (RefQuad, RefHex):
        return degree
    is_reduced = bool(match[2]) or match[1] in ("6", "15")
    return 2 * degree + (-1 if is_reduced else 1)
