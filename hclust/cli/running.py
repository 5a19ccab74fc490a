"""Give a command the runner that it is to work on, and let a signal stop it."""

import argparse
import importlib.util
import json
import logging
import os
import pkgutil
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING

from hclust.budgets import freed_memory_kept
from hclust.cli.parser import Launching, options_in
from hclust.errors import InputError, judge_by, log
from hclust.local.choice import choose_runner, running_session
from hclust.options.commands import Cluster, Command, Pack
from hclust.spark.failures import require_java
from hclust.spark.launch import settings, submit
from hclust.storage.stored import on_whole_results

if TYPE_CHECKING:
    from hclust.commands.backend import Backend

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_command(
    parsed: argparse.Namespace, arguments: Sequence[str], named_by: str | None, owns_process: bool
) -> int:
    """Do the work here, or under spark-submit. `named_by` is as for `choose_runner`."""
    is_launched = "PYSPARK_GATEWAY_PORT" in os.environ or running_session() is not None
    config = getattr(parsed, "config", None)
    # A driver in the cluster may find its config file where this machine has none.
    is_afar = config and not (is_launched or os.path.exists(config))
    if is_afar and settings.in_cluster_mode(settings.users_settings()):
        command, spark = Command(runner=parsed.runner), Launching(master=parsed.master)
    else:
        command, spark = options_in(parsed)
    if isinstance(command, Pack):
        from hclust.spark.launch.environment import write_environment

        write_environment(Path(command.archive), command.overwrite)
        log.info("Wrote %s. Name it in HCLUST_ENVIRONMENT.", command.archive)
        return 0
    judge_by(command.reading.accept, command.reading.strict)
    needs = command.needs
    named = "--master is given" if spark.master else spark.remote and "--remote is given"
    with ExitStack() as stack:
        if choose_runner(command.runner, needs, named or named_by) == "local":
            from hclust.local.runner import LocalBackend

            stack.enter_context(_stopped_by_signals(lambda: None))
            if owns_process:
                stack.enter_context(freed_memory_kept())
            return _run(command, LocalBackend())
        given = {} if is_launched else settings.users_settings(spark.master)
        remote = spark.remote or given.get("spark.remote") or os.environ.get("SPARK_REMOTE")
        if spark.master:
            remote = None
            os.environ.pop("SPARK_REMOTE", None)
        if not (is_launched or remote):
            stack.enter_context(submit.packages_sent(given))
            if submit.must_submit(given):
                return submit.submit(arguments, given, config, needs.graphframes)
        starting = spark_for(arguments[0], spark.master, remote, needs.graphframes)
        return _run(command, stack.enter_context(starting))


def _run(command: Command, backend: "Backend") -> int:
    """What a command gives is printed."""
    if isinstance(command, Cluster):
        from hclust.kernels.ahead import compile_paris_ahead

        compile_paris_ahead()
    work = pkgutil.resolve_name(f"hclust.commands.{command.does}")
    if (answer := on_whole_results(lambda: work(backend, command))) is not None:
        print(json.dumps(answer, indent=2))
    return 0


@contextmanager
def spark_for(
    command: str, master: str | None, remote: str | None = None, graphframes: bool = False
) -> Iterator["Backend"]:
    """Import modules that need pyspark only inside this block, which decides which pyspark."""
    _use_pyspark_of_spark_home(needs_java=not remote)
    from hclust.spark.sessions import backend_of, require_fit_python

    require_fit_python()
    # PySpark repeats this at each use of Arrow. hclust's own uses are tested with pandas 3.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    with ExitStack() as stack:
        spark = running_session()
        if spark is None and remote:
            from hclust.spark.connect import remote_session

            spark = stack.enter_context(remote_session(remote))
        elif spark is None:
            from hclust.spark.launch.session import command_session

            spark = stack.enter_context(command_session(f"hclust {command}", master, graphframes))
        backend = backend_of(spark)
        stack.enter_context(_stopped_by_signals(backend.cancel_jobs))
        yield backend


def _use_pyspark_of_spark_home(needs_java: bool) -> None:
    """PySpark starts the JVM of SPARK_HOME, and only that Spark's Python side matches it."""
    home = os.environ.get("SPARK_HOME")
    if "pyspark" in sys.modules or "PYSPARK_GATEWAY_PORT" in os.environ:
        return
    installed = importlib.util.find_spec("pyspark")
    if not home:
        os.environ.pop("SPARK_HOME", None)
        if installed is None and needs_java:
            require_java()
        if installed is None:
            package = "pyspark" if needs_java else "'pyspark[connect]'"
            raise InputError(f"Spark is not installed. Set SPARK_HOME, or: pip install {package}")
    elif not Path(home, "bin", "spark-submit").is_file():
        raise InputError(f"SPARK_HOME is {home}, which holds no Spark. Correct it or unset it.")
    elif not (installed and Path(installed.origin or "").is_relative_to(home)):
        sys.path[:0] = map(str, Path(home, "python", "lib").glob("*.zip"))


@contextmanager
def _stopped_by_signals(cancel: Callable[[], None]) -> Iterator[None]:
    """Let Ctrl-C and SIGTERM cancel the work and unwind, so that scratch is removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stopped = False

    def cancel_jobs() -> None:
        # The main thread may have stopped Spark first, which cancels them too.
        with suppress(Exception):
            cancel()

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal stopped
        stopped = True
        # py4j would log the broken call with a stack trace.
        logging.getLogger().addHandler(logging.NullHandler())
        logging.getLogger().setLevel(logging.CRITICAL)
        # This thread's connection to the JVM may be in the middle of a call.
        threading.Thread(target=cancel_jobs, daemon=True).start()
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        yield
    except Exception:
        if stopped:
            raise KeyboardInterrupt from None
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
