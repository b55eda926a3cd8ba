"""The values of parameters, by the rules of each simulator."""

import re
from dataclasses import dataclass, field

from tbr_app.errors import InputError
from tbr_app.readers.faults import FaultInFile
from tbr_app.readers.netlist.cards import Card
from tbr_app.readers.netlist.dialects import HSPICE, NGSPICE, Dialect
from tbr_app.readers.netlist.values import Value, atto_or_amperes, in_hspice
from tbr_app.wording import short

Parameters = dict[str, tuple[Value, Card]]

_NAME = re.compile(r"([-+]?)([^\W\d]\w*)")
MAX_REFERENCES = 200  # from one parameter to the next; only a cycle has more


class _Undefined(FaultInFile):
    """A simulator that finds no such parameter stops, so the netlist is not written for it."""


@dataclass(eq=False)
class Scope:
    """The parameters of one instance. Those of the instances around it show through."""

    dialect: Dialect
    outermost_wins: bool  # in HSPICE, unless .option parhier=local says otherwise
    own: Parameters
    outer: "Scope | None" = None
    arguments: Parameters = field(default_factory=dict)  # from the line of the instance
    used: set[str] = field(default_factory=set)
    _known: dict[tuple[str, bool], float] = field(default_factory=dict)

    def inner(self, own: Parameters, arguments: Parameters) -> "Scope":
        return Scope(self.dialect, self.outermost_wins, own | arguments, self, arguments)

    def number(self, value: Value, card: Card, is_current: bool = False) -> float:
        if not isinstance(value, str):
            return value
        if (key := (value, is_current)) not in self._known:
            self._known[key] = self._agreed(value, card, is_current)
        return self._known[key]

    def as_written(self, name: str) -> float:
        """A parameter's value, as it was used."""
        return self.number(name, self.own[name][1], (name, True) in self._known)

    def _agreed(self, word: str, card: Card, is_current: bool) -> float:
        readings: dict[str, float] = {}
        failures: dict[str, InputError] = {}
        for name in self.dialect.candidates:
            try:
                readings[name] = self._followed(word, card, name, is_current)
            except InputError as error:
                failures[name] = error
        if not readings:
            raise next(iter(failures.values()))
        if failures or len({*readings.values()}) > 1:
            told = {name: f"{number:.12g}" for name, number in readings.items()}
            for name in (name for name in failures if type(failures[name]) is not _Undefined):
                told[name] = "no plain number"
            each = ", ".join(f"{text} in {name}" for name, text in told.items())
            self.dialect.choose(card.place, f"The value of {short(word)} is {each}.", told)
        return next(iter(readings.values()))

    def _followed(self, value: Value, card: Card, dialect: str, is_current: bool) -> float:
        scope, sign = self, 1.0
        for _ in range(MAX_REFERENCES):
            value = in_hspice(value) if dialect == HSPICE else value
            if not isinstance(value, str):
                return sign * value
            is_in_amperes = is_current and self.dialect.named != {HSPICE}
            if (number := atto_or_amperes(value, is_in_amperes)) is not None:
                return sign * number
            if not (match := _NAME.fullmatch(value)):
                raise card.fault(
                    f"{short(value)!r} is not a plain value. Write a number such as 4.7k or 1meg, "
                    "or the name of a .param: expressions are not evaluated."
                )
            name, sign = match[2], -sign if match[1] == "-" else sign
            if not (owners := scope._owners(name)):
                raise _Undefined(
                    f"{card.place}: {short(name)} is neither a number nor a .param. Give the value "
                    "itself: a .model is not read."
                )
            scope = owners[-1 if dialect == HSPICE and self.outermost_wins else 0]
            scope.used.add(name)
            value, card = scope.own[name]
            # ngspice evaluates an argument within the subcircuit, and the others outside it.
            if name in scope.arguments and dialect != NGSPICE and scope.outer:
                scope = scope.outer
        raise card.fault(f"The parameter {short(name)} depends on itself. Give it a number.")

    def _owners(self, name: str) -> "list[Scope]":
        """From the inside out. A value such as r={r} means the r around it."""
        further = self.outer._owners(name) if self.outer else []
        is_own = name in self.own and not (self.own[name][0] == name and self.outer)
        return [self, *further] if is_own else further
