"""From a file or a dictionary, and `--set` overrides, to a checked Config."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tbr_app.config.model_section import SOURCES, term_from
from tbr_app.config.problems import describe
from tbr_app.config.schema import Config
from tbr_app.config.values import is_meant_as_a_number, shown
from tbr_app.config.yaml_text import MAX_DEPTH, Location, parse, read_text
from tbr_app.errors import InputError
from tbr_app.options.reduction import TARGETS
from tbr_app.options.roles import TRANSPOSES, role_spelling
from tbr_app.options.simulation import STEADY, STEP, is_word
from tbr_app.options.weights import WEIGHTS

_PATHS = (
    ("model", "file"),
    ("model", "mesh"),
    ("gramians", "cache"),
    *(("reduction", key) for key in (*WEIGHTS, "plant")),
    ("simulation", "inputs"),
    ("simulation", "initial_state"),
    ("output", "directory"),
)
_WORDS = {"inputs": STEP, "initial_state": STEADY}  # that stand in place of a path
_ALTERNATIVES: dict[Location, Sequence[str]] = {
    ("reduction",): TARGETS,
    ("model",): SOURCES,
    **{("model", role): ("states", "dofs") for role in TRANSPOSES},
}
_SHORT_FORMS: dict[Location, str] = {("model",): "file", ("model", "builtin"): "name"}


def config_or_model(path: str | os.PathLike[str]) -> str | os.PathLike[str] | dict[str, Any]:
    """What `load_config` takes, for the path of either."""
    is_config = Path(path).suffix.lower() in (".yaml", ".yml")
    return path if is_config else {"model": {"file": os.fspath(path)}}


def load_config(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str] = ()
) -> Config:
    """Read a config and apply overrides of the form `reduction.order=30`.

    Paths in a file are relative to that file, all others to the working directory.
    """
    lines: dict[Location, int] = {}
    path = None
    if isinstance(source, Mapping):
        settings = _copied(source)
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        settings, lines = _read_file(path)
    else:
        raise InputError(f"A config is a path or a dictionary, not {shown(source)}.")
    overridden = {_apply(settings, override): override for override in overrides}

    def place_of(where: Location) -> str:
        for keys, override in reversed(overridden.items()):
            if where[: len(keys)] == keys or (where == keys[: len(where)] and where not in lines):
                return f"--set {override}: "
        while where and where not in lines:
            where = where[:-1]
        return f"{path}, line {lines[where]}: " if where else f"{path}: " if path else ""

    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        raise InputError(describe(error, place_of)) from None


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}


def _copied(value: Any, depth: int = 0) -> Any:
    """A copy whose dictionaries are all distinct, so that an override changes only one."""
    if depth > MAX_DEPTH:
        raise InputError(f"The config is nested deeper than the limit of {MAX_DEPTH}.")
    if isinstance(value, Mapping):
        return {key: _copied(item, depth + 1) for key, item in value.items()}
    return value


def _read_file(path: Path) -> tuple[dict[str, Any], dict[Location, int]]:
    content, lines = parse(read_text(path), str(path))
    if not isinstance(content, dict):
        problem = "is empty" if content is None else "does not hold keys and values"
        raise InputError(f"{path} {problem}. A config needs a model section: see `tbr init`.")
    settings = _copied(content)
    if settings.get("name") is None:
        settings["name"] = path.stem
    if isinstance(settings.get("model"), str):
        settings["model"] = {"file": settings["model"]}
    places = [(settings.get(section), key) for section, key in _PATHS] + [(settings, "reduced")]
    matrices = places[0][0].get("matrices") if isinstance(places[0][0], dict) else None
    if isinstance(matrices, dict):
        places += [(matrices, role) for role in matrices]
    for section, key in places:
        if isinstance(section, dict) and _is_a_path(key, section.get(key)):
            section[key] = _relative_to(path.absolute().parent, section[key])
    parameters = places[0][0].get("parameters") if isinstance(places[0][0], dict) else None
    for terms in parameters.values() if isinstance(parameters, dict) else ():
        for role, text in terms.items() if isinstance(terms, dict) else ():
            terms[role] = term_from(path.absolute().parent, text) if isinstance(text, str) else text
    return settings, lines


def _is_a_path(key: str, value: Any) -> bool:
    if key in _WORDS and (is_word(value, _WORDS[key]) or is_meant_as_a_number(value)):
        return False
    return isinstance(value, str) and bool(value.strip())


def _relative_to(folder: Path, text: str) -> str:
    if not os.path.lexists(folder / text.replace("\0", "")):
        text = text.replace("\\", "/")  # a config that was written on Windows
    joined = folder / os.path.expanduser(text)
    # Dropping a ".." is only right if no symbolic link comes before it.
    return os.path.realpath(joined) if ".." in joined.parts and "\0" not in text else str(joined)


def _apply(settings: dict[str, Any], override: str) -> Location:
    dotted, equals, text = override.partition("=")
    *parents, key = keys = dotted.strip().split(".")
    if not equals or not all(keys):
        raise InputError(f"--set {override}: Write key=value, as in --set reduction.order=30.")
    where = tuple(parents)
    is_path = tuple(keys) in _PATHS or where == ("model", "matrices")
    if is_path and text not in ("", "null") and text[0] not in "'\"" + "{" * (key in WEIGHTS):
        value = text  # the shell has done the quoting: # and : are part of the name
    else:
        value = parse(text, f"--set {override}")[0]
    section = settings
    for depth, name in enumerate(keys):
        here = tuple(keys[:depth])
        if name in _ALTERNATIVES.get(here, ()) and value is not None:
            for other in set(_ALTERNATIVES[here]) - {name}:
                section.pop(other, None)
        if depth < len(parents):
            inner, short_for = section.get(name), _SHORT_FORMS.get((*here, name))
            if not isinstance(inner, dict):
                section[name] = {short_for: inner} if short_for and inner else {}
            section = section[name]
    if where in (("model", "matrices"), ("model", "keys")) and role_spelling(key):
        for same in [name for name in section if role_spelling(name) == role_spelling(key)]:
            del section[same]
    section[key] = value
    return tuple(keys)
