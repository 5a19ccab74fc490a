"""Steps, the records that they declare, and the messages that carry those between addresses.

A record is a named tuple of arrays. Its class name is its kind. A step sends at most one record
of a kind to an address.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from hclust.engine.buffers import (
    Buffer,
    RecordType,
    Routes,
    addresses_in,
    divided,
    lengths_of,
    merged,
    pack,
    unpack,
)
from hclust.errors import LostDataError
from hclust.kernels.arrays import Ints
from hclust.kernels.grouping import group_order, rank

Function = TypeVar("Function", bound=Callable[..., Any])
Kinds = frozenset[str]

DRIVER = -1

Record = TypeVar("Record", bound=tuple[Any, ...])
Outcome = TypeVar("Outcome")
Message = tuple[int | Routes, tuple[Any, ...]]
Outbox = Iterator[Message]
Step = Callable[["Inbox"], Iterable[Message]]


class WiringError(RuntimeError):
    """A step was not given what it declares, or does not keep to that. It is a bug."""


class Flow(NamedTuple):
    """Kinds of record.

    Each that a step `reads` comes from exactly one source, and each that it `may_read` or `keeps`
    from at most one. It `gathers` from any number.
    What it keeps goes on unchanged at its address, beside what it `writes` and what it `reports`
    to the driver.
    """

    reads: Kinds
    may_read: Kinds
    gathers: Kinds
    keeps: Kinds
    writes: Kinds
    reports: Kinds

    @property
    def inputs(self) -> Kinds:
        return self.reads | self.may_read | self.gathers | self.keeps


class Contents(NamedTuple):
    """What some messages may hold. Until they are saved, their reports travel on with them."""

    kinds: Kinds
    reports: Kinds = frozenset()
    is_saved: bool = False

    def saved(self) -> "Contents":
        return self._replace(is_saved=True)


class Messages(Protocol):
    """What steps have sent, wherever it is."""

    @property
    def contents(self) -> Contents: ...

    def only(self, *kinds: RecordType | str) -> "Messages": ...


def names_of(kinds: Iterable[RecordType | str]) -> Kinds:
    return frozenset(kind if isinstance(kind, str) else kind.__name__ for kind in kinds)


def step(**kinds: Iterable[RecordType]) -> Callable[[Function], Function]:
    """Declare a function's `Flow`. It stays a plain function, which Spark sends by its name."""
    flow = Flow(**dict.fromkeys(Flow._fields, Kinds()) | {k: names_of(kinds[k]) for k in kinds})

    # Two messages of one kind from one sender to one address could not be told apart.
    assert not flow.keeps & flow.writes

    def declare(function: Function) -> Function:
        function.flow = flow  # type: ignore[attr-defined]
        return function

    return declare


def flow_of(function: Any) -> Flow:
    return Flow(*function.flow) if hasattr(function, "flow") else flow_of(function.func)


def wired(function: Any, sources: Sequence[Messages]) -> tuple[list[Messages], Contents]:
    """The parts of the sources that a step takes, and what it will have sent."""
    flow = flow_of(function)
    for kind in flow.reads | flow.may_read | flow.keeps:
        count = sum(kind in source.contents.kinds for source in sources)
        if count > 1 or (not count and kind in flow.reads):
            raise WiringError(f"{function} reads {kind}, which {count} of its sources hold")
    inputs = [
        source.only(*flow.inputs) if source.contents.is_saved else source
        for source in sources
        if source.contents.kinds & flow.inputs
    ]
    given = Kinds().union(*(source.contents.kinds for source in inputs))
    reports = flow.reports.union(*(source.contents.reports for source in inputs))
    return inputs, Contents(flow.writes | (flow.keeps & given), reports)


