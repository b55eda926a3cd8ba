"""Source text for other programs: templates, and users' names in a form that stays text there."""

import re
from collections.abc import Iterable
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from tbr_app import __version__

NUMBERS_PER_LINE = 4


def filled(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values, version=__version__)


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A name that is taken gets a number. The others stay as they are."""
    names, used = list(names), set(taken)
    wanted = set(names)
    for k, name in enumerate(names):
        if name in used:
            numbered = (f"{name}_{number}" for number in count(2))
            names[k] = next(new for new in numbered if new not in used | wanted)
        used.add(names[k])
    return names


def _c_string(text: str) -> str:
    """Octal escapes end after three digits, and keep trigraphs and comment marks out."""
    data = text.encode(errors="replace")
    return '"{}"'.format(re.sub(rb"[^\w .,:;()+=-]", lambda m: b"\\%03o" % m[0][0], data).decode())


def _c_numbers(values: Any) -> str:
    """C has no empty arrays, so those get a zero."""
    numbers = [*map(repr, np.ravel(values).tolist())] or ["0"]
    lines = (numbers[k : k + NUMBERS_PER_LINE] for k in range(0, len(numbers), NUMBERS_PER_LINE))
    return "{\n    " + ",\n    ".join(map(", ".join, lines)) + "\n}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=select_autoescape(["xml"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_string=_c_string, c_numbers=_c_numbers)
    return environment
