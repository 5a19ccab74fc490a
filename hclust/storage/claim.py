"""One run at a time on an output, and no leftovers but those of the last.

Each run has a folder `_NAME.hclust/TOKEN` beside OUTPUT; the underscore hides it from anyone who
reads the parent with Spark. In it, `run.json` says who runs it, where its scratch is and how far
it has come, and `heartbeat` changes for as long as it lives.
"""

import hashlib
import json
import os
import re
import shutil
import socket
import stat
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

from hclust.errors import InputError, LostDataError, flag, log
from hclust.storage.files import Access, Files, reason_of
from hclust.storage.uri import Uri

BEAT_SECONDS = 5.0
# A run that misses this many beats is taken for dead. If it wakes, it finds its folder gone.
MISSED_BEATS = 9
TOKEN = "[0-9a-f]{12}"


class Claim:
    def __init__(self, files: Files, output: Uri, scratch_root: Uri | None) -> None:
        name = output.name
        if len(name.encode()) > 100:
            name = name[:20] + hashlib.sha256(name.encode()).hexdigest()[:16]
        token = uuid.uuid4().hex[:12]
        self._files, self._output, self._runs = files, output, output.parent / f"_{name}.hclust"
        self.folder = self._runs / token
        self.scratch = (scratch_root or self._runs) / f"hclust-scratch-{token}"
        self.checkpoint: dict[str, Any] | None = None
        self.is_swapping = False
        self._is_waiting = True
        self._made: list[Uri] = []
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="hclust heartbeat", daemon=True)

    def has_leftovers(self) -> bool:
        return self._files.exists(self._runs)

    def take(self) -> list[Uri]:
        """Refuse if another run is alive; return the folders of those that stopped.

        Each run shows itself before it looks for others, so of two, at least one sees the other.
        If each sees the other, the one with the lower token goes ahead.
        """
        self._make(self.folder, "Choose an OUTPUT in a folder you can write to.")
        self.close_like_output(self.folder)
        self._record()
        self._heart.start()
        runs = [
            run.path for run in self._files.children(self._runs) if re.fullmatch(TOKEN, run.name)
        ]
        others = [run for run in runs if run != self.folder]
        if any(map(self._goes_first, others)):
            raise InputError(
                f"Another run is writing {self._output.shown}. Wait, or choose another OUTPUT."
            )
        self._is_waiting = False
        self._record()
        return others

    def clear(self, stopped: list[Uri], resume: bool) -> None:
        """Delete what stopped runs left, but take over a checkpoint's scratch if asked to."""
        for folder in stopped:
            record = self._read(folder)
            scratch = Uri.parse(record.get("scratch", ""))
            logins = (
                place.login for place in (self.scratch, self._runs) if place.host == scratch.host
            )
            scratch = replace(scratch, login=next(logins, ""))
            if resume and record.get("checkpoint") and self.checkpoint is None:
                self.scratch = scratch
                self.remember(record["checkpoint"])
            if re.fullmatch(f"hclust-scratch-{TOKEN}", scratch.name) and scratch != self.scratch:
                self._delete(scratch)
            self._delete(folder)
        self._make(self.scratch, f"Choose another {flag('scratch')}.")
        self.close_like_output(self.scratch)

    def close_like_output(self, folder: Uri) -> None:
        """Let nobody into a working folder whom OUTPUT, or a folder above it, keeps out."""
        files, found = self._files, {}
        for place in self._output, *self._output.ancestors:
            # The folders further up need not be open to this user.
            with suppress(OSError):
                if files.exists(place) and (access := files.access(place)):
                    found[place] = access
        guards = [found[place] for place in found if not place.contains(folder)]
        closed = [access for access in guards if not access.mode & stat.S_IXOTH]
        model = min(closed, key=lambda access: access.mode & 0o77, default=found.get(self._output))
        if model is None or not (present := files.access(folder)):
            return
        if (folder.scheme, folder.host) != (self._output.scheme, self._output.host):
            # The groups of one file system mean nothing on another.
            model = present._replace(mode=present.mode if model.mode & stat.S_IXOTH else 0)
        self.grant(folder, model._replace(mode=model.mode | stat.S_IRWXU, owner=present.owner))

    def grant(self, folder: Uri, access: Access) -> None:
        try:
            self._files.grant(folder, access)
        except OSError as error:
            raise InputError(
                f"Cannot give a new folder the group and the mode of {self._output.shown}: "
                f"{reason_of(error)}.\nRun as a member of its group, or choose another OUTPUT."
            ) from error

    def remember(self, checkpoint: dict[str, Any] | None) -> None:
        self.confirm()
        self.checkpoint = checkpoint
        self._record()

    def confirm(self) -> None:
        if not self._files.exists(self.folder / "run.json"):
            raise LostDataError(
                f"{self.folder.shown} was deleted, perhaps by a run that took this one for dead."
            )

    def release(self, keep_scratch: bool) -> None:
        """Never raises: that would hide the run's own error, or fail a run that is done."""
        self._released.set()
        if self._heart.is_alive():
            self._heart.join(BEAT_SECONDS)
        if self.is_swapping or (keep_scratch and self.checkpoint):
            if not self.is_swapping:
                self._delete(self.folder / "staging")
                log.info("Kept %s: --resume goes on from it.", self.scratch.shown)
            with suppress(Exception):
                self.confirm()
                self._files.write_text(self.folder / "stopped", "")
            return
        self._delete(self.scratch)
        self._delete(self.folder)
        for folder in sorted({self._runs, *self._made}, reverse=True):
            with suppress(Exception):
                if not self._files.children(folder):
                    self._files.delete(folder, recursive=False)

    def _record(self) -> None:
        record = {
            "process": _process(),
            "scratch": str(replace(self.scratch, login="")),
            "checkpoint": self.checkpoint,
            "is_waiting": self._is_waiting,
        }
        # Two copies, so that a kill or a full disk in the middle of one leaves the other whole.
        for name in ("run.json", "run.copy.json"):
            self._files.write_text(self.folder / name, json.dumps(record))

    def _read(self, folder: Uri) -> dict[str, Any]:
        for name in ("run.json", "run.copy.json"):
            with suppress(ValueError, OSError):
                return dict(json.loads(self._files.read_text(folder / name)))
        return {}

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # The run itself reports trouble with the storage.
            with suppress(Exception):
                self.confirm()
                self._files.write_text(self.folder / "heartbeat", str(time.time()))

    def _goes_first(self, other: Uri) -> bool:
        """A waiting run with a higher token may not have seen this one, so see what it does."""
        if not self._has_stopped(other):
            log.info("Found another run on %s; waiting to see if it is alive", self._output.shown)
        while self._beats(other):
            # A run that is leaving has no record.
            if (record := self._read(other)) and (
                other < self.folder or not record.get("is_waiting")
            ):
                return True
        return False

    def _beats(self, folder: Uri) -> bool:
        """Clocks may differ, so this waits for a beat and does not judge the age of one."""
        first, end = self._last_beat(folder), time.monotonic() + MISSED_BEATS * BEAT_SECONDS
        while time.monotonic() < end and not self._has_stopped(folder):
            time.sleep(BEAT_SECONDS / 5)
            if self._last_beat(folder) not in (first, None):
                return True
        return False

    def _has_stopped(self, folder: Uri) -> bool:
        machine, pid = self._read(folder).get("process", (None, 0))
        if machine == _process()[0] and _is_gone(pid):
            return True
        return self._files.exists(folder / "stopped") or not self._files.exists(folder)

    def _last_beat(self, folder: Uri) -> str | None:
        with suppress(OSError):
            return self._files.read_text(folder / "heartbeat")
        return None

    def _make(self, folder: Uri, way_out: str) -> None:
        # The folders further up need not be open to this user.
        with suppress(OSError):
            self._made += takewhile(lambda above: not self._files.exists(above), folder.ancestors)
        try:
            self._files.make_folder(folder)
        except OSError as error:
            place = folder.parent.shown
            raise InputError(f"Cannot write in {place}: {reason_of(error)}.\n{way_out}") from error

    def _delete(self, folder: Uri) -> None:
        try:
            if folder.local is None:
                self._files.delete(folder)
            elif os.path.exists(folder.local):
                # Without Hadoop, so that it also works when the JVM has died.
                shutil.rmtree(folder.local)
        except Exception as error:
            log.warning("Could not delete %s: %s", folder.shown, reason_of(error))


def _process() -> tuple[str, int]:
    """Where process numbers mean the same, and this one's."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += os.readlink("/proc/self/ns/pid")
    return machine, os.getpid()


def _is_gone(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
