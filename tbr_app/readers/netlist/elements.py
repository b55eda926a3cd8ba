"""One card as an element, or as an instance of a subcircuit."""

from itertools import combinations
from typing import NamedTuple

from tbr_app.errors import InputError
from tbr_app.readers.netlist.cards import Card, words_of
from tbr_app.readers.netlist.values import Value, split_settings, value_of
from tbr_app.wording import short

FORMS = {
    "r": "Rname node node value",
    "c": "Cname node node value",
    "l": "Lname node node value",
    "k": "Kname Lname Lname coupling",
    "e": "Ename node node control control gain",
    "g": "Gname node node control control gain",
    "f": "Fname node node Vname gain",
    "h": "Hname node node Vname gain",
    "v": "Vname node node [values]",
    "i": "Iname node node [values]",
    "x": "Xname nodes subcircuit [name=value]",
}
_OTHERS = {"a": "a code model", "b": "a behavioural source", "d": "a diode"}
_OTHERS |= dict.fromkeys("jmqz", "a transistor") | dict.fromkeys("optuy", "a transmission line")
_OTHERS |= {"s": "a switch or an S-parameter block", "w": "a switch or a transmission line"}
_KEYWORDS = {"e": "vcvs", "g": "vccs", "f": "cccs", "h": "ccvs"}  # HSPICE has one after the nodes
_WITHOUT_EFFECT = {"noisy", "temp", "dtemp"}  # the last two, since tc1 and tc2 have to be 0
_ONLY_AS_ZERO = {"tc", "tc1", "tc2", "rser"}
_OF_A_WAVEFORM = {"ac", "r", "td", "file"}
_KEPT = {"c": {"m", "ic"}, "l": {"m", "ic", "rser"}} | {kind: {"m"} for kind in "rgfi"}
MAX_WINDINGS = 32  # on one K card, which couples every pair of them


class Element(NamedTuple):
    kind: str
    name: str
    nodes: list[str]
    value: Value  # of an independent source: its DC value
    card: Card
    named: tuple[str, ...] = ()  # the inductors of K, the source of F and H, the subcircuit of X
    settings: dict[str, Value] | None = None  # m, ic and rser, or the parameters of X
    has_waveform: bool = False  # whether a source has more than a DC value


def elements_of(card: Card) -> list[Element]:
    words = words_of(card.text.lower())
    if not words or (kind := words[0][0]) not in FORMS:
        what = _OTHERS.get(card.text[0].lower(), "no element that is known")
        raise card.fault(
            f"{card.name} is {what}. A netlist may have R, C, L, K, linear E, F, G and H, V, I "
            "and X. Replace it by those, or start the line with * if it is a comment."
        )
    name = words[0]
    if kind in "rcl" and len(words) == 4 and "=" not in words:
        return [Element(kind, name, words[1:3], value_of(words[3]), card)]
    fields, settings = split_settings(card, words[1:])
    if kind == "x":
        if not (fields := without_keyword(fields)):
            raise _malformed(card, kind)
        return [Element(kind, name, fields[:-1], 0.0, card, (fields[-1],), settings)]
    if kind in "vi":
        return [_source(card, name, fields, settings)]
    if kind in "rclk" and kind in settings:
        value = settings.pop(kind)
    elif fields:
        value = value_of(fields.pop())
    else:
        raise _malformed(card, kind)
    if kind == "k":
        if not 2 <= len(fields) <= MAX_WINDINGS or settings:
            raise _malformed(card, kind)
        return [Element(kind, name, [], value, card, pair) for pair in combinations(fields, 2)]
    if fields[2:3] == [_KEYWORDS.get(kind)]:
        del fields[2]
    nodes = 4 if kind in "eg" else 2
    if len(fields) != nodes + (kind in "fh"):
        raise _malformed(card, kind)
    kept = _checked_settings(card, kind, settings)
    return [Element(kind, name, fields[:nodes], value, card, tuple(fields[nodes:]), kept)]


def without_keyword(fields: list[str]) -> list[str]:
    """PSpice writes one before the parameters."""
    return fields[:-1] if fields and fields[-1].lower() in ("params:", "param:") else fields


def _source(card: Card, name: str, fields: list[str], settings: dict[str, Value]) -> Element:
    if len(fields) < 2:
        raise _malformed(card, name[0])
    if {"portnum", "z0"} & {*fields[2:]}:
        raise card.fault(f"{card.name} is an RF port. Write its z0 as a resistor in series.")
    words = [word for word in fields[2:] if word != "dc"]
    # A waveform starts with its name, and is more than one word.
    has_dc = bool(words) and not (
        words[0] == "ac"
        or (words[0].isalpha() and fields[2] != "dc" and (words[1:] or "file" in settings))
    )
    dc = settings.get("dc", value_of(words[0]) if has_dc else 0.0)
    waveform = [*map(value_of, words[has_dc:])]
    for key in sorted(_OF_A_WAVEFORM & settings.keys()):
        waveform += [key, settings[key]]
    if waveform[:2] == ["ac", 0] and all(isinstance(phase, float) for phase in waveform[2:]):
        waveform = []
    others = {key: value for key, value in settings.items() if key not in {"dc", *_OF_A_WAVEFORM}}
    kept = _checked_settings(card, name[0], others)
    return Element(name[0], name, fields[:2], dc, card, (), kept, any(x != 0 for x in waveform))


def _checked_settings(card: Card, kind: str, settings: dict[str, Value]) -> dict[str, Value]:
    kept = _KEPT.get(kind, set())
    for key, value in settings.items():
        is_zero = key in _ONLY_AS_ZERO and value in (0, "0 0")
        if key not in kept and key not in _WITHOUT_EFFECT and not is_zero:
            raise card.fault(
                f"{card.name} has {short(key)}=, which is not supported. Write the element as "
                f"'{FORMS[kind]}', and what that setting adds as elements of its own."
            )
    return {key: settings[key] for key in kept & settings.keys()}


def _malformed(card: Card, kind: str) -> InputError:
    return card.fault(
        f"{short(card.text)!r} does not have the form '{FORMS[kind]}'. Only linear elements with "
        "a plain value are read, and numbers have a decimal point."
    )
