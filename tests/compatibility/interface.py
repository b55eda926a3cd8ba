"""Describes the public interface as JSON. To record a release: `python interface.py > FILE`."""

import dataclasses
import inspect
import json
from importlib import import_module

import tbr_app as tbr
from tbr_app.cli.commands import app
from tbr_app.config.loading import json_schema

PACKAGES = (
    "cli config distributed lyapunov models pencils pipeline reduction report systems validation"
)
# What the release's examples, benchmarks and docs import beyond the packages' own lists.
SINGLE_NAMES = (
    "cli.processes:prepare errors:InputError errors:RequirementNotMet errors:RequirementWarning "
    "errors:UnstableModelError inspection:inspect_model launcher:launched_rank "
    "plugin:TangentialADISolver plugin:with_tangential_adi"
)


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if p.name != "self"
    ]


def described(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing), "attributes": []}
    own = [base for base in thing.__mro__ if base.__module__.startswith("tbr_app")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    # Users build strategies and solvers, and only read results.
    is_result = dataclasses.is_dataclass(thing) and not issubclass(thing, tbr.ShiftStrategy)
    is_built = not is_result and any({"__init__", "__new__"} & vars(base).keys() for base in own)
    return {
        "parameters": parameters(thing) if is_built else [],
        "attributes": sorted(name for name in names if not name.startswith("_")),
    }


def config_keys():
    schema = json_schema()
    sections = {"Config": schema, **schema["$defs"]}
    return sorted(f"{name}.{key}" for name in sections for key in sections[name]["properties"])


def flags():
    return sorted(
        f"{command} {name}"
        for command in app
        if not command.startswith("-")
        for argument in app[command].assemble_argument_collection()
        for name in argument.names
    )


def paths():
    listed = [
        f"{package}:{name}"
        for package in PACKAGES.split()
        for name, value in vars(import_module(f"tbr_app.{package}")).items()
        if not name.startswith("_") and not inspect.ismodule(value)
    ]
    return listed + SINGLE_NAMES.split()


if __name__ == "__main__":
    names = {name: described(getattr(tbr, name)) for name in tbr.__all__}
    record = {"names": names, "paths": paths(), "config_keys": config_keys(), "flags": flags()}
    print(json.dumps(record))
