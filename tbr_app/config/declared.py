"""Sections of the schema, built from the declarations in `options`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import Field as Declaration
from typing import Annotated, Any, Literal, Union, get_origin

from pydantic import BeforeValidator, Field, create_model

from tbr_app.config import values
from tbr_app.options.band import Band
from tbr_app.options.builtin import PARAMETERS
from tbr_app.options.declaration import declared, kind_of, may_be_auto
from tbr_app.options.reduction import GROUPS
from tbr_app.options.simulation import STEADY, STEP, Headings, Inputs, State, Times

MOST_LISTED = 100  # orders to compare; each takes a measurement and a curve

_OTHER_KINDS: dict[Any, Any] = {
    bool: values.Flag,
    tuple[int, ...]: Annotated[
        list[values.Count], Field(max_length=MOST_LISTED), values.AS_LIST_OF_NUMBERS
    ],
    Band: Annotated[list[str], BeforeValidator(values.band_as_typed)],
    Inputs: Annotated[Any, BeforeValidator(values.word_or_path(STEP))],
    State: Annotated[Any, BeforeValidator(values.number_or(values.word_or_path(STEADY)))],
    Headings: Annotated[dict[values.Text, values.Text], BeforeValidator(values.as_headings)],
    Times: Annotated[
        list[Annotated[float, values.AS_NUMBER]], Field(min_length=1), values.AS_LIST_OF_NUMBERS
    ],
    tuple[float, float]: tuple[values.Positive, values.Positive],
}


def declared_section(name: str) -> Any:
    """The options whose key starts with `name`."""
    own = [entry for entry in declared(*GROUPS) if entry.metadata["key"].startswith(f"{name}.")]
    return _section(name, own)


def _section(title: str, entries: Iterable[Declaration[Any]], **more: Any) -> Any:
    for entry in entries:
        kind, details = _typed(entry), entry.metadata
        more[details["key"].partition(".")[2] or entry.name] = (
            kind | None if entry.default is None else kind,
            Field(
                [] if entry.default == () else entry.default,
                description=details["meaning"],
                examples=[details["example"]] if "example" in details else None,
            ),
        )
    return create_model(title.capitalize(), __base__=values.Section, **more)


def _typed(entry: Declaration[Any]) -> Any:
    kind, details = kind_of(entry), entry.metadata
    if get_origin(kind) is Literal:
        return Annotated[kind, values.one_of(kind)]
    if kind is bool and may_be_auto(entry):
        return values.FlagOrAuto
    if kind not in (int, float):
        return _OTHER_KINDS.get(kind, values.AbsolutePath)
    limits = {"ge": 1, "le": values.LARGEST_COUNT} if kind is int else {"gt": 0}
    if "least" in details:
        limits = {"ge": details["least"]} if math.isfinite(details["least"]) else {}
    limits |= {"le": details["most"]} if "most" in details else details.get("in_config", {})
    parser = values.AS_WHOLE_NUMBER if kind is int else values.AS_NUMBER
    number = Annotated[kind, Field(**limits), parser]  # type: ignore[valid-type]
    return Annotated[number, *values.OR_AUTO] if may_be_auto(entry) else number


BUILTINS = {
    name: _section(name, declared(group), name=(Literal[name], ...))
    for name, group in PARAMETERS.items()
}
# Pickle looks a class up by its name in its module.
globals().update({section.__name__: section for section in BUILTINS.values()})


def _by_name(given: Any) -> values.Section:
    if isinstance(given, values.Section):
        return given
    parameters = given if isinstance(given, Mapping) else {"name": given}
    try:
        name = values.matcher(BUILTINS)(parameters.get("name"))
    except ValueError as error:
        missing = f"is missing. Choose from {', '.join(BUILTINS)}."
        raise values.key_problem("name", str(error) if "name" in parameters else missing) from None
    return BUILTINS[name].model_validate({**parameters, "name": name})


Builtin: Any = Annotated[Union[*BUILTINS.values()], BeforeValidator(_by_name)]
