"""Pick the command, run it, and turn its outcome into an exit status.

Command modules import Spark and numba only when they run, so that `--help` is instant.
"""

import gc
import os
import shlex
import sys
from collections.abc import Sequence

from hclust.cli.console import console
from hclust.cli.parser import build_parser
from hclust.cli.running import run_command
from hclust.errors import log, log_warning, warnings_to
from hclust.spark.failures import verdict
from hclust.spark.launch.settings import SHELL
from hclust.storage.uri import secrets_in

OBJECTS_BETWEEN_COLLECTIONS = 50_000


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
