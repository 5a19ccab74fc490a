"""Writing a BVGraph's three files, so that no half-written graph ever has their names."""

import uuid
from collections.abc import Iterable
from contextlib import suppress

from hclust.errors import InputError
from hclust.formats.bvgraph import GRAPH_CLASS, BitJoiner, Bits, properties
from hclust.spark.files import Files
from hclust.spark.storing.paths import STORAGE_ERRORS, contains, reason_of, resolved, shown

# In the order of their arrival: `.properties` is what marks the others as a BVGraph's.
ENDINGS = (".properties", ".offsets", ".graph")
LONGEST_PROPERTIES = 2**16


class WebGraphFiles:
    """`stage`, then `commit`. Leaving the `with` block deletes what was not committed."""

    def __init__(
        self, files: Files, basename: str, overwrite: bool, folders: Iterable[str]
    ) -> None:
        """The files may lie in none of `folders`, which hold tables."""
        self._files, self._overwrite = files, overwrite
        if basename.endswith("/"):
            raise InputError(f"--webgraph takes the files' name, such as {basename}graph.")
        self._basename = resolved(files, basename, "--webgraph")
        for folder in folders:
            if contains(folder, self._basename.rpartition("/")[0]):
                raise InputError(
                    f"--webgraph {basename} lies in {shown(folder)}, which would no longer read "
                    "as a table. Put it beside that folder."
                )
        self._folder, _, name = self._basename.rpartition("/")
        self._staged = f"{self._folder}/.{name}.hclust-{uuid.uuid4().hex[:8]}"

    def __enter__(self) -> "WebGraphFiles":
        self._check_target()
        try:
            self._files.write_text(self._staged + ".properties", "")
        except STORAGE_ERRORS as error:
            raise InputError(f"Cannot write {shown(self._basename)}: {reason_of(error)}") from None
        return self

    def __exit__(self, *_: object) -> None:
        for ending in ENDINGS:
            with suppress(*STORAGE_ERRORS):
                self._files.delete(self._staged + ending)

    def stage(self, parts: Iterable[tuple[Bits, Bits]], nodes: int, arcs: int, bits: int) -> None:
        joiners = BitJoiner(), BitJoiner()
        with (
            self._files.writer(self._staged + ".graph") as graph,
            self._files.writer(self._staged + ".offsets") as offsets,
        ):
            for records, steps in parts:
                graph(joiners[0].add(records))
                offsets(joiners[1].add(steps))
            graph(joiners[0].finish())
            offsets(joiners[1].finish())
        self._files.write_text(self._staged + ".properties", properties(nodes, arcs, bits))
        # A run can take hours, and the names may have been taken meanwhile.
        self._check_target()

    def commit(self) -> None:
        for ending in reversed(ENDINGS):
            self._files.delete(self._basename + ending)
        for ending in ENDINGS:
            self._files.rename(self._staged + ending, self._basename + ending)

    def _check_target(self) -> None:
        files, paths = self._files, [self._basename + ending for ending in ENDINGS]
        taken = [files.entry(path) for path in paths if files.exists(path)]
        if not taken:
            return
        if any(entry.is_folder for entry in taken) or not self._is_bvgraph():
            raise InputError(
                f"{shown(taken[-1].path)} is no part of a BVGraph, so even --overwrite will not "
                "replace it. Choose another --webgraph."
            )
        if not self._overwrite:
            raise InputError(
                f"{shown(taken[-1].path)} already exists. Pass --overwrite to replace it, or "
                "choose another --webgraph."
            )

    def _is_bvgraph(self) -> bool:
        try:
            start = self._files.read_bytes(self._basename + ".properties", 0, LONGEST_PROPERTIES)
        except STORAGE_ERRORS:
            return False
        return GRAPH_CLASS.encode() in start