class Inbox:
    """The messages sent to one address, as a buffer for each kind. Only `kinds` may be read."""

    def __init__(
        self, address: int, buffers: Iterable[Buffer] = (), kinds: Kinds | None = None
    ) -> None:
        self.address, self.buffers = address, {buffer.kind: buffer for buffer in buffers}
        self.kinds = kinds

    def __contains__(self, kind: RecordType) -> bool:
        return self.buffer(kind) is not None

    def buffer(self, kind: RecordType) -> Buffer | None:
        if self.kinds is not None and kind.__name__ not in self.kinds:
            raise WiringError(f"{kind.__name__} is read, but only {set(self.kinds)} are declared")
        return self.buffers.get(kind.__name__)

    def read(self, kind: type[Record]) -> Record:
        """All records of a kind end to end, in the order of their senders."""
        return kind(*unpack(kind, self.buffer(kind)))

    def totals(self, kind: RecordType) -> list[int]:
        """Of each column of counts."""
        return [int(column.sum()) for column in self.read(kind)]

    def count(self, kind: RecordType) -> int:
        """The rows in `read(kind)`."""
        return int(self.counts(kind).sum())

    def counts(self, kind: RecordType) -> Ints:
        """The rows from each sender in turn."""
        return lengths_of(buffer) if (buffer := self.buffer(kind)) else np.empty(0, np.int64)

    def senders(self, kind: RecordType) -> Ints:
        """Who sent each row of `read(kind)`."""
        buffer = self.buffer(kind)
        return np.repeat(buffer.sender, lengths_of(buffer)) if buffer else np.empty(0, np.int64)

    def reply(self, kind: RecordType, answers: tuple[Any, ...]) -> Outbox:
        """Answer each row of `read(kind)`, to its sender."""
        if buffer := self.buffer(kind):
            bounds = np.concatenate([[0], lengths_of(buffer).cumsum()])
            yield Routes(buffer.sender.copy(), bounds), answers


def inboxes_in(buffers: Iterable[Buffer]) -> Iterator[Inbox]:
    """By rising address."""
    whole = merged(buffers)
    addresses = addresses_in(whole)
    return map(Inbox, addresses.tolist(), divided(whole, addresses))


def called(function: Callable[[Inbox], Outcome], inbox: Inbox) -> Outcome:
    inbox.kinds = flow_of(function).inputs
    return function(inbox)


def deliver(step: Step, inbox: Inbox) -> Iterator[Buffer]:
    """Run a step at one address. Reports, and what the step keeps, go on as they are."""
    flow, is_driver = flow_of(step), inbox.address == DRIVER
    yield from (buffer for kind, buffer in inbox.buffers.items() if is_driver or kind in flow.keeps)
    if not is_driver:
        yield from packed(inbox.address, called(step, inbox), flow)


def packed(sender: int, outbox: Iterable[Message], flow: Flow | None = None) -> Iterator[Buffer]:
    for to, record in outbox:
        if flow and type(record).__name__ not in (flow.reports if is_report(to) else flow.writes):
            raise WiringError(f"{type(record).__name__} is sent, but not declared in {flow}")
        if not isinstance(to, Routes) or len(to.to):
            yield pack(sender, to, record)


def is_report(to: int | Routes) -> bool:
    return not isinstance(to, Routes) and to == DRIVER


def one_row(kind: type[Record], *values: object) -> Record:
    return kind(*(np.array([value]) for value in values))


def take(record: Record, rows: Any) -> Record:
    """The same rows of each array."""
    return type(record)(*(column[rows] for column in record))


def concatenate(first: Record, *others: Record) -> Record:
    return type(first)(*(np.concatenate(columns) for columns in zip(first, *others, strict=True)))


def routes_by(offsets: Ints) -> Routes:
    """Rows offsets[a]..offsets[a+1]-1 go to address a."""
    to = np.flatnonzero(offsets[1:] != offsets[:-1])
    return Routes(to, np.concatenate([offsets[to], offsets[-1:]]))


def routes_to(addresses: Ints) -> Routes:
    """Each row goes to its address, and they keep their order."""
    distinct, places = rank(addresses)
    rows, bounds = group_order(places, len(distinct))
    return Routes(distinct, bounds, rows)


def scatter(addresses: Ints, record: tuple[Any, ...]) -> Outbox:
    yield routes_to(addresses), record


def require_whole(holds: object, what: str) -> None:
    """Fail the job where a lost file would otherwise change the answer."""
    if not holds:
        raise LostDataError(
            f"Scratch data was lost or changed during the run: {what} no longer add up. "
            "Keep other programs out of the scratch folder, and run again."
        )


def reduced(record: Record, keys: int = 1, **by: np.ufunc) -> Record:
    """A row for each distinct value of the first columns, in their order.

    The other columns are added up, unless `by` names another way.
    """
    distinct, groups = rank(record[0])
    for column in record[1:keys]:
        values, places = rank(column)
        distinct, groups = rank(groups * len(values) + places)
    rows, bounds = group_order(groups, len(distinct))
    ways = [by.get(name, np.add) for name in cast(Any, record)._fields]
    return type(record)(
        *(column[rows[bounds[:-1]]] for column in record[:keys]),
        *(ways[at].reduceat(record[at][rows], bounds[:-1]) for at in range(keys, len(record))),
    )


class Count(NamedTuple):
    """The report of a step that counts one thing."""

    number: Ints
