"""A call sees one whole result, even while a nightly run replaces it.

Each stored folder that the call opens is *watched* by its manifest. If one has changed by the time
that the call ends, fails or commits, then the call may have mixed two results, and it is run again.
"""

import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from hclust.errors import InputError, log

TRIES, PAUSE_SECONDS = 8, 0.05
Answer = TypeVar("Answer")
# For each folder: its name, a way to read its manifest, and what that gave at first.
_watched: ContextVar[list[tuple[str, Callable[[], object], object]] | None] = ContextVar(
    "hclust reads", default=None
)


class ReplacedError(InputError):
    pass


def watch(name: str, read_manifest: Callable[[], object]) -> None:
    """Before anything of the folder is read."""
    if (watched := _watched.get()) is not None:
        watched.append((name, read_manifest, read_manifest()))


def confirm_reads() -> None:
    """Once all that was opened has been read. A later change to it no longer matters."""
    watched = _watched.get() or []
    while watched:
        name, read_manifest, first = watched.pop()
        if read_manifest() != first:
            raise ReplacedError(
                f"{name} was replaced while it was read. Run again once its writer is done."
            )


def on_whole_results(call: Callable[[], Answer]) -> Answer:
    if _watched.get() is not None:
        return call()
    for _ in range(TRIES - 1):
        try:
            return _confirmed(call)
        except ReplacedError:
            log.info("A result was replaced while it was read; trying again")
            time.sleep(PAUSE_SECONDS)
    return _confirmed(call)


def _confirmed(call: Callable[[], Answer]) -> Answer:
    token = _watched.set([])
    try:
        try:
            answer = call()
        except Exception:
            # Files that vanish under a reader fail it in any number of ways.
            confirm_reads()
            raise
        confirm_reads()
        return answer
    finally:
        _watched.reset(token)
