"""Writing a BVGraph's three files, so that no half-written graph ever has their names."""

import uuid
from collections.abc import Iterable
from contextlib import suppress

from hclust.engine.reorder.bvgraph import GRAPH_CLASS, BitJoiner, Bits, properties
from hclust.errors import InputError
from hclust.spelling import flag
from hclust.storage.files import Files, reason_of
from hclust.storage.uri import Uri

# In the order of their arrival: `.properties` is what marks the others as a BVGraph's.
ENDINGS = (".properties", ".offsets", ".graph")
LONGEST_PROPERTIES = 2**16


class WebGraphFiles:
    """`stage`, then `commit`. Leaving the `with` block deletes what was not committed."""

    def __init__(
        self, files: Files, basename: str, overwrite: bool, folders: Iterable[Uri]
    ) -> None:
        """The files may lie in none of `folders`, which hold tables."""
        self._files, self._overwrite = files, overwrite
        if basename.endswith("/"):
            raise InputError(f"{flag('webgraph')} takes the files' name, such as {basename}graph.")
        self._basename = files.resolve(basename, flag("webgraph"))
        for folder in folders:
            if folder.contains(self._basename.parent):
                raise InputError(
                    f"{flag('webgraph', basename)} lies in {folder.shown}, which would no longer "
                    "read as a table. Put it beside that folder."
                )
        folder, name, token = self._basename.parent, self._basename.name, uuid.uuid4().hex[:8]
        self._final = {ending: folder / f"{name}{ending}" for ending in ENDINGS}
        self._staged = {ending: folder / f".{name}.hclust-{token}{ending}" for ending in ENDINGS}

    def __enter__(self) -> "WebGraphFiles":
        self._check_target()
        try:
            self._files.write_text(self._staged[".properties"], "")
        except OSError as error:
            raise InputError(f"Cannot write {self._basename.shown}: {reason_of(error)}") from None
        return self

    def __exit__(self, *_: object) -> None:
        for ending in ENDINGS:
            with suppress(OSError):
                self._files.delete(self._staged[ending])

    def stage(self, parts: Iterable[tuple[Bits, Bits]], nodes: int, arcs: int, bits: int) -> None:
        joiners = BitJoiner(), BitJoiner()
        with (
            self._files.writer(self._staged[".graph"]) as graph,
            self._files.writer(self._staged[".offsets"]) as offsets,
        ):
            for records, steps in parts:
                graph(joiners[0].add(records))
                offsets(joiners[1].add(steps))
            graph(joiners[0].finish())
            offsets(joiners[1].finish())
        self._files.write_text(self._staged[".properties"], properties(nodes, arcs, bits))
        # A run can take hours, and the names may have been taken meanwhile.
        self._check_target()

    def commit(self) -> None:
        for ending in reversed(ENDINGS):
            self._files.delete(self._final[ending])
        for ending in ENDINGS:
            self._files.rename(self._staged[ending], self._final[ending])

    def _check_target(self) -> None:
        taken = list(filter(None, map(self._files.entry, self._final.values())))
        if not taken:
            return
        if any(entry.is_folder for entry in taken) or not self._is_bvgraph():
            raise InputError(
                f"{taken[-1].path.shown} is no part of a BVGraph, so even "
                f"{flag('overwrite', True)} will not replace it. Choose another "
                f"{flag('webgraph')}."
            )
        if not self._overwrite:
            raise InputError(
                f"{taken[-1].path.shown} already exists. Pass {flag('overwrite', True)} to "
                f"replace it, or choose another {flag('webgraph')}."
            )

    def _is_bvgraph(self) -> bool:
        try:
            start = self._files.read_bytes(self._final[".properties"], 0, LONGEST_PROPERTIES)
        except OSError:
            return False
        return GRAPH_CLASS.encode() in start
