"""What runs steps. This exchange runs them on the driver; Spark's extends it to the executors."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, Protocol, cast

import pyarrow as pa

from hclust.kernels.arrays import Ints
from hclust.spark.engine.mail import DRIVER, Cell, Inbox, Kind, Letter, Step, deliver, sealed

RowStep = Callable[[Inbox], Iterable[pa.RecordBatch]]


class Layout(NamedTuple):
    """How work is spread: over a power of two of blocks, holding about this many entries in all."""

    blocks: int
    entries: int

    def block_of(self, keys: Ints) -> Ints:
        """A block is a range of keys, so sorting by key also sorts by block."""
        bits = self.blocks.bit_length() - 1
        return ((keys >> 1) + 2**62) >> (63 - bits)


class Table(Protocol):
    """Cells, wherever they are."""

    def only(self, *kinds: Kind) -> "Table": ...


class Output(NamedTuple):
    """A Parquet folder of the result, and the step that makes its rows."""

    name: str
    schema: pa.Schema
    step: RowStep
    tables: tuple[Table, ...]
    layout: Layout
    rows: int


class DriverTable(NamedTuple):
    cells: list[Cell]

    @classmethod
    def of(cls, letters: Iterable[Letter]) -> "DriverTable":
        """Letters from the driver."""
        return cls(list(sealed(DRIVER, letters)))

    def only(self, *kinds: Kind) -> "DriverTable":
        names = {kind.__name__ for kind in kinds}
        return DriverTable([cell for cell in self.cells if cell.kind in names])


def gather(tables: Iterable[Table]) -> Iterator[tuple[int, list[Cell]]]:
    """The mail of each address in tables that are on the driver."""
    cells = [cell for table in tables for cell in cast(DriverTable, table).cells]
    for address, run in groupby(sorted(cells, key=lambda cell: cell.to), key=lambda cell: cell.to):
        yield address, list(run)


def inboxes_of(tables: Iterable[Table]) -> Iterator[Inbox]:
    return (Inbox(to, cells) for to, cells in gather(tables) if to != DRIVER)


def rows_on_driver(output: Output) -> pa.Table:
    inboxes = inboxes_of(output.tables)
    batches = [batch for inbox in inboxes for batch in output.step(inbox)]
    return pa.Table.from_batches(batches, output.schema)


class Exchange:
    def run(self, step: Step, layout: Layout, *tables: Table, carry: Iterable[Kind] = ()) -> Table:
        """Call the step at every address that has mail. The work may wait until `save`."""
        names = {kind.__name__ for kind in carry}
        return DriverTable(
            [cell for to, cells in gather(tables) for cell in deliver(step, to, cells, names)]
        )

    def save(self, table: Table, title: str) -> Table:
        """Do the work now, so that the table can be read any number of times."""
        return table

    def drop(self, table: Table) -> None:
        """Free a saved table."""

    def fetch(self, table: Table) -> Table:
        """Bring a saved table to the driver. Steps that read only such tables run there."""
        return table

    def in_turn(self, table: Table, layout: Layout) -> Iterator[Inbox]:
        """A saved table's mail on the driver, address by address. Few are held at a time."""
        return inboxes_of([table])

    def reports(self, table: Table) -> Inbox:
        """What the steps behind a saved table sent to the driver."""
        return Inbox(DRIVER, (c for c in cast(DriverTable, table).cells if c.to == DRIVER))
