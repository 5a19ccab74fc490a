"""What every reader gives: rows of `src`, `dst`, `weight` and `problem`.

A row with no weight gives only its nodes. A bad row has a packed `Problem`, and is worded last.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.build import PackedInput
from hclust.errors import quoted
from hclust.options.reading import ReadOptions
from hclust.reading.columns.guess import Guess
from hclust.reading.columns.weights import Weighting
from hclust.scans import Batches, Scan

SCHEMA = pa.schema(
    {"src": pa.string(), "dst": pa.string(), "weight": pa.float64(), "problem": pa.string()}
)
Row = tuple[str, str, float | None]
# Whether each row may be taken as an arc, or the file says that none is one, or only some.
Directions = Literal["rows", "none", "mixed"]


class Fault(Enum):
    NULL_ID = "a null id"
    EMPTY_ID = "empty id"
    INEXACT_ID = "id {cell} is no whole number, or may be rounded (export it as text)"
    RESPELLED_ID = "id {cell} is unlike the first ids, where 1.0 was read as 1"
    NO_UUID = "id is bytes, but no UUID (cast it to string)"
    OUTSIDE = "a node that is not from {} to {}"
    NO_WEIGHT = "no weight"
    NO_NUMBER = "weight {cell} is not a finite number"
    GROUPED = "weight {cell} may be a fraction or thousands; write it without grouping"
    NEGATIVE = "negative weight {cell}"
    WIDTH = "expected {} cells but found {}"
    OPEN_QUOTES = "quotes that do not pair up"
    ENCODING = "another encoding than that of the first lines"
    CONTROL = "a control character"
    LONG_LINE = "line longer than {:,} bytes"
    NOT_JSON = "a line that is not JSON"
    UNEQUAL_LISTS = "lists of unequal length"
    NESTED_LIST = "a list of more than ids: {cell}"
    WEIGHTED_NEIGHBOUR = "a neighbour with a weight (save one edge a row)"
    NO_RELATION = "expected a node, a relation and more nodes"
    NO_LABEL = "no label"
    NO_VECTOR = "the vector of {cell} is missing, or holds a null, NaN or infinity"
    OTHER_LENGTH = "the vector of {cell} has {} values, where most have {}"


OF_WEIGHTS = Fault.NO_WEIGHT, Fault.NO_NUMBER, Fault.GROUPED, Fault.NEGATIVE


class Problem(NamedTuple):
    """Messages show nothing of the `row` but the `cell` at fault. `numbers` fill the wording."""

    fault: Fault
    cell: str = ""
    numbers: Sequence[int] = ()
    column: str = ""
    place: str = ""
    row: str = ""

    def __str__(self) -> str:
        what = self.fault.value.format(*self.numbers, cell=quoted(self.cell))
        return (
            what
            + f" (column {self.column})" * bool(self.column)
            + f" in {self.place}" * bool(self.place)
        )

    @property
    def packed(self) -> str:
        return json.dumps([self.fault.name, *self[1:]])

    @classmethod
    def unpacked(cls, packed: str) -> "Problem":
        name, *others = json.loads(packed)
        return cls(Fault[name], *others)


class RowError(ValueError):
    def __init__(self, fault: Fault, cell: object = "", numbers: Sequence[int] = ()) -> None:
        super().__init__(problem := Problem(fault, str(cell), numbers))
        self.problem = problem


def as_batch(rows: Sequence[Row | Problem]) -> pa.RecordBatch:
    full = (
        (None, None, None, row.packed) if isinstance(row, Problem) else (*row, None) for row in rows
    )
    return pa.record_batch(list(map(list, zip(*full, strict=True))) or [[]] * 4, schema=SCHEMA)


def as_loops(batches: Batches) -> Batches:
    """From a column of ids."""
    for batch in batches:
        nulls = pa.nulls(len(batch), pa.float64()), pa.nulls(len(batch), pa.string())
        yield pa.record_batch([batch.column(0), batch.column(0), *nulls], SCHEMA.names)


def changed(batch: pa.RecordBatch, **columns: pa.Array) -> pa.RecordBatch:
    names = batch.schema.names
    return pa.record_batch([columns.get(name, batch[name]) for name in names], names)


def with_problems(batch: pa.RecordBatch, problems: Mapping[int, Problem]) -> pa.RecordBatch:
    """By row. One that has a problem already keeps that."""
    if not problems:
        return batch
    packed = np.full(len(batch), None)
    packed[list(problems)] = [problem.packed for problem in problems.values()]
    return changed(batch, problem=pc.coalesce(batch["problem"], pa.array(packed, pa.string())))


def shown_row(values: Iterable[object]) -> str:
    return ", ".join("null" if value is None else repr(value) for value in values)


MOST_DECLARED_NODES = 20_000_000


class EdgeRows(NamedTuple):
    """Scans of `src`, `dst`, `weight` and `problem`, which is null in a good row.

    The ids are both of `id_type`: long or string. With `ids_from_text` they are strings only
    because their source has no types, and may all turn out to be integers. If quoted cells of
    a text span lines after all, `by_records` reads it again. If they `are_vectors`, the scans have
    those and then the parts of their ids.
    """

    scans: list[Scan]
    id_type: str
    ids_from_text: bool
    directions: Directions = "rows"
    guess: Guess = Guess()
    by_records: Callable[[], "EdgeRows"] | None = None
    are_vectors: bool = False

    def then(self, step: Callable[[Batches], Batches]) -> "EdgeRows":
        return self._replace(scans=[scan.then(step) for scan in self.scans])

    def again_by_records(self) -> "EdgeRows":
        return self.by_records() if self.by_records else self


@dataclass(frozen=True)
class CheckedInput(PackedInput):
    """`dropped_hubs` is what a manifest says of the nodes that `max_degree` left without edges."""

    fingerprint: str = ""
    bad_rows: int = 0
    dropped_hubs: Mapping[str, Any] = field(default_factory=dict)
    weighting: Weighting = field(default_factory=Weighting)


class Input(NamedTuple):
    """A graph's rows. `name` is the path of its edges."""

    edges: EdgeRows
    nodes: EdgeRows | None
    options: ReadOptions
    name: str | None


class Document(NamedTuple):
    """`rows` has the edges, and each declared node as a loop with no weight."""

    rows: pa.Table
    weight: str | None
    unused: list[str]
    directions: Directions
