"""A deck as a list of cards: a keyword line and the data lines under it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tbr_app.errors import InputError
from tbr_app.wording import short

_COMMENT = re.compile(r"(?m)^\*\*.*\n")
_CONTINUED = re.compile(r"(?m)^(\*.*,)\n(?=[A-Z][^,\n]*=|GENERATE\b)")
_KEYWORD = re.compile(r"(?m)^\*(.*)\n")


class Card(NamedTuple):
    """All its text is in capitals, and has no blanks."""

    keyword: str
    options: dict[str, str]
    data: str
    step: int  # counted from 1; 0 before the first

    def rows(self) -> Iterator[list[str]]:
        return (line.rstrip(",").split(",") for line in self.data.split("\n") if line.strip(","))

    def words(self) -> list[str]:
        return self.data.replace(",", " ").split()

    def number(self, row: list[str], field: int) -> float:
        """A field that the row lacks is 0."""
        try:
            return number_of(row[field] if field < len(row) else "")
        except ValueError:
            raise self.unreadable(",".join(row)) from None

    def unreadable(self, text: str) -> InputError:
        return InputError(f"The deck has {short(text)!r} under *{self.keyword}. Correct that line.")


def cards_of(text: bytes) -> list[Card]:
    """From the text of a `Deck`."""
    plain = _COMMENT.sub("", text.decode().upper().replace('"', ""))
    _, *parts = _KEYWORD.split(_CONTINUED.sub(r"\1", plain))
    cards, step = [], 0
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        keyword, *options = line.split(",")
        step += keyword == "STEP"
        cards.append(Card(keyword, dict(each.partition("=")[::2] for each in options), data, step))
    return cards


def as_in_a_deck(name: str) -> str:
    return re.sub(r'[\s"]', "", name).upper()


def number_of(word: str) -> float:
    """An empty field is 0, and Fortran may write the exponent with a D."""
    return float(word.replace("D", "E") or 0)
