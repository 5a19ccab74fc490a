"""An output folder that is either the old one or the whole new one, never a part of either."""

import json
import logging
import os
import time
from collections.abc import Iterable
from types import TracebackType
from typing import Any, Self

from pyspark.sql import SparkSession

from hclust.errors import InputError
from hclust.spark.failures import ONLY_ON_THE_DRIVER, full_text
from hclust.spark.files import Files, literal
from hclust.spark.settings import is_local
from hclust.spark.storing.claim import Claim
from hclust.spark.storing.kinds import RESULT, OutputKind
from hclust.spark.storing.paths import (
    STORAGE_ERRORS,
    contains,
    local_path,
    parent_of,
    pattern_reaches,
    resolved,
    shown,
)
from hclust.spark.storing.swap import Swap

log = logging.getLogger("hclust")

STRAGGLER_SECONDS = 1.0


class Output:
    """Write under `staging`, keep working tables under `scratch`, then `commit`.

    Leaving the `with` block deletes all that was not committed, but for the scratch of a run that
    failed after a checkpoint. The next run on this output resumes from that, or deletes it.
    """

    def __init__(
        self,
        spark: SparkSession,
        path: str,
        overwrite: bool = False,
        scratch: str | None = None,
        inputs: Iterable[str | None] = (),
        kind: OutputKind = RESULT,
        resume: bool = False,
    ) -> None:
        self._spark, self._files = spark, Files(spark)
        self._overwrite, self._kind, self._resume = overwrite, kind, resume
        self._inputs = [resolved(self._files, given, "the input") for given in inputs if given]
        self.path = resolved(self._files, path, "OUTPUT")
        self._scratch_root = (
            None if scratch is None else resolved(self._files, scratch, "--scratch")
        )
        self._claim = Claim(self._files, self.path, self._scratch_root)
        self.staging = f"{self._claim.folder}/staging"
        self._is_committed = False

    @property
    def scratch(self) -> str:
        return self._claim.scratch

    @property
    def checkpoint(self) -> dict[str, Any] | None:
        """The last thing that this run, or the one that it resumes, asked to be remembered."""
        return self._claim.checkpoint

    def remember(self, checkpoint: dict[str, Any] | None) -> None:
        self._claim.remember(checkpoint)

    def check(self) -> None:
        """Refuse an output that could not be written, without touching anything."""
        self._check_overlaps()
        self._check_target()

    def __enter__(self) -> Self:
        self._check_overlaps()
        if not self._claim.has_leftovers():
            self._check_target()
        try:
            stopped_runs = self._claim.take()
            for folder in stopped_runs:
                self._swap(folder).mend()
            self._check_target()
            self._claim.clear(stopped_runs, self._resume)
            self._files.make_folder(self.staging)
            self._check_executors_see_it()
        except BaseException:
            self._claim.release(keep_scratch=True)
            raise
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None and not isinstance(error, InputError):
            # Spark reports a failed job before its other tasks have stopped making files.
            time.sleep(STRAGGLER_SECONDS)
        self._claim.release(keep_scratch=not self._is_committed)

    def commit(self, manifest: dict[str, Any]) -> None:
        """Put the staged folder in OUTPUT's place, with its manifest last."""
        text = json.dumps(manifest, indent=2, allow_nan=False, default=lambda number: number.item())
        swap = self._swap(self._claim.folder)
        # A run can take hours, and OUTPUT may have changed meanwhile.
        self._check_target()
        self._claim.confirm()
        try:
            self._claim.is_swapping = True
            swap.make(text + "\n")
        finally:
            self._claim.is_swapping = swap.is_under_way()
        self._is_committed = True

    def _swap(self, run_folder: str) -> Swap:
        return Swap(self._files, run_folder, self.path, self._kind)

    def _check_executors_see_it(self) -> None:
        """A local path is fine on a cluster if all machines mount it."""
        if is_local(self._spark.sparkContext.master or ""):
            return
        for folder in filter(local_path, (self.staging, self.scratch)):
            probe = f"{folder}/probe"
            self._files.write_text(probe, "seen")
            try:
                self._spark.read.option("ignoreMissingFiles", "false").text(
                    literal(probe)
                ).collect()
            except STORAGE_ERRORS as error:
                if "FileNotFound" not in full_text(error) and "not exist" not in full_text(error):
                    raise
                place = self.path if folder == self.staging else self._scratch_root or self.path
                raise InputError(f"{shown(place)} {ONLY_ON_THE_DRIVER}") from None
            self._files.delete(probe)

    def _check_overlaps(self) -> None:
        for source in self._inputs:
            if contains(self.path, source) or (
                pattern_reaches(source, self.path) and self._files.exists(self.path)
            ):
                raise InputError(
                    f"OUTPUT {shown(self.path)} contains the input {shown(source)}. "
                    "Choose another OUTPUT."
                )
            if self._scratch_root and contains(self._scratch_root, source):
                raise InputError(
                    f"--scratch {shown(self._scratch_root)} contains the input {shown(source)}. "
                    "Give scratch a folder of its own."
                )
        if self._scratch_root and contains(self.path, self._scratch_root):
            raise InputError(
                f"--scratch {shown(self._scratch_root)} lies in OUTPUT, which is written as a "
                "whole. Give scratch a folder of its own."
            )

    def _check_target(self) -> None:
        name = shown(self.path)
        local = local_path(self.path)
        if parent_of(self.path) is None or (local is not None and os.path.ismount(local)):
            raise InputError(f"OUTPUT {name} is the root of a file system. Name a folder in it.")
        if not self._files.exists(self.path):
            return
        if not self._files.entry(self.path).is_folder:
            objection: str | None = "is a file"
        elif self._files.children(self.path):
            objection = self._kind.objection(self._files, self.path)
        else:
            objection = None
        if objection:
            raise InputError(
                f"OUTPUT {name} {objection}, so even --overwrite will not replace it. "
                "Choose another OUTPUT, or move that away."
            )
        if not self._overwrite:
            raise InputError(
                f"OUTPUT {name} already exists. Pass --overwrite to replace it, or choose another."
            )
