"""Between YAML text and plain dictionaries, lists and strings.

Scalars stay text, so that a port named 1e3 keeps its name and nothing depends on YAML's rules
for numbers. The tree is built from the parser's events, where its size can be limited.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from tbr_app.errors import InputError
from tbr_app.readers.encoding import as_text

# Far above any real config. They keep a wrong file, or aliases within aliases, from filling memory.
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000  # with aliases written out
_NULLS = ("", "~", "null", "Null", "NULL")

Location = tuple[str | int, ...]


def read_text(path: Path) -> str:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the config file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: There is no such file. `tbr init` prints a config.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if data.startswith((b"MATLAB", b"PK\x03\x04", b"%%MatrixMarket", b"\x93NUMPY")):
        raise InputError(f"{path} is not a YAML config. If it is a model, use `tbr reduce`.")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is above the limit of 1 MB for a config. Is it the right file?")
    if (text := as_text(data)) is None:
        raise InputError(f"{path} is not YAML text. Is it the right file?")
    return text


def parse(text: str, source: str) -> tuple[Any, dict[Location, int]]:
    """The content of `text`, and the line of each key and list item."""
    # Text copied from a web page is often indented with no-break spaces.
    text = re.sub(r"(?m)(?:^|(?<=:))[ \xa0]+", lambda blanks: " " * len(blanks[0]), text)
    builder = _Builder(YAML(typ="safe", pure=True).parse(text), source)
    try:
        return builder.document(), builder.lines
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(_syntax_problem(error, text, source)) from None


def to_text(settings: dict[str, Any]) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = False
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.width = 4096
    stream = io.StringIO()
    yaml.dump(settings, stream)
    return stream.getvalue()


def _syntax_problem(error: Exception, text: str, source: str) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{source} is not YAML text. Is it the right file?"
    problem, context = str(getattr(error, "problem", "")), str(getattr(error, "context", ""))
    line = "".join(text.splitlines()[mark.line : mark.line + 1])
    if "\t" in line:
        remedy = "Use spaces in place of tabs."
    elif "double-quoted" in context and "\\" in line:
        remedy = "Put a path with backslashes in single quotes."
    else:
        remedy = "Check the indentation, brackets and quotes, and the space after each colon."
    return f"{source}, line {mark.line + 1}: This is not valid YAML ({problem}). {remedy}"


class _Builder:
    def __init__(self, stream: Iterator[Any], source: str) -> None:
        self.lines: dict[Location, int] = {}
        self._stream, self._source = stream, source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Any:
        content = None
        for event in self._stream:
            if isinstance(event, events.DocumentStartEvent):
                value = self._value(next(self._stream), ())
                if content is not None and value is not None:
                    raise self._problem(event, "A second document starts here. Remove the ---.")
                content = content if value is None else value
        return content

    def _problem(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {problem}")

    def _value(self, event: Any, where: Location) -> Any:
        before = self._count
        self._count += 1
        if len(where) > MAX_DEPTH:
            raise self._problem(event, f"The nesting is deeper than the limit of {MAX_DEPTH}.")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._problem(event, f"*{event.anchor} has no anchor. Put text in quotes.")
            value, size = self._anchors[event.anchor]
            self._count += size
        else:
            value = self._written_value(event, where)
            if event.anchor:
                self._anchors[event.anchor] = value, self._count - before
        if self._count > MAX_VALUES:
            raise self._problem(
                event, f"With aliases written out there are over {MAX_VALUES:,} values, the limit."
            )
        return value

    def _written_value(self, event: Any, where: Location) -> Any:
        if event.tag and str(event.tag).rpartition(":")[2] not in ("str", "int", "float", "bool"):
            raise self._problem(event, f"The tag {event.tag} is not supported. Remove it.")
        if isinstance(event, events.MappingStartEvent):
            return self._mapping(where)
        if isinstance(event, events.SequenceStartEvent):
            items: list[Any] = []
            while not isinstance(event := next(self._stream), events.SequenceEndEvent):
                self.lines[*where, len(items)] = event.start_mark.line + 1
                items.append(self._value(event, (*where, len(items))))
            return items
        in_list = bool(where) and isinstance(where[-1], int)  # where null can only be a name
        return None if event.value in _NULLS and not event.style and not in_list else event.value

    def _mapping(self, where: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._problem(event, "A key must be a plain word.")
            key = event.value
            if key in mapping:
                first = self.lines[*where, key]
                raise self._problem(
                    event, f"{key} is a duplicate of the key on line {first}. Remove one."
                )
            self.lines[*where, key] = event.start_mark.line + 1
            mapping[key] = self._value(next(self._stream), (*where, key))
        return mapping
