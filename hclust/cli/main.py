"""Pick the command, show its log on standard error, and turn its outcome into an exit status.

Command modules import Spark and numba only when they run, so that `--help` is instant.
"""

import gc
import logging
import os
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hclust.cli.parser import build_parser
from hclust.cli.running import run_command
from hclust.errors import log, log_warning, warnings_to
from hclust.spark.failures import verdict
from hclust.spark.launch.settings import SHELL
from hclust.storage.uri import secrets_in

OBJECTS_BETWEEN_COLLECTIONS = 50_000

BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}]"


def main(
    arguments: Sequence[str] | None = None, named_by: str | None = None, owns_process: bool = False
) -> int:
    """`named_by` says how the caller has pointed to a Spark, if it has."""
    arguments = sys.argv[1:] if arguments is None else arguments
    with (
        console(secret for word in arguments for secret in secrets_in(word)),
        warnings_to(log_warning),
    ):
        try:
            return run_command(
                build_parser().parse_args(arguments), arguments, named_by, owns_process
            )
        except (Exception, KeyboardInterrupt) as error:
            status, reason = verdict(error)
            log.error("hclust: %s", reason or "the run failed.", exc_info=reason is None)
            return status


def main_of_process(arguments: Sequence[str] | None = None, named_by: str | None = None) -> int:
    """For a process that does nothing else.

    Its libraries' objects live until it ends, and looking for garbage among them would take a
    quarter of a short command.
    """
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    status = main(arguments, named_by, owns_process=True)
    gc.freeze()
    return status


def main_of_script(words: list[str], has_spark: bool) -> int:
    """For spark-submit.sh, whose words after `--` are Spark's options."""
    end = [*words, "--"].index("--")
    if options := words[end + 1 :]:
        os.environ["PYSPARK_SUBMIT_ARGS"] = shlex.join([*options, SHELL])
    named_by = "spark-submit.sh found Java or a Spark" if has_spark else None
    return main_of_process(words[:end], named_by)


class ProgressHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Prints every record above a bar that follows their `progress`: (description, done, total)."""

    _bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        description, done, total = getattr(record, "progress", (None, 0, 1))
        is_last = record.levelno >= logging.ERROR or getattr(record, "final", False)
        if self._bar is not None and (
            is_last or done >= total or description not in (None, self._bar.desc)
        ):
            self.close()
        tqdm.write(self.format(record), self.stream)
        if description and done < total:
            if self._bar is None:
                self._bar = tqdm(
                    desc=description,
                    total=total,
                    file=self.stream,
                    leave=False,
                    bar_format=BAR_FORMAT,
                )
            self._bar.n, self._bar.total = done, total
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None


class _Discreet(logging.Formatter):
    """Spark's and Hadoop's own errors repeat a whole URL, with its password."""

    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__()
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        for secret in self._secrets:
            text = text.replace(secret, "...")
        return text


@contextmanager
def console(secrets: Iterable[str] = ()) -> Iterator[None]:
    """Send hclust's log to standard error for the length of a command, without these texts."""
    log = logging.getLogger("hclust")
    stream = sys.stderr
    handler = ProgressHandler(stream) if stream.isatty() else logging.StreamHandler(stream)
    handler.setFormatter(_Discreet(secrets))
    level, propagate = log.level, log.propagate
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()
        log.setLevel(level)
        log.propagate = propagate
