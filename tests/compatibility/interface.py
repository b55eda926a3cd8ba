"""Describes the public interface, and the part of it that a release's user docs show.

To record a release, run this in its checkout with its code: `python interface.py > shown.json`.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import tbr_app as tbr
from tbr_app.cli.commands import app


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if p.name != "self"
    ]


def attributes(thing):
    if not inspect.isclass(thing):
        return set()
    own = [base for base in thing.__mro__ if base.__module__.startswith("tbr_app")]
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    names = {name for base in own for name in vars(base)} | {field.name for field in fields}
    return {name for name in names if not name.startswith("_")}


def config_keys(schema):
    """Such as reduction.order, and model.builtin.heat2d.points for those of a built-in model."""

    def below(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for other in [*node.get("anyOf", []), node.get("additionalProperties")]:
            if isinstance(other, dict):
                yield from below(other, path)
        keys = node.get("properties", {})
        if "const" in keys.get("name", {}):
            path = [*path, keys["name"]["const"]]
        for key, value in keys.items():
            yield ".".join([*path, key])
            yield from below(value, [*path, key])

    return sorted(set(below(schema, [])))


def flags():
    return sorted(
        f"{command} {name}"
        for command in app
        if not command.startswith("-")
        for argument in app[command].assemble_argument_collection()
        for name in argument.names
        if name.startswith("--")
    )


def code_shown(root):
    """The code in the user docs, with the configs and the examples."""
    pages = [root / "README.md", *sorted(root.glob("docs/*.md"))]
    text = "\n".join(page.read_text() for page in pages if page.name != "development.md")
    scripts = [*root.glob("configs/*.yaml"), *root.glob("examples/**/*.py")]
    snippets = re.findall(r"(?s)```.*?```|`[^`]+`", text)
    return "\n".join([*snippets, *(script.read_text() for script in scripts)])


def shown(code, schema):
    words = set(re.findall(r"--[\w-]+|\w+", code))
    members = set(re.findall(r"[.`](\w+)", code))

    def described(name):
        thing = getattr(tbr, name)
        is_called = inspect.isfunction(thing) or re.search(rf"\b{name}\(", code)
        every = parameters(thing) if is_called else []
        # One that is shown, or required, fixes the places of those before it.
        last = max((k for k, p in enumerate(every) if p[0] in words or not p[2]), default=-1)
        kept = [
            p
            for k, p in enumerate(every)
            if (p[1] == "POSITIONAL_OR_KEYWORD" and k <= last)
            or (p[1] == "KEYWORD_ONLY" and p[0] in words)
        ]
        return {"parameters": kept, "attributes": sorted(attributes(thing) & members)}

    return {
        "names": {name: described(name) for name in tbr.__all__ if name in words},
        "config_keys": [key for key in config_keys(schema) if key.rpartition(".")[2] in words],
        "flags": [flag for flag in flags() if flag.split()[1] in words],
    }


if __name__ == "__main__":
    printed = subprocess.check_output([sys.executable, "-m", "tbr_app", "init", "--schema"])
    print(json.dumps(shown(code_shown(Path.cwd()), json.loads(printed))))
