"""SPICE's numbers, and parameters that stand for them."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from tbr_app.readers.netlist.cards import Card
from tbr_app.wording import short

Value = float | str  # a number, or a word that may be a parameter

_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "m": 1e-3, "mil": 25.4e-6, "u": 1e-6}
_SCALES |= {"\N{MICRO SIGN}": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6, "n": 1e-9, "p": 1e-12}
_SCALES |= {"f": 1e-15, "a": 1e-18, "": 1.0}
# Simulators disagree on 4k7 and on 1x, so neither is a number here.
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)(?!x)"
    rf"({'|'.join(sorted(_SCALES, key=len, reverse=True))})[^\W\d_]*"
)
_NAME = re.compile(r"([-+]?)([^\W\d]\w*)")
MAX_REFERENCES = 100  # from one parameter to the next; only a cycle has more


@lru_cache(maxsize=4096)
def value_of(word: str) -> Value:
    """`word` is in lower case."""
    word = word[1:-1].strip() if word[0] + word[-1] in ("{}", "''", '""') else word
    if (match := _NUMBER.fullmatch(word)) is None:
        return word
    number = float(match[1]) * _SCALES[match[2]]
    return number if math.isfinite(number) else word


def split_settings(card: Card, words: list[str]) -> tuple[list[str], dict[str, Value]]:
    """The words before the first `name=value`, and those pairs."""
    if "=" not in words:
        return words, {}
    first = max(words.index("=") - 1, 0)
    settings: dict[str, Value] = {}
    pairs = words[first:]
    starts = [k - 1 for k, word in enumerate(pairs) if word == "="]
    for start, end in zip(starts, [*starts[1:], len(pairs)], strict=True):
        if start < 0 or end - start < 3:
            raise card.fault(f"{card.name} has an = without a name or a value. Write name=value.")
        settings[pairs[start]] = value_of(" ".join(pairs[start + 2 : end]))
    return words[:first], settings


@dataclass(frozen=True)
class Scope:
    """The parameters of one instance. Those of the instances around it show through."""

    own: dict[str, tuple[Value, Card]]
    outer: "Scope | None" = None

    def number(self, value: Value, card: Card) -> float:
        scope, sign = self, 1.0
        for _ in range(MAX_REFERENCES):
            if not isinstance(value, str):
                return sign * value
            if not (match := _NAME.fullmatch(value)):
                raise card.fault(
                    f"{short(value)!r} is not a plain value. Write a number such as 4.7k or 1meg, "
                    "or the name of a .param: expressions are not evaluated."
                )
            name, sign = match[2], -sign if match[1] == "-" else sign
            # A default such as r={r} means the r around it.
            while name not in scope.own or (scope.own[name][0] == name and scope.outer):
                if scope.outer is None:
                    raise card.fault(
                        f"{short(name)} is neither a number nor a .param. Give the value itself: "
                        "a .model is not read."
                    )
                scope = scope.outer
            value, card = scope.own[name]
        raise card.fault(f"The parameter {short(name)} depends on itself. Give it a number.")
