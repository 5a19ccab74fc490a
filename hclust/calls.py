"""What all public functions share: their errors and warnings name arguments, and not flags."""

import difflib
import inspect
import os
import re
import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from hclust import options
from hclust.errors import ArgumentError, InputError, InputWarning, warnings_to

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_SWITCHES = "unweighted|bipartite|header|skip-bad-rows|overwrite|resume|directed"
_OTHERS = (
    "src|dst|weight|min-weight|id-column|label-column|labels|nodes|separator|encoding|format"
    "|method|driver-edges|task-edges|min-levels|vote|gamma|steps|duplicates|seed|propagation"
    "|linkage|previous|scratch|runner|result|webgraph|clusters|resolution|max-size|level|best"
    "|truth|names|rank|sweeps|threads|dimensions"
)
_CHOICES = "|".join(
    (
        *options.METHODS,
        *options.RUNNERS,
        *options.ORDERS,
        *options.LAYOUTS,
        "matrix",
        "text",
        "avro",
    )
)
# What is quoted is the user's own text, and stays as it is.
_FLAG = re.compile(
    rf"""(?<!\w)'[^']*'|"[^"]*"|`[^`]*`|(?<![^\s(])--(?:(no-)?({_SWITCHES})|({_OTHERS})"""
    rf"""(?: ('[^']*'|\d+(?:\.\d+)?)| ({_CHOICES}))?)(?![\w/-])( (?=--))?"""
)


def in_python(message: str) -> str:
    """A message with each of hclust's flags spelled as its argument. Spark's flags stay."""

    def argument(match: re.Match[str]) -> str:
        negation, switch, name, literal, choice, more = match.groups()
        if not (switch or name):
            return match[0]
        name = "layout" if name == "labels" else (switch or name).replace("-", "_")
        value = str(not negation) if switch else literal or (choice and repr(choice))
        return (f"{name}={value}" if value else f"`{name}`") + (", " if more else "")

    return _FLAG.sub(argument, message)


def public(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    @wraps(function)
    def called(*positional: Arguments.args, **named: Arguments.kwargs) -> Answer:
        with warnings_to(_warn_caller) as is_outermost:
            try:
                return function(*positional, **named)
            except InputError as error:
                if is_outermost:
                    error.args = (in_python(str(error)),)
                raise
            except TypeError as error:
                # Only a call that fits no signature fails before the function has a frame.
                if error.__traceback__ and error.__traceback__.tb_next:
                    raise
                raise ArgumentError(f"{error}.{_nearest(function, list(named))}") from None

    return called


def path_argument(name: str, value: object) -> str:
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not (isinstance(path, str) and path):
        raise wrong_kind(name, "a path", value)
    return path


def wrong_kind(name: str, wanted: str, value: object, way_out: str = "") -> ArgumentError:
    is_short = value is None or (isinstance(value, str | int | float) and len(str(value)) < 80)
    found = repr(value) if is_short else type(value).__name__
    return ArgumentError(f"`{name}` must be {wanted}; got {found}. {way_out}".strip())


def _nearest(function: Callable[..., object], given: list[str]) -> str:
    known = [name for name in inspect.signature(function).parameters if name != "self"]
    unknown = [name for name in given if name not in known]
    nearest = difflib.get_close_matches(unknown[0], known, n=1) if unknown else []
    return f" Did you mean `{nearest[0]}`?" if nearest else f" It takes: {', '.join(known)}."


def _warn_caller(message: str) -> None:
    """At the first line outside this package."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("hclust."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(in_python(message), InputWarning, stacklevel=depth)
