"""How the nodes that an FE program has removed from its matrices follow the others."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from tbr_app.errors import InputError
from tbr_app.readers.deck.cards import Card, number_of
from tbr_app.readers.deck.reading import MeshedDeck
from tbr_app.readers.deck.regions import Cells
from tbr_app.readers.deck.sets import Members

NEAR_FACES = 24  # by their centres; the nearest point of a surface is sought on these
NEWTON_STEPS = 6  # one finds it on a flat face with straight edges


class Terms(NamedTuple):
    """A direction counts among the degrees of freedom of a node, from 0."""

    nodes: np.ndarray
    direction: int
    others: np.ndarray
    other_direction: int
    weights: np.ndarray


def dependence(deck: MeshedDeck, dofs: tuple[int, ...]) -> sp.csr_array:
    """Each row gives the value of one node and direction from others, or is empty.

    The rows of one direction stand together. A constraint that is not understood gives none.
    """
    count, entries = len(deck.mesh.numbers), [np.empty((3, 0))]
    for card in deck.with_keyword(*_READERS):
        with suppress(InputError, ValueError, KeyError):
            entries += [
                np.reshape(np.broadcast_arrays(k * count + nodes, j * count + others, x), (3, -1))
                for nodes, k, others, j, x in _READERS[card.keyword](deck, card, dofs)
            ]
    rows, columns, weights = np.hstack(entries)
    shape = (count * len(dofs),) * 2
    matrix = sp.csr_array((weights, (rows.astype(int), columns.astype(int))), shape)
    matrix.eliminate_zeros()
    return matrix


def _equations(deck: MeshedDeck, card: Card, dofs: tuple[int, ...]) -> Iterator[Terms]:
    """Each is the number of its terms, and then a node, a direction and a factor for each."""
    words, start = card.words(), 0
    while start < len(words):
        end = start + 1 + 3 * max(int(words[start]), 0)
        own, start = words[start + 1 : end], end
        directions = [int(word) or dofs[0] * (len(dofs) == 1) for word in own[1::3]]
        nodes, factors = [*map(deck.nodes, own[::3])], [*map(number_of, own[2::3])]
        # Abaqus pairs the nodes of two sets in the order of the deck, which is not kept here.
        is_plain = all(len(each) == 1 for each in nodes[1:]) and {*directions} <= {*dofs}
        for k in range(1, len(nodes) if is_plain and factors[0] else 0):
            first, other = dofs.index(directions[0]), dofs.index(directions[k])
            yield Terms(nodes[0], first, nodes[k], other, np.array(-factors[k] / factors[0]))


def _rigid_body(deck: MeshedDeck, card: Card, dofs: tuple[int, ...]) -> Iterator[Terms]:
    """In CalculiX, the displacements of its ROT NODE are its angles."""
    if len(dofs) == 1:
        return
    mesh, reference, angles = (
        deck.mesh,
        *(deck.nodes(card.options[key]) for key in ("REFNODE", "ROTNODE")),
    )
    if "NSET" in card.options:
        nodes = deck.nodes(card.options["NSET"])
    else:
        elements = deck.sets.named(Members.ELEMENTS, card.options["ELSET"], deck.scope)
        nodes = mesh.volume_of(elements).nodes
    arms = mesh.points[nodes] - mesh.points[reference]
    for k, axis in enumerate(np.eye(3)):
        yield Terms(nodes, k, reference, k, np.array(1.0))
        yield from (Terms(nodes, j, angles, k, x) for j, x in enumerate(np.cross(axis, arms).T))


def _tie(deck: MeshedDeck, card: Card, dofs: tuple[int, ...]) -> Iterator[Terms]:
    """A node of the first surface follows the nearest point of the second."""
    if card.options.keys() & {"CYCLICSYMMETRY", "MULTISTAGE"}:
        return
    for first, second in card.rows():
        nodes = deck.region(first, Members.FACES, Members.NODES).nodes
        faces = deck.region(second, Members.FACES).cells
        found = [_nearest(deck.mesh.points, nodes, cells) for cells in faces]
        best = np.argmin([distances for distances, _, _ in found], axis=0)
        for k, (_, others, weights) in enumerate(found):
            own = best == k
            yield from (
                Terms(nodes[own, None], j, others[own], j, weights[own]) for j in range(len(dofs))
            )


def _nearest(
    points: np.ndarray, nodes: np.ndarray, faces: Cells
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each node: its distance from these faces, and the nodes and weights of that point."""
    shape, count = faces.shape, min(NEAR_FACES, len(faces.nodes))
    near = KDTree(points[faces.nodes].mean(axis=1)).query(points[nodes], range(1, count + 1))[1]
    corners = points[faces.nodes[near.ravel()]] - np.repeat(points[nodes], count, axis=0)[:, None]
    place = np.full((2, len(corners)), 1 / 3)
    for _ in range(NEWTON_STEPS):
        values, gradients = shape.functions(place)
        tangents = np.einsum("pnx,ndp->pxd", corners, gradients)
        gaps = np.einsum("pnx,np->px", corners, values)
        place = (place - np.einsum("pdx,px->dp", np.linalg.pinv(tangents), gaps)).clip(0, 1)
        place /= place.sum(axis=0).clip(1) if len(shape.corners) == 3 else 1
    values = shape.functions(place)[0].T
    distances = np.linalg.norm(np.einsum("pnx,pn->px", corners, values), axis=1)
    best = np.arange(len(nodes)) * count + distances.reshape(-1, count).argmin(axis=1)
    return distances[best], faces.nodes[near.ravel()[best]], values[best]


_READERS: dict[str, Callable[[MeshedDeck, Card, tuple[int, ...]], Iterator[Terms]]] = {
    "EQUATION": _equations,
    "RIGIDBODY": _rigid_body,
    "TIE": _tie,
}
