"""Describe the public surface of hclust, and say where a later one breaks an earlier one.

`python surface.py`, with a release on PYTHONPATH, prints that release's `surface.json`.
"""

import argparse
import dataclasses
import inspect
import json
from collections.abc import Iterator
from typing import Any

import hclust
from hclust.cli.parser import build_parser

REQUIRED = "required"
Description = dict[str, Any]


def arguments_of(function: Any, is_method: bool = False) -> Description:
    """`by_position` and `by_name` map each argument to its default; `more_names` is `**`."""
    found: Description = {"by_position": {}, "by_name": {}, "more_names": False}
    for name, argument in [*inspect.signature(function).parameters.items()][is_method:]:
        default = REQUIRED if argument.default is argument.empty else repr(argument.default)
        if argument.kind is argument.VAR_KEYWORD:
            found["more_names"] = True
        elif argument.kind is argument.KEYWORD_ONLY:
            found["by_name"][name] = default
        elif argument.kind is argument.POSITIONAL_OR_KEYWORD:
            found["by_position"][name] = default
    return found


def describe(name: str, value: Any) -> Description:
    """A function's arguments, or a class's and its members'. An attribute has None."""
    if inspect.isclass(value) and issubclass(value, Exception):
        return {name: None}
    found: Description = {name: arguments_of(value)}
    if inspect.isclass(value):
        own = [base for base in value.__mro__ if base.__module__.startswith("hclust")]
        members = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
        for key in sorted(key for key in members if not key.startswith("_")):
            member = getattr(value, key, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            found[f"{name}.{key}"] = (
                arguments_of(member, inspect.isfunction(member)) if is_method else None
            )
    return found


def broken_calls(old: Description | None, new: Description | None) -> Iterator[str]:
    """Why a call that fitted `old` would now fail or mean something else."""
    if old is None or new is None:
        if old != new:
            yield "changed between a method and an attribute"
        return
    if list(new["by_position"])[: len(old["by_position"])] != list(old["by_position"]):
        yield f"no longer starts with {', '.join(old['by_position'])}"
    before, now = old["by_position"] | old["by_name"], new["by_position"] | new["by_name"]
    for name, default in before.items():
        if name not in now:
            yield f"lost {name}"
        elif default not in (REQUIRED, now[name]):
            yield f"has {name}={now[name]}, not {default}"
    for name in now.keys() - before.keys():
        if now[name] == REQUIRED:
            yield f"now requires {name}"
    if not new["more_names"]:
        yield from (f"lost {name}" for name in old.get("passed_on", ()) if name not in now)


def describe_command(parser: argparse.ArgumentParser) -> Description:
    """Each flag, and each positional argument under its position from 1."""
    found, position = {}, 0
    for action in parser._actions:
        position += not action.option_strings
        for name in action.option_strings or [str(position)]:
            found[name] = {
                "name": None if action.option_strings else action.metavar,
                "takes_value": action.nargs != 0,
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found


def commands() -> Description:
    parser = build_parser()
    (group,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {name: describe_command(command) for name, command in group.choices.items()}


def broken_command_lines(old: Description, new: Description) -> Iterator[str]:
    """Why a command line that fitted `old` would now fail or mean something else."""
    for flag, before in old.items():
        if flag not in new:
            yield f"lost {flag}"
            continue
        now = new[flag]
        if (now["name"], now["takes_value"]) != (before["name"], before["takes_value"]):
            yield f"changed {flag}"
        if now["choices"] and not set(before["choices"] or [None]) <= set(now["choices"]):
            yield f"narrowed the choices of {flag}"
    for flag, now in new.items():
        if now["required"] and not old.get(flag, {}).get("required"):
            yield f"now requires {flag}"


def snapshot() -> Description:
    from hclust.options.clustering import ClusterOptions
    from hclust.options.rules import CutRule

    names: Description = {}
    for name in hclust.__all__:
        names |= describe(name, getattr(hclust, name))
    # What `**` stood for, which real keywords must cover if they take its place.
    for name, kind in ("cluster", ClusterOptions), ("Tree.cut", CutRule), ("Result.cut", CutRule):
        names[name]["passed_on"] = [field.name for field in dataclasses.fields(kind)]
    return {"names": names, "commands": commands()}


def _lines(value: Any, depth: int, indent: str = "") -> str:
    """JSON with a line for each entry at this depth, so that a change is one line."""
    if not depth or not isinstance(value, dict):
        return json.dumps(value)
    inner = indent + "  "
    entries = (f'{inner}"{key}": {_lines(item, depth - 1, inner)}' for key, item in value.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


if __name__ == "__main__":
    print(_lines(snapshot(), depth=3))
