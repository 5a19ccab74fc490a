"""A runner that finds slips in the wiring, and steps that depend on order or on running once."""

import random

import numpy as np

from hclust.engine import messages
from hclust.engine.messages import DRIVER, Inbox, WiringError
from hclust.engine.runner import DriverMessages, Runner


class StrictRunner(Runner):
    """Use it as a context, round as many runs as it takes to need every kind that they write.

    Kinds that are `excused` may have one end, or none.
    """

    def __init__(self, monkeypatch, seed=0, excused=()):
        self._random = random.Random(seed)
        self._written = {(kind, is_report) for kind in excused for is_report in (True, False)}
        self._read = set(self._written)
        buffer_of, pack = Inbox.buffer, messages.pack

        def noting_reads(inbox, kind):
            self._read.add((kind.__name__, inbox.address == DRIVER))
            return buffer_of(inbox, kind)

        def noting_writes(sender, to, record):
            self._written.add((type(record).__name__, messages.is_report(to)))
            return pack(sender, to, record)

        monkeypatch.setattr(Inbox, "buffer", noting_reads)
        monkeypatch.setattr(messages, "pack", noting_writes)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        faults = [f"{kind} is read and never written" for kind, _ in self._read - self._written]
        faults += [f"{kind} is written and never read" for kind, _ in self._written - self._read]
        if faults and not error:
            raise WiringError("; ".join(sorted(faults)))

    def exchange(self, step, spread, inputs, contents):
        # Each message alone, so that no order is left of how they were sent.
        held = [
            own.part(at, at + 1)
            for sent in inputs
            for own in sent.held
            for at in range(len(own.to))
        ]
        self._random.shuffle(held)
        return super().exchange(step, spread, [DriverMessages(held, contents)], contents)

    def map(self, task, items):
        """Each task twice, as after a failure or under speculation."""
        for item in items:
            if callable(item):
                # A scan's partition can be drawn only once.
                yield task(item)
                continue
            first, second = task(item), task(item)
            if _as_bytes(first) != _as_bytes(second):
                raise WiringError("a task sent other messages when it was run again")
            yield second


def _as_bytes(buffers):
    return [
        (own.kind, np.concatenate([own.to, own.sender]).tobytes(), _values(own)) for own in buffers
    ]


def _values(buffer):
    return buffer.own_words.tobytes()
