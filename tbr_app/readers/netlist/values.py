"""SPICE's numbers, and settings of the form name=value."""

import math
import re
from functools import lru_cache

from tbr_app.readers.netlist.cards import Card

Value = float | str  # a number, or a word that may be a parameter

_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "m": 1e-3, "mil": 25.4e-6, "u": 1e-6}
_SCALES |= {"\N{MICRO SIGN}": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6, "n": 1e-9, "p": 1e-12}
_SCALES |= {"f": 1e-15, "a": 1e-18, "": 1.0}
_DIGITS = r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)"
_AMPERES = "a(?:mp(?:ere)?s?)?"
# Simulators disagree on 4k7 and on 1x, so neither is a number for all of them.
_NUMBER = re.compile(
    rf"{_DIGITS}(?!x|{_AMPERES}$)({'|'.join(sorted(_SCALES, key=len, reverse=True))})[^\W\d_]*"
)
_WITH_AN_A = re.compile(_DIGITS + _AMPERES)
_WITH_AN_X = re.compile(rf"{_DIGITS}x([^\W\d_]*)")


@lru_cache(maxsize=4096)
def value_of(word: str) -> Value:
    """`word` is in lower case."""
    word = word[1:-1].strip() if word[0] + word[-1] in ("{}", "''", '""') else word
    if (match := _NUMBER.fullmatch(word)) is None:
        return word
    number = float(match[1]) * _SCALES[match[2]]
    return number if math.isfinite(number) else word


def atto_or_amperes(word: str, is_in_amperes: bool) -> float | None:
    """What 2a means depends on where it is used, so `value_of` leaves it a word."""
    if (match := _WITH_AN_A.fullmatch(word)) is None or not math.isfinite(float(match[1])):
        return None
    return float(match[1]) * (1.0 if is_in_amperes else _SCALES["a"])


def in_hspice(value: Value) -> Value:
    """Only HSPICE reads 1x as 1meg."""
    match = _WITH_AN_X.fullmatch(value) if isinstance(value, str) else None
    return value_of(f"{match[1]}meg{match[2]}") if match else value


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
