"""One graph, its undisturbed tree, and a way to act in the middle of a run."""

import socket
import subprocess
import time
from contextlib import suppress

import psutil

from tests import graphs
from tests.engine.on_driver import build
from tests.running import CHECKOUT, environment

EDGES = graphs.planted(communities=6, size=10)
OPTIONS = {"driver_edges": 30, "task_edges": 150, "steps": 2}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]


def undisturbed():
    return build(EDGES, **OPTIONS)


def cluster(*arguments, prefix=(), **how):
    return watched([*prefix, CHECKOUT / "spark-submit.sh", "cluster", *arguments], **how)


def watched(command, cwd, at=None, stdout=None, **variables):
    """Run a command. `at` maps the starts of log lines to what to do, given the process."""
    waiting, log = dict(at or {}), ""
    with subprocess.Popen(
        list(map(str, command)),
        cwd=cwd,
        env=environment(**variables),
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        for line in process.stderr:
            log += line
            for start in [start for start in waiting if line.startswith(start)]:
                waiting.pop(start)(process)
    assert not waiting, log
    return process.returncode, log


def kill(process):
    """A process that the test started, or one under it, with all that it started in turn."""
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            member.kill()


def running_under(parents, word):
    """The processes under these that have this word in their command."""
    found = []
    for process in (child for parent in parents for child in parent.children(recursive=True)):
        with suppress(psutil.Error):
            found += [process] if word in " ".join(process.cmdline()) else []
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=240):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.05)
    return found
