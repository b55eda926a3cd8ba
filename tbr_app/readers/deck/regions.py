"""A volume, a face or some nodes of a mesh, and the integrals over it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from tbr_app.errors import InputError
from tbr_app.readers.deck.shapes import Rule, Shape

CELLS_AT_ONCE = 10_000
ON_A_LINE = 1e-9  # the least moment of inertia, against the largest: the rounding of coordinates


class Cells(NamedTuple):
    """Elements or faces of one shape."""

    shape: Shape
    nodes: np.ndarray  # (cells, nodes), as positions among the points of the mesh
    codes: np.ndarray  # the numbers of elements, or those of faces
    order: int  # of the rule with which the FE program integrates a film or a mass on them


@dataclass(frozen=True, eq=False)
class Region:
    """Without cells, each of its nodes counts alike."""

    points: np.ndarray  # of the whole mesh
    nodes: np.ndarray  # ascending
    cells: tuple[Cells, ...] = ()

    @classmethod
    def of(cls, points: np.ndarray, cells: list[Cells]) -> "Region":
        nodes = [np.empty(0, int), *(each.nodes.ravel() for each in cells)]
        return cls(points, np.unique(np.concatenate(nodes)), tuple(cells))

    @property
    def codes(self) -> np.ndarray:
        return np.concatenate([np.empty(0, int), *(each.codes for each in self.cells)])

    def _quadrature(self, own_rule: bool = False) -> Iterator[tuple[Cells, Rule, np.ndarray]]:
        """Some cells at a time, with the volume or area that each point of each stands for."""
        for cells in self.cells:
            rule = cells.shape.rule(cells.order if own_rule else None)
            for start in range(0, len(cells.nodes), CELLS_AT_ONCE):
                nodes, codes = (X[start : start + CELLS_AT_ONCE] for X in cells[1:3])
                corners = self.points[nodes] - self.points[nodes[:, :1]]
                tangents = np.einsum("cnx,ndq->dcqx", corners, rule.gradients, optimize=True)
                normal = np.cross(tangents[0], tangents[1])
                if len(tangents) == 2:
                    sizes = np.linalg.norm(normal, axis=2)
                else:
                    sizes = np.abs((normal * tangents[2]).sum(axis=2))
                yield cells._replace(nodes=nodes, codes=codes), rule, sizes * rule.weights

    @cached_property
    def _integrals(self) -> np.ndarray:
        """For each node, those of its shape function times 1 and times the three `_arms`."""
        factors = np.column_stack([np.ones(len(self.nodes)), self._arms])
        if not self.cells:
            return factors
        found = np.zeros_like(factors)
        for cells, rule, sizes in self._quadrature():
            own = np.searchsorted(self.nodes, cells.nodes)
            at_points = rule.values.T @ factors[own] * sizes[..., None]
            np.add.at(found, own, rule.values @ at_points)
        return found

    @cached_property
    def _arms(self) -> np.ndarray:
        return self.points[self.nodes] - self.points[self.nodes[0]]

    @property
    def size(self) -> float:
        """Its volume, its area, or the number of its nodes."""
        return float(self._integrals[:, 0].sum())

    @property
    def centre(self) -> np.ndarray:
        return self.points[self.nodes[0]] + self.shares() @ self._arms

    def shares(self) -> np.ndarray:
        """The weight of each node in a mean over it, and so its share of an even load."""
        if not self.size > 0:
            raise InputError("The set has no volume or area. Check its nodes' coordinates.")
        return self._integrals[:, 0] / self.size

    def rotation(self, axis: np.ndarray) -> np.ndarray:
        """The weights (nodes x 3) that give the angle about `axis` of the nearest rigid motion.

        As loads, they are a moment of 1 about that axis, with no resulting force.
        """
        to_the_centre = self.shares() @ self._arms
        moments = self._integrals[:, 1:] - np.outer(self._integrals[:, 0], to_the_centre)
        second = moments.T @ (self._arms - to_the_centre)
        inertia = np.trace(second) * np.eye(3) - second
        if np.linalg.eigvalsh(inertia)[0] <= ON_A_LINE * np.trace(second):
            raise InputError(
                "The nodes of the set lie on one line, so they cannot show a rotation. Choose a "
                "face."
            )
        return np.cross(np.linalg.solve(inertia, axis), moments)

    def mass_matrix(self, codes: np.ndarray, densities: np.ndarray) -> sp.csr_array:
        """The integrals of a density times two shape functions, for all points of the mesh.

        `densities` has one for each of the ascending `codes`.
        """
        matrix = sp.csr_array((len(self.points),) * 2)
        for cells, rule, sizes in self._quadrature(own_rule=True):
            sizes = sizes * densities[np.searchsorted(codes, cells.codes)][:, None]
            entries = rule.values * sizes[:, None] @ rule.values.T
            rows, columns = np.broadcast_arrays(cells.nodes[:, :, None], cells.nodes[:, None])
            matrix += sp.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), matrix.shape)
        return matrix
