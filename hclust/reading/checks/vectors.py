"""The passes over a table of vectors: check them, and send them to their blocks."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.build import choose_partitioning
from hclust.engine.ids import (
    Keying,
    Names,
    Tables,
    Texts,
    pack_strings,
    scatter_texts,
    unpack_strings,
)
from hclust.engine.messages import DRIVER, Inbox, Outbox, concatenate, one_row, reduced, step, take
from hclust.engine.plan import Plan, read_in_chunks
from hclust.engine.queries.join import Counts, hashed
from hclust.engine.runner import Partitioning
from hclust.engine.vectors.points import (
    LONGEST,
    ZERO_VECTOR,
    RepeatedIds,
    Space,
    VectorBlocks,
    Vectors,
    as_bytes,
    as_texts_record,
    build_points,
    entries_per_vector,
    scatter_rows,
)
from hclust.errors import InputError, flag, quoted
from hclust.kernels.arrays import Floats, Ints, offsets_of
from hclust.kernels.hashing import scramble
from hclust.options.reading import NEIGHBOURS
from hclust.reading.checks.bad_rows import Faults, require_good_rows, send_bad_rows
from hclust.reading.rows import CheckedInput, Fault, Input, Problem
from hclust.reading.tables import id_of_parts
from hclust.reading.vectors import as_lists

ROWS_AT_ONCE = 256


class Soundness(NamedTuple):
    """Each row's length, and whether it has an id and finite values."""

    dimensions: Ints
    has_id: Ints
    is_finite: Ints


class Bounds(NamedTuple):
    """In a chunk, those of each coordinate of the vectors of each length."""

    dimensions: Ints
    coordinate: Ints
    least: Floats
    most: Floats


class VectorReport(NamedTuple):
    bad_rows: Ints
    digest: Ints


@dataclass(frozen=True)
class CheckedVectors(CheckedInput):
    blocks: VectorBlocks | None = None


def ingest_vectors(plan: Plan, graph: Input) -> CheckedVectors:
    runner, options = plan.runner, graph.options
    keying = Keying(graph.edges.id_type == "string", plan.salt(0))
    packing = partial(_pack_vectors, keying, options.metric != "euclidean")
    read = read_in_chunks(plan, [(scan, packing) for scan in graph.edges.scans], "read the vectors")
    reports = runner.reports(read)
    lengths = reduced(reports.read(Counts))
    rows, usual = int(lengths.rows.sum()), take(lengths, lengths.value > 0)
    space = Space(int(usual.value[usual.rows.argmax()]) if len(usual.value) else 1)
    if options.metric == "euclidean":
        bounds = reduced(reports.read(Bounds), keys=2, least=np.minimum, most=np.maximum)
        *_, least, most = take(bounds, bounds.dimensions == space.dimensions)
        diagonal = math.hypot(*(most / 2 - least / 2)) or 1.0
        space = Space(space.dimensions, least / 2 + most / 2, LONGEST / diagonal)
    entries = rows * entries_per_vector(space, options.neighbours or NEIGHBOURS)
    spread = choose_partitioning(entries, plan.task_edges)
    if plan.is_small(entries):
        read = runner.fetch(read.only(Soundness, Vectors, Texts))
    sent = runner.run(
        partial(_send_sound, keying, space, spread, options.skip_bad_rows), spread, read
    )
    saved = runner.save(
        runner.run(partial(build_points, keying, space), spread, sent), "check the vectors"
    )
    runner.drop(read)
    reports = runner.reports(saved)
    bad, digest = reports.totals(VectorReport)
    require_good_rows(reports, rows, bad, options.skip_bad_rows, graph.name)
    if repeated := unpack_strings(reports.read(RepeatedIds)).to_pylist():
        raise InputError(
            f"The id {quoted(min(repeated))} has several vectors. Give each id one row, or choose "
            f"the ids with {flag('id_column')}."
        )
    blocks = VectorBlocks(saved, spread, keying, space)
    return CheckedVectors(
        saved, rows - bad, keying.strings, 0, f"{digest % 2**64:016x}", bad, blocks=blocks
    )


