"""The named sets of a deck. A fault in a set counts only if that set is used."""

import re
from collections.abc import Callable, Iterator
from enum import Enum

import numpy as np

from tbr_app.errors import InputError
from tbr_app.readers.deck.cards import Card
from tbr_app.readers.deck.mesh import SIDES, Mesh, positions
from tbr_app.wording import closest, listed

NAMES_SHOWN = 40  # of each kind
_SIDE = re.compile(r"[SF]([1-6])")


class Members(Enum):
    """What a set holds: the codes of faces, or the numbers of elements or of nodes."""

    FACES = "surface"
    ELEMENTS = "element set"
    NODES = "node set"


class Sets:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._sets: dict[tuple[Members, str], list[np.ndarray | InputError]] = {}

    def add(self, members: Members, name: str, numbers: Callable[[], np.ndarray]) -> None:
        """A name that comes again adds to its set."""
        try:
            part: np.ndarray | InputError = numbers()
        except InputError as error:
            part = InputError(f"The {members.value} {name} cannot be used. {error}")
        self._sets.setdefault((members, name), []).append(part)

    def kinds_of(self, name: str) -> list[Members]:
        return [members for members in Members if (members, name) in self._sets]

    def named(self, members: Members, word: str, scope: str = "") -> np.ndarray:
        """A set, or one node or element by its number. Within a part, `scope` prefixes a name."""
        if (number := word.rpartition(".")[2]).isdecimal() and (members, word) not in self._sets:
            return self._defined(members, np.array([min(int(number), 2**31)]))
        parts = self._sets.get((members, scope + word)) or self._sets.get((members, word))
        if parts is None:
            raise InputError(f"The deck does not define the {members.value} {word} before its use.")
        for error in (part for part in parts if isinstance(part, InputError)):
            raise InputError(str(error))
        return np.unique(np.concatenate(parts))  # type: ignore[arg-type]

    def unknown(self, name: str) -> InputError:
        close = closest(name, (own for _, own in self._sets))
        lists = [
            f"Its {members.value}s are {listed(names, NAMES_SHOWN)}."
            for members in Members
            if (names := [own for kind, own in self._sets if kind is members])
        ]
        suggestion = [f"Did you mean {close}?"] * bool(close)
        return InputError(" ".join([f"The deck has no set {name}.", *suggestion, *lists]))

    def listed_in(self, card: Card, members: Members, scope: str) -> np.ndarray:
        """Under *NSET or *ELSET."""
        if members is Members.NODES and "ELSET" in card.options:
            elements = self.named(Members.ELEMENTS, card.options["ELSET"], scope)
            return self._mesh.numbers[self._mesh.volume_of(elements).nodes]
        if any(option.startswith("GEN") for option in card.options):
            return _joined(self._generated(card, members))
        words = card.words()
        numbers = np.array([float(word) for word in words if word.isdecimal()]).clip(max=2**31)
        others = (self.named(members, word, scope) for word in words if not word.isdecimal())
        return np.concatenate([self._defined(members, numbers.astype(int)), _joined(others)])

    def surface_in(self, card: Card, members: Members, scope: str) -> np.ndarray:
        """Under *SURFACE."""
        kind = card.options.get("TYPE", "ELEMENT")
        if kind not in ("ELEMENT", "NODE") or card.options.keys() & {"COMBINE", "CROP"}:
            raise InputError("Only a surface that lists element faces or nodes is supported.")
        if members is Members.NODES:
            return _joined(self.named(members, row[0], scope) for row in card.rows())
        return _joined(self.faces(*row[:2], scope=scope) for row in card.rows())

    def faces(self, elements: str, side: str | None = None, *, scope: str = "") -> np.ndarray:
        """The codes of one side of these elements, such as S2 or F2, or else of all free ones."""
        numbers = self.named(Members.ELEMENTS, elements, scope)
        if side is None:
            return self._mesh.free_faces(numbers)
        if not (match := _SIDE.fullmatch(side)):
            self._mesh.volume_of(numbers)  # it names a type that is not solid
            raise InputError(f"The label {side} is not supported. Use those of the faces 1 to 6.")
        return numbers * SIDES + int(match[1]) - 1

    def _all(self, members: Members) -> np.ndarray:
        return self._mesh.numbers if members is Members.NODES else self._mesh.element_numbers

    def _defined(self, members: Members, numbers: np.ndarray) -> np.ndarray:
        if len(absent := numbers[positions(self._all(members), numbers) < 0]):
            raise InputError(f"The deck does not define the {members.value[:-4]} {absent[0]}.")
        return numbers

    def _generated(self, card: Card, members: Members) -> Iterator[np.ndarray]:
        """A range may span numbers that are not in use."""
        defined = self._all(members)
        for row in card.rows():
            if len(row) not in (2, 3) or not all(re.fullmatch(r"0*[1-9]\d{0,9}", x) for x in row):
                raise card.unreadable(",".join(row))
            first, last, step = [*map(int, row), 1][:3]
            inside = defined[slice(*np.searchsorted(defined, [first, last + 1]))]
            yield inside[(inside - first) % step == 0]


def _joined(parts: Iterator[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, int), *parts])
