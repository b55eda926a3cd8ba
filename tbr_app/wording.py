"""Text: numbers and phrases as messages and the report print them."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

QUOTED = 60  # characters of a user's text in a message


def number(value: float | None, digits: int = 3) -> str:
    """`value` to so many significant digits: 0.0271, 153, 2.71e-4."""
    if value is None or math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "infinite"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    if 1e-2 <= abs(rounded) < 1e4:
        return f"{rounded:.15g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.15g}e{int(exponent)}"


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Both numbers, with enough digits to show which is larger."""
    digits = 3
    while digits < 15 and first != second and number(first, digits) == number(second, digits):
        digits += 1
    return number(first, digits), number(second, digits)


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if 1e-6 <= share < 100 else number(share, 2)


def hertz(frequency: float) -> str:
    """From rad/s."""
    return f"{frequency / (2 * math.pi):.6g} Hz"


def count(amount: int, noun: str) -> str:
    first, of, rest = noun.partition(" of ")
    return f"{amount:,} {first}{'' if amount == 1 else 's'}{of}{rest}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"


def listed(names: Iterable[Any], most: int = 12) -> str:
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def short(text: str) -> str:
    return text if len(text) <= QUOTED else f"{text[: QUOTED - 3]}..."


def closest(name: Any, valid: Iterable[str]) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in valid}
    close = get_close_matches(str(name).lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def nearest(name: Any, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name closest to `name`, or else all of them."""
    if not (valid := list(valid)):
        return "There are none."
    close = closest(name, valid)
    return f"Did you mean {close}?" if close else f"Choose from {listed(valid, 20)}."


def size(matrix: Any) -> str:
    return " x ".join(str(length) for length in matrix.shape)


def pole_text(pole: complex) -> str:
    return f"{pole.real:.4g} ± {abs(pole.imag):.4g}i" if pole.imag else f"{pole.real:.4g}"


def poles_text(poles: Iterable[complex]) -> str:
    """Each pair once, and a repeated pole with its count."""
    texts = Counter(pole_text(pole) for pole in poles if pole.imag >= 0)
    return listed((text + f" ({n} times)" * (n > 1) for text, n in texts.items()), 6)


def printable(text: str) -> str:
    """On one line, and with no character that XML forbids."""
    return "".join(character if character.isprintable() else " " for character in text)


def spreadsheet_text(text: str) -> str:
    """On one line, with an apostrophe wherever a spreadsheet would see a formula start.

    That is also after a character at which it may split in place of commas.
    """
    return re.sub(r"(^|(?<=[;\t]))(?=[\s\"]*[=+\-@])", "'", " ".join(text.splitlines()))


# What an error is relative to, by `error.relative_to` of a summary.
MEASURES = {
    "peak": "the peak gain",
    "channel": "each channel's own peak",
    "frequency": "the gain at each frequency",
    "direction": "the gain in each direction",
    "weights": "the peak of the weighted response",
    "plant": "the closed loop's peak gain",
}
OF_THE_WHOLE_MODEL = ("direction", "plant")  # the others leave out the poles that are kept
LOWER_THE_PENALTIES = (
    "The model's penalties strain double precision. Lower them, and the weights of any ports on "
    "them alike, to about 1e8 times the entries beside them."
)
