"""Sections of the schema, built from the declarations in `options`.

A section only turns what was typed into values. The declarations check them.
"""

import math
from collections.abc import Mapping
from dataclasses import Field as Declaration
from functools import partial
from typing import Annotated, Any, Literal, Union, get_origin

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from tbr_app.config import values
from tbr_app.options.band import Band
from tbr_app.options.builtin import PARAMETERS
from tbr_app.options.declaration import (
    OptionError,
    Options,
    check,
    declared,
    kind_of,
    limits_of,
    may_be_auto,
)
from tbr_app.options.model import Ratios
from tbr_app.options.simulation import STEADY, STEP, Headings, Inputs, Limits, State, Times
from tbr_app.options.weights import Weight

MOST_LISTED = 100  # orders to compare; each takes a measurement and a curve

_IN_JSON_SCHEMA = {
    "above": "exclusiveMinimum",
    "least": "minimum",
    "most": "maximum",
    "below": "exclusiveMaximum",
}
_KINDS: dict[Any, Any] = {
    bool: values.Flag,
    int: values.WholeNumber,
    float: values.Number,
    tuple[int, ...]: Annotated[
        list[values.WholeNumber], Field(max_length=MOST_LISTED), values.AS_LIST_OF_NUMBERS
    ],
    Ratios: Annotated[float | list[float], BeforeValidator(values.as_ratios)],
    Band: Annotated[list[str], BeforeValidator(values.band_as_typed)],
    Inputs: Annotated[Any, BeforeValidator(values.word_or_path(STEP))],
    State: Annotated[Any, BeforeValidator(values.number_or(values.word_or_path(STEADY)))],
    Weight: Annotated[Any, BeforeValidator(values.coefficients_or_path)],
    Headings: Annotated[dict[values.Text, values.Text], BeforeValidator(values.as_headings)],
    Times: Annotated[list[values.NumberOrPeak], Field(min_length=1), values.AS_LIST_OF_NUMBERS],
    Limits: Annotated[Any, BeforeValidator(values.number_or_numbers_by_name)],
    tuple[float, float]: Annotated[
        tuple[values.Number, ...],
        Field(json_schema_extra={"minItems": 2, "maxItems": 2}),
        values.AS_LIST_OF_NUMBERS,
    ],
}


def declared_section(
    title: str, *groups: type[Options], prefix: str = "", base: Any = values.Section, **more: Any
) -> Any:
    """Those options of the groups whose key starts with `prefix`, after the fields of `base`."""
    keys = {
        group: {
            entry.name: entry.metadata["key"].removeprefix(prefix) or entry.name
            for entry in declared(group)
            if entry.metadata["key"].startswith(prefix)
        }
        for group in groups
    }
    for group, own in keys.items():
        more |= {own[entry.name]: _field(entry) for entry in declared(group) if entry.name in own}

    def fit_together(section: Any) -> Any:
        for group, own in keys.items():
            try:
                group(**{name: getattr(section, key) for name, key in own.items()})
            except OptionError as error:
                raise values.key_problem(own[error.key], error.problem) from None
        return section

    validators: Any = {"_fit_together": model_validator(mode="after")(fit_together)}
    section = create_model(title, __base__=base, __validators__=validators, **more)
    globals()[title] = section  # pickle looks a class up by its name in its module
    return section


def _field(entry: Declaration[Any]) -> tuple[Any, Any]:
    details = entry.metadata
    kind: Any = Annotated[_typed(entry), AfterValidator(partial(_checked, entry))]
    return kind | None if entry.default is None else kind, Field(
        [] if entry.default == () else entry.default,
        description=details["meaning"],
        examples=[details["example"]] if "example" in details else None,
    )


def _typed(entry: Declaration[Any]) -> Any:
    kind = kind_of(entry)
    if get_origin(kind) is Literal:
        return Annotated[kind, values.one_of(kind)]
    if kind is bool and may_be_auto(entry):
        return values.FlagOrAuto
    typed = _KINDS.get(kind, values.AbsolutePath)
    if kind in (int, float):
        limits = limits_of(entry, in_config=True).items()
        for_editors: Any = {_IN_JSON_SCHEMA[name]: x for name, x in limits if math.isfinite(x)}
        typed = Annotated[typed, Field(json_schema_extra=for_editors)]
    return Annotated[typed, *values.OR_AUTO] if may_be_auto(entry) else typed


def _checked(entry: Declaration[Any], value: Any) -> Any:
    try:
        check(entry, value, in_config=True)
    except OptionError as error:
        raise ValueError(error.problem) from None
    return value


BUILTINS = {
    name: declared_section(name.capitalize(), group, name=(Literal[name], ...))
    for name, group in PARAMETERS.items()
}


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