@step(writes=[Soundness, Vectors, Texts], reports=[Counts, Bounds])
def _pack_vectors(keying: Keying, is_cosine: bool, address: int, chunk: pa.Table) -> Outbox:
    """Which length is right shows only in the whole table."""
    parts, sound, bounds = [], [], []
    ids = id_of_parts([column.combine_chunks() for column in chunk.columns[1:]])
    for batch in chunk.select([0]).to_batches(ROWS_AT_ONCE):
        lengths, values = as_lists(batch[0])
        for run in filter(
            len, np.split(np.arange(len(lengths)), np.flatnonzero(np.diff(lengths)) + 1)
        ):
            start, length = lengths[: run[0]].sum(), lengths[run[0]]
            vectors = values[start : start + len(run) * length].reshape(len(run), length)
            is_finite = np.isfinite(vectors).all(axis=1) & (length > 0)
            good = vectors if is_finite.all() else vectors[is_finite]
            sound.append(Soundness(lengths[run], run, is_finite * 1))
            if len(good):
                parts.append(as_texts_record(as_bytes(good, is_cosine)))
            if len(good) and not is_cosine:
                bounds.append(
                    Bounds(
                        np.full(length, length),
                        np.arange(length),
                        good.min(axis=0),
                        good.max(axis=0),
                    )
                )
    soundness = concatenate(*sound)._replace(has_id=np.asarray(ids.fill_null("")) != "")
    texts, ids = (
        concatenate(Inbox(0).read(Texts), *parts),
        ids.fill_null("" if keying.strings else "0"),
    )
    keys = keying.keys_of_column(pa.chunked_array([ids.filter(soundness.is_finite > 0)]))
    digests = hashed(unpack_strings(texts))
    if is_cosine and len(keys):
        digests[np.maximum.reduceat(texts.text, offsets_of(texts.length)[:-1]) == 0] = ZERO_VECTOR
    for record in soundness, Vectors(keys, digests, *texts), pack_strings(ids):
        yield address, record
    yield DRIVER, Counts(*np.unique(soundness.dimensions, return_counts=True))
    if bounds:
        yield DRIVER, reduced(concatenate(*bounds), keys=2, least=np.minimum, most=np.maximum)


@step(
    reads=[Soundness, Vectors, Texts],
    writes=[Vectors, Names, Tables],
    reports=[VectorReport, Faults, Texts],
)
def _send_sound(
    keying: Keying, space: Space, spread: Partitioning, skips: bool, inbox: Inbox
) -> Outbox:
    (lengths, has_id, is_finite), vectors = inbox.read(Soundness), inbox.read(Vectors)
    ids, is_good = (
        unpack_strings(inbox.read(Texts)),
        (has_id * is_finite > 0) & (lengths == space.dimensions),
    )
    if len(bad := np.flatnonzero(~is_good)):
        faults = [Fault.NULL_ID, Fault.NO_VECTOR, Fault.OTHER_LENGTH]
        fault = has_id * (1 + is_finite)
        problems = [
            Problem(
                faults[fault[row]], node, [int(lengths[row]), space.dimensions], row=node
            ).packed
            for row, node in zip(bad, ids.take(bad).to_pylist(), strict=True)
        ]
        ends = dict.fromkeys(("src", "dst"), ids.take(bad))
        yield from send_bad_rows(inbox.address, pa.table(ends | {"problem": problems}), skips)
    is_kept = is_good[is_finite > 0]
    key, digest = vectors.key[is_kept], vectors.digest[is_kept]
    text = vectors.text if is_kept.all() else vectors.text[is_kept.repeat(vectors.length)]
    rows, homes = text.reshape(len(key), space.width), spread.block_of(key)
    yield from scatter_rows(homes, Vectors, rows, np.arange(len(key)), key, digest)
    if keying.strings:
        yield from scatter_texts(homes, Names, ids.filter(is_good), key)
    yield DRIVER, one_row(VectorReport, len(bad), scramble(key ^ digest, 1).sum())
