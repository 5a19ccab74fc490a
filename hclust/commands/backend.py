"""All that a command needs of the `--runner` that the user chose."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hclust.budgets import Memory
from hclust.engine.messages import Inbox, require_whole
from hclust.engine.runner import ResultTable, Runner, inboxes_of
from hclust.engine.steps import Contents, Messages
from hclust.reading.typed import Reader
from hclust.storage.files import BYTES_PER_READ, Files
from hclust.storage.parquet import write_part
from hclust.storage.uri import Uri

# A table from this process is one file up to this many rows.
FEW_ROWS = 200_000


class JobRunner(Runner, ABC):
    """A runner with somewhere to write."""

    files: Files

    def write(self, table: ResultTable, folder: Uri) -> int:
        rows = self.write_rows(table, folder)
        require_whole(table.rows in (None, rows), f"the rows of {table.name}")
        return rows

    def write_rows(self, table: ResultTable, folder: Uri) -> int:
        """As Parquet, from this process; return how many."""

        def write(numbered: tuple[int, Iterable[Inbox]]) -> int:
            return write_part(self.files, folder, numbered[0], table.rows_of(numbered[1]))

        inboxes, is_few = (
            inboxes_of(table.inputs),
            table.rows is not None and table.rows <= FEW_ROWS,
        )
        rows = sum(self.map(write, enumerate([inboxes] if is_few else zip(inboxes))))
        self.files.write_bytes(folder / "_SUCCESS", b"")
        return rows

    @abstractmethod
    def as_frame(self, table: ResultTable) -> Any:
        """A DataFrame of this runner's kind, which needs no scratch."""

    @abstractmethod
    def keep(self, messages: Messages) -> Uri | None:
        """Where in scratch a later run can find saved messages, if they are worth keeping."""

    @abstractmethod
    def reopen(self, path: Uri, contents: Contents) -> Messages: ...

    def digest(self, path: Uri) -> str | None:
        """Of all that is kept at a path on this machine's disk, with Hadoop's hidden files."""
        root, crc = Path(str(path.local)), 0
        for file in filter(Path.is_file, [root, *sorted(root.rglob("*"))]):
            with file.open("rb") as content:
                while piece := content.read(BYTES_PER_READ):
                    crc = zlib.crc32(piece, crc)
            crc = zlib.crc32(file.name.encode(), crc)
        return f"{crc:08x}"


class Backend(ABC):
    name: str
    files: Files
    reader: Reader

    @property
    @abstractmethod
    def memory(self) -> Memory: ...

    @property
    def versions(self) -> dict[str, str]:
        return {}

    def cure(self, task_edges: int) -> str:
        """The options under which a task may hold that many edges."""
        return f"--task-edges {task_edges}"

    @abstractmethod
    def runner(self, scratch: Uri | None, spills: bool = False) -> JobRunner:
        """Without scratch, work may be done more than once. One that `spills` holds little."""

    @abstractmethod
    def frame_of(self, folder: Uri) -> Any:
        """A folder of Parquet as a DataFrame of this runner's kind."""

    @abstractmethod
    def graphframes_propagation(self) -> Callable[..., Any]: ...
