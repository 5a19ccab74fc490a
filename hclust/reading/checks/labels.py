"""The one pass over a table of labels, names or keys: check its rows, and pack them for a join."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import ID_BYTES
from hclust.engine.build import choose_partitioning
from hclust.engine.ids import Texts, as_text, pack_strings, unpack_strings
from hclust.engine.messages import DRIVER, Count, Inbox, Outbox, one_row, reduced, step
from hclust.engine.plan import Plan, read_in_chunks
from hclust.engine.queries.join import GIVEN, Captions, Counts, Facts, Listed, hashed, send_counts
from hclust.engine.runner import Partitioning
from hclust.errors import Doubt, InputError
from hclust.kernels.arrays import Ints
from hclust.kernels.hashing import scramble
from hclust.options.reading import KEYS, LABELS, NAMES
from hclust.reading.columns.guess import check_labels
from hclust.reading.rows import EdgeRows, Problem

# From a column of labels to an integer for each, or None if they will not do.
Valuing = Callable[[pa.Array], Ints | None]


class PairReport(NamedTuple):
    rows: Ints
    bad_rows: Ints
    without_values: Ints
    noise: Ints
    text_bytes: Ints
    digest: Ints
    with_strings: Ints


def as_integers(labels: pa.Array) -> Ints | None:
    if labels.type == pa.int64():
        return np.asarray(labels)
    try:
        integers = (labels := as_text(labels)).cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return np.asarray(integers) if as_text(integers).equals(labels) else None


def listed_table(
    plan: Plan, table: EdgeRows, name: str, second: str, valuing: Valuing = hashed, tag: int = GIVEN
) -> Listed:
    runner, packing = plan.runner, partial(_pack_pairs, tag, valuing, second)
    facts = read_in_chunks(plan, [(scan, packing) for scan in table.scans], f"read the {second}s")
    reports = runner.reports(facts)
    rows, bad, without_values, noise, text_bytes, digest, with_strings = reports.totals(PairReport)
    if bad:
        problem = pc.min(unpack_strings(reports.read(Texts))).as_py()
        raise InputError(
            f"{name}: {bad:,} of {rows:,} rows cannot be used, such as: "
            f"{problem}\n"
            f"A row needs an id and a {second}. Mend or remove these rows."
        )
    if not rows:
        raise InputError(f"{name} holds no rows. Check the path.")
    if without_values:
        raise InputError(f"{name} needs whole numbers as labels. Give a cut that hclust wrote.")
    if noise > 1:
        sign = f"{name}: {noise:,} nodes have the label -1, and would count as one cluster."
        way_out = "If it means no cluster, give each its own label, or leave those rows out."
        Doubt("noise-label", sign, way_out, name, noise).speak()
    entries = 2 * (rows + text_bytes // ID_BYTES)
    facts = runner.fetch(facts.only(Facts, Captions)) if plan.is_small(entries) else facts
    if second == LABELS and table.guess.is_weak:
        spread = choose_partitioning(entries, plan.task_edges)
        counts = runner.run(partial(_count_labels, spread), spread, facts)
        (labels,) = runner.ask(_count_distinct, spread, counts, title="count the labels").totals(
            Count
        )
        check_labels(table.guess, name, rows, labels)
    has_strings = table.id_type == "string" and bool(with_strings or not table.ids_from_text)
    return Listed((facts,), entries, name, second, rows, digest, has_strings)


@step(writes=[Facts, Captions], reports=[PairReport, Texts])
def _pack_pairs(tag: int, valuing: Valuing, second: str, address: int, chunk: pa.Table) -> Outbox:
    good = chunk.filter(chunk["problem"].is_null()).select(["src", "dst"])
    ids, values = pack_strings(as_text(good["src"])), valuing(good["dst"].combine_chunks())
    if problem := pc.min(chunk["problem"]).as_py():
        yield DRIVER, pack_strings(pa.array([str(Problem.unpacked(problem))]))
    digest, noise, text_bytes = 0, 0, len(ids.text)
    if values is not None:
        yield address, Facts(np.full(len(good), tag), values * (second != NAMES), *ids)
        digest = scramble(hashed(good["src"]) ^ values, 0).sum() if second == KEYS else 0
    if second == NAMES:
        yield address, (names := Captions(*pack_strings(as_text(good["dst"]))))
        text_bytes += len(names.text)
    if second == LABELS and valuing is hashed:
        noise = pc.equal(as_text(good["dst"]), "-1").true_count
    counts = len(chunk), len(chunk) - len(good), values is None, noise, text_bytes, digest
    yield DRIVER, one_row(PairReport, *counts, as_integers(good["src"].combine_chunks()) is None)


@step(reads=[Facts], writes=[Counts])
def _count_labels(owners: Partitioning, inbox: Inbox) -> Outbox:
    return send_counts(owners, inbox.read(Facts).value)


@step(reads=[Counts], reports=[Count])
def _count_distinct(inbox: Inbox) -> Outbox:
    yield DRIVER, one_row(Count, len(reduced(inbox.read(Counts)).value))
