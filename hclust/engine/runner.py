"""What runs steps, and how work is spread. This runner runs them in turn; the others extend it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pyarrow as pa

from hclust.engine.buffers import Buffer, RecordType, addresses_in, divided, merged
from hclust.engine.messages import (
    DRIVER,
    Contents,
    Inbox,
    Message,
    Messages,
    Outbox,
    Outcome,
    Record,
    Step,
    called,
    deliver,
    inboxes_in,
    is_report,
    names_of,
    packed,
    require_whole,
    scatter,
    take,
    wired,
)
from hclust.kernels.arrays import Ints, places_in
from hclust.scans import Batches

# Addresses share a task, to keep the buffers few, once there are this many tasks of this size.
ENOUGH_TASKS, WORDS_PER_TASK = 64, 2**20

Item = TypeVar("Item")
RowStep = Callable[[Inbox], Batches]
# From the number and the batches of one partition of a scan's source, to what it sends.
SourceStep = Callable[[int, Batches], Iterable[Buffer]]
Sources = Sequence[tuple[Any, SourceStep]]


class Partitioning(NamedTuple):
    """How work is spread: over a power of two of blocks, holding about this many entries in all."""

    blocks: int
    entries: int

    def block_of(self, keys: Ints) -> Ints:
        """A block is a range of keys, so sorting by key also sorts by block."""
        bits = self.blocks.bit_length() - 1
        return ((keys >> 1) + 2**62) >> (63 - bits)


class DriverMessages(NamedTuple):
    held: list[Buffer]
    contents: Contents

    @classmethod
    def of(cls, outbox: Iterable[Message]) -> "DriverMessages":
        """Messages from the driver."""
        sent = list(outbox)
        kinds = names_of(type(record) for to, record in sent if not is_report(to))
        reports = names_of(type(record) for to, record in sent if is_report(to))
        return cls(merged(packed(DRIVER, sent)), Contents(kinds, reports, is_saved=True))

    def only(self, *kinds: RecordType | str) -> "DriverMessages":
        names = names_of(kinds) & self.contents.kinds
        held = [buffer for buffer in self.held if buffer.kind in names]
        return DriverMessages(held, Contents(names, is_saved=True))


class ResultTable(NamedTuple):
    """A folder of Parquet, the step that makes its rows, and their number if that is known.

    One that `grows` is far larger than its sources, so the driver does not make it.
    """

    name: str
    schema: pa.Schema
    step: RowStep
    sources: Sequence[Messages]
    partitioning: Partitioning
    rows: int | None
    grows: bool = False

    @property
    def inputs(self) -> list[Messages]:
        return wired(self.step, self.sources)[0]

    def rows_of(self, inboxes: Iterable[Inbox]) -> pa.Table:
        batches = [batch for inbox in inboxes for batch in called(self.step, inbox)]
        return pa.Table.from_batches(batches, self.schema)


def are_on_driver(inputs: Iterable[Messages]) -> bool:
    return all(isinstance(messages, DriverMessages) for messages in inputs)


def tasks_of(inputs: Iterable[Messages]) -> list[list[Buffer]]:
    """Messages that are on the driver, shared out by ranges of addresses."""
    buffers = [buffer for sent in inputs for buffer in cast(DriverMessages, sent).held]
    addresses, words = addresses_in(buffers), sum(len(buffer.own_words) for buffer in buffers)
    each = len(addresses) // max(ENOUGH_TASKS, words // WORDS_PER_TASK)
    return divided(buffers, addresses[:: each or 1])


def source_tasks(sources: Sources) -> Iterator[Callable[[], Iterable[Buffer]]]:
    for source, step in sources:
        yield from (partial(step, number, batches) for number, batches in enumerate(source))


def inboxes_of(inputs: Iterable[Messages]) -> Iterator[Inbox]:
    inboxes = (inbox for task in tasks_of(inputs) for inbox in inboxes_in(task))
    return (inbox for inbox in inboxes if inbox.address != DRIVER)


class Runner:
    def run(self, step: Step, spread: Partitioning, *sources: Messages) -> Messages:
        """Call the step at every address that has messages. The work may wait until `save`."""
        return self.exchange(step, spread, *wired(step, sources))

    def exchange(
        self, step: Step, spread: Partitioning, inputs: list[Messages], contents: Contents
    ) -> Messages:
        def send(task: list[Buffer]) -> list[Buffer]:
            return merged(buffer for inbox in inboxes_in(task) for buffer in deliver(step, inbox))

        return DriverMessages(self.held(self.map(send, tasks_of(inputs))), contents)

    def read(self, sources: Sources, contents: Contents, title: str) -> Messages:
        """Call each step on every partition of its source, and save what they send."""
        sent = self.map(lambda task: list(task()), source_tasks(sources))
        return DriverMessages(self.held(sent), contents.saved())

    def ask(self, step: Step, spread: Partitioning, *sources: Messages, title: str) -> Inbox:
        """Run a step for the sake of its reports."""
        reports = self.reports(saved := self.save(self.run(step, spread, *sources), title))
        self.drop(saved)
        return reports

    def save(self, messages: Messages, title: str) -> Messages:
        """Do the work now, so that the messages can be read any number of times."""
        return DriverMessages(cast(DriverMessages, messages).held, messages.contents.saved())

    @contextmanager
    def pinned(self, messages: Messages, spread: Partitioning) -> Iterator[Messages]:
        """Saved messages, kept for the time being where steps with this spread will run."""
        yield messages

    def drop(self, messages: Messages) -> None:
        """Free what was saved."""
        cast(DriverMessages, messages).held.clear()

    def fetch(self, messages: Messages, most_bytes: float = math.inf) -> Messages:
        """Bring saved messages to the driver, unless they are larger than that.

        Steps that read only such messages run there.
        """
        return messages

    def in_turn(self, messages: Messages) -> Iterator[Inbox]:
        """Saved messages on the driver, address by address. Few are held at a time."""
        return inboxes_of([messages])

    def reports(self, messages: Messages) -> Inbox:
        """Of saved messages, those for the driver."""
        shares = divided(cast(DriverMessages, messages).held, np.array([DRIVER, DRIVER + 1]))
        return Inbox(DRIVER, merged(shares[0]), messages.contents.reports)

    def held(self, sent: Iterable[list[Buffer]]) -> list[Buffer]:
        """How this process holds what its tasks send."""
        return [buffer for of_task in sent for buffer in of_task]

    def map(self, task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterable[Outcome]:
        """How this process gets through its tasks. The outcomes keep the order of the items."""
        return map(task, items)


@dataclass(frozen=True)
class LeafRanges:
    spread: Partitioning
    nodes: int

    @property
    def length(self) -> int:
        return -(-self.nodes // self.spread.blocks)

    @property
    def count(self) -> int:
        return -(-self.nodes // self.length)

    def of(self, leaves: Ints) -> Ints:
        return leaves // self.length

    def span(self, address: int) -> tuple[int, int]:
        return address * self.length, min((address + 1) * self.length, self.nodes)

    def calls(self, kind: RecordType) -> DriverMessages:
        """An empty record for every range, since steps run only where there are messages."""
        return DriverMessages.of((address, Inbox(0).read(kind)) for address in range(self.count))

    def scatter_with_the_one_before(self, places: Ints, record: Any, end: int) -> Outbox:
        """Each range gets the rows at its places, and the one just before. None is at `end`."""
        last = np.flatnonzero(((places + 1) % self.length == 0) & (places + 1 < end))
        addresses = self.of(np.append(places, places[last] + 1))
        return scatter(addresses, take(record, np.append(np.arange(len(places)), last)))

    def in_order(self, address: int, record: Record) -> Record:
        """By leaf, what a range has received in that way of every leaf."""
        start, end = self.span(address)
        start = max(start - 1, 0)
        require_whole(len(record[0]) == end - start, "the leaves")
        return take(record, places_in(record[0] - start))
