"""The errors that hclust raises on purpose, its doubts and notices, and how they are spelled.

A message is put together from strings, and may pass through Spark as text. So an option travels
inside it as a literal between two noncharacters, for the command line and for Python each to spell
in its own way. So does a cell of the user's table, which a log may show and a manifest may not.
"""

import json
import logging
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
# Nine digits or more, perhaps in groups, that are no fraction: a card, an account or a phone.
_LONG_NUMBER = re.compile(r"(?<![\d.,])\d(?:[ -]?\d){8,}")
_SHOWN_DIGITS, _SHOWN_CHARACTERS = 4, 80

log = logging.getLogger("hclust")

# Scheduled jobs test for these, so none may be renamed.
WARNING_CODES = (
    *("distances", "unused-weight", "identifier-weight", "placeholder-id", "id-spelling"),
    *("unicode-form", "hub", "neighbour-lists", "guessed-ends", "two-kinds", "repeated-ids"),
    *("header", "matrix", "few-matches", "guessed-labels", "bad-rows", "declared-edges"),
    *("uncommitted-files", "scored-pairs", "missing-keys", "plain-labels"),
    *("lost-nodes", "new-labels", "match-flag", "noise-label", "unfinished-write"),
)


class Option(NamedTuple):
    """By its name in Python. A value of None is none at all, and True or False makes a switch."""

    name: str
    value: str | float | bool | None = None

    def as_flag(self) -> str:
        name = ("labels" if self.name == "layout" else self.name).replace("_", "-")
        if self.value is None or isinstance(self.value, bool):
            return f"--no-{name}" if self.value is False else f"--{name}"
        return f"--{name} {shlex.quote(str(self.value))}"

    def as_argument(self) -> str:
        return f"`{self.name}`" if self.value is None else f"{self.name}={self.value!r}"


def flag(name: str, value: str | float | bool | None = None) -> str:
    """An option, to go into an error or a warning."""
    return _OPEN + json.dumps([name, value]) + _CLOSE


def masked(text: str) -> str:
    """With stars for all but the last digits of what looks like a card or an account number."""
    return _LONG_NUMBER.sub(
        lambda found: re.sub(r"\d", "*", found[0][:-_SHOWN_DIGITS]) + found[0][-_SHOWN_DIGITS:],
        text,
    )


def quoted(cell: object, form: Callable[[str], str] = repr) -> str:
    """An id or another value from the user's table, to go into a message."""
    return _OPEN + json.dumps(form(masked(str(cell))[:_SHOWN_CHARACTERS])) + _CLOSE


def spelled(
    message: str, spell: Callable[[Option], str] = Option.as_flag, hides: bool = False
) -> str:
    """If it `hides` the cells, it is fit for a manifest."""
    first, *rest = message.split(_OPEN)
    return first + "".join(_with_option(part, spell, hides) for part in rest)


def in_python(message: str) -> str:
    return spelled(message.replace(f"{_CLOSE} {_OPEN}", f"{_CLOSE}, {_OPEN}"), Option.as_argument)


def _with_option(part: str, spell: Callable[[Option], str], hides: bool) -> str:
    literal, _, text = part.partition(_CLOSE)
    try:
        if isinstance(value := json.loads(literal), str):
            return ("'...'" if hides else value) + text
        return spell(Option(*value)) + text
    except (ValueError, TypeError, AttributeError):
        # The user's own text held the mark.
        return _OPEN + part


class InputError(ValueError):
    """The input or the options are at fault. The message names the cause and the way out."""

    def __init__(self, message: str = "") -> None:
        super().__init__(spelled(message))
        self.message = message

    def __format__(self, _: str) -> str:
        """Inside another message, its options are yet to be spelled."""
        return self.message

    def within(self, name: str) -> "InputError":
        """The same error, said of a file."""
        InputError.__init__(self, f"{name}: {self}")
        return self


class ArgumentError(InputError, TypeError):
    """A function was called with an argument that it does not have, or of the wrong kind."""


class NoRowsError(InputError):
    """The input is empty."""


class InputWarning(UserWarning):
    """A notice, or a doubt that the caller has accepted."""


class NeedsSparkError(InputError):
    """The local runner cannot do this."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"The local runner cannot do this: {reason}.\nUse {flag('runner', 'spark')}."
        )


class LostDataError(RuntimeError):
    """Scratch data no longer adds up, so going on would change the answer."""


class ClusterError(RuntimeError):
    """Spark or its cluster failed. The message says how, and where to look."""


@dataclass(frozen=True)
class Doubt:
    """A sign that the input was misunderstood in a way that could change the answer.

    `example` is the place of one, such as a column or a line. `count` is of the rows,
    nodes, columns or files concerned.
    """

    code: str
    sign: str
    way_out: str
    example: str
    count: int = 1

    def __post_init__(self) -> None:
        assert self.code in WARNING_CODES

    @property
    def message(self) -> str:
        return f"{self.sign} {self.way_out}"

    def speak(self) -> None:
        """Stop the run, unless the user has accepted the code."""
        if self.code not in _current().accepted:
            accepting = f"To go on regardless, add {flag('accept', self.code)}."
            raise InputError(f"{self.sign}\n{self.way_out} {accepting}")
        notify(self.message, self)


class Notice(Doubt):
    """Something about the input that cannot change the answer, or that the user has asked for."""

    def speak(self) -> None:
        if _current().is_strict and self.code not in _current().accepted:
            raise InputError(
                f"{self.message}\n{flag('strict', True)} stops on this notice. If the input is as "
                f"you mean it, add {flag('accept', self.code)}."
            )
        notify(self.message, self)


@dataclass
class _Call:
    show: Callable[[str], None]
    held: ExitStack = field(default_factory=ExitStack)
    warnings: dict[str, Doubt | None] = field(default_factory=dict)
    accepted: set[str] = field(default_factory=set)
    is_strict: bool = False


_call: ContextVar[_Call | None] = ContextVar("hclust call", default=None)


def log_warning(message: str) -> None:
    log.warning("Warning: %s", spelled(message))


@contextmanager
def warnings_to(show: Callable[[str], None]) -> Iterator[bool]:
    """For the length of a command, or of a call from Python. Gives whether it is the outermost."""
    outer = _call.get()
    with ExitStack() as held:
        held.callback(_call.reset, _call.set(outer or _Call(show, held)))
        yield outer is None


def hold_until_call_ends(context: AbstractContextManager[object]) -> None:
    if call := _call.get():
        call.held.enter_context(context)


def judge_by(accept: Iterable[str], strict: bool = False) -> None:
    """Until the call ends, these codes pass. With `strict`, a notice with any other stops it."""
    if call := _call.get():
        call.accepted.update(accept)
        call.is_strict |= strict


def notify(message: str, doubt: Doubt | None = None) -> None:
    """Once in a call. A message with no doubt is about the options, and never stops a run."""
    if message not in (call := _current()).warnings:
        call.warnings[message] = doubt
        call.show(message)


def _current() -> _Call:
    return _call.get() or _Call(log_warning)


def recorded_warnings() -> dict[str, list[Any]]:
    """Those so far, as a manifest has them: without the text of any cell."""
    recorded = partial(spelled, hides=True)
    warnings = call.warnings if (call := _call.get()) else {}
    details = [
        {
            "code": warning.code,
            "message": recorded(warning.message),
            "count": warning.count,
            "example": recorded(warning.example),
            "way_out": recorded(warning.way_out),
        }
        for warning in warnings.values()
        if isinstance(warning, Doubt)
    ]
    return {"warnings": list(map(recorded, warnings)), "warning_details": details}
