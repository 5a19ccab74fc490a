"""The one pass over the user's rows: check them, and pack them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.budgets import ID_BYTES
from hclust.engine.build import Rows, pack_rows
from hclust.engine.ids import Names, Tables, Texts, as_text
from hclust.engine.messages import DRIVER, Outbox, one_row, step
from hclust.engine.plan import ADDRESSES_PER_SOURCE, Plan, read_in_chunks
from hclust.errors import InputError, Notice, flag, log
from hclust.kernels.arrays import Floats, Ints
from hclust.kernels.hashing import scramble
from hclust.options.reading import NO_ID
from hclust.reading.checks.bad_rows import (
    BadRowRule,
    Faults,
    faults_in,
    require_good_rows,
    send_bad_rows,
    while_useful,
)
from hclust.reading.checks.evidence import (
    Sample,
    SampledRows,
    SharedIds,
    check_guesses,
    estimated_nodes,
    keys_of,
    sample_ids,
    sample_weights,
)
from hclust.reading.checks.hubs import without_hubs
from hclust.reading.checks.odd_ids import (
    ListedEnds,
    Placeholders,
    check_ids,
    count_placeholders,
    sample_odd_strings,
)
from hclust.reading.columns.guess import Guess
from hclust.reading.columns.weights import Tally
from hclust.reading.rows import CheckedInput, Fault, Input

_EVIDENCE = Sample, SharedIds, SampledRows, Tally, Placeholders, ListedEnds, Names


# How far the number of nodes may be over its estimate.
SAMPLING_ERROR = 1.25


class ChunkReport(NamedTuple):
    rows: Ints
    bad_rows: Ints
    has_strings: Ints
    digest: Ints
    text_bytes: Ints
    lone_rows: Ints


def ingest(plan: Plan, graph: Input) -> CheckedInput:
    edges, nodes, options, source = graph
    skip_bad_rows = options.skip_bad_rows
    # Keys agree between the edges and the nodes only if their ids are of one type.
    keys_as_text = bool(nodes and nodes.guess.is_weak and nodes.id_type != edges.id_type)
    may_reread = any(table and table.by_records for table in (edges, nodes))
    rule = BadRowRule(skip_bad_rows, may_reread, source, [])
    of_edges = partial(_pack_chunk, skip_bad_rows, edges.ids_from_text, edges.guess, keys_as_text)
    # The edges decide the type of the ids; a list of further nodes only has to match it.
    of_nodes = partial(_pack_chunk, skip_bad_rows, True, None, keys_as_text)
    sources = [(scan, of_edges) for scan in edges.then(partial(while_useful, rule)).scans]
    if nodes:
        watched = nodes.then(partial(while_useful, rule._replace(source=flag("nodes"))))
        sources += [(scan, of_nodes) for scan in watched.scans]
    messages = read_in_chunks(plan, sources, "read the input")
    reports = plan.runner.reports(messages)
    if faults_in(reports)[Fault.OPEN_QUOTES] and may_reread:
        log.info("A quoted cell may span lines, so each file is read again by one task")
        plan.runner.drop(messages)
        nodes = nodes and nodes.again_by_records()
        return ingest(plan, graph._replace(edges=edges.again_by_records(), nodes=nodes))
    rows, bad_rows, has_strings, digest, text_bytes, lone_rows = reports.totals(ChunkReport)
    require_good_rows(reports, rows, bad_rows, skip_bad_rows, source)
    of_source = reports.senders(ChunkReport) // ADDRESSES_PER_SOURCE
    for i, (scan, _) in enumerate(sources):
        found = int(reports.read(ChunkReport).rows[of_source == i].sum())
        if scan.declared_rows not in (None, found):
            mismatch = f"{source} declares {scan.declared_rows:,} edges but holds {found:,}"
            if not skip_bad_rows:
                raise InputError(
                    f"{mismatch}. Copy it again, or go on with {flag('skip_bad_rows', True)}."
                )
            way_out = "If it was cut short, copy it again."
            Notice("declared-edges", f"{mismatch}.", way_out, str(source), found).speak()
    edge_rows = int(reports.read(ChunkReport).rows[of_source < len(edges.scans)].sum())
    fingerprint = f"{digest % 2**64:016x}"
    text_bytes = text_bytes if has_strings else 0
    packed = CheckedInput(
        messages, rows - bad_rows, bool(has_strings), text_bytes, fingerprint, bad_rows
    )
    if lone_rows:
        log.info(
            "Rows with one end that is no id, such as %s, give their other node and no edge: %s",
            *(NO_ID, f"{lone_rows:,}"),
        )
    nodes_at_most = min(
        2 * packed.rows, int(SAMPLING_ERROR * estimated_nodes(reports)) + rows - edge_rows
    )
    if (
        plan.fits_driver(packed.rows, nodes_at_most, text_bytes // ID_BYTES)
        and not plan.options.min_levels
    ):
        packed = replace(packed, messages=plan.runner.fetch(messages.only(Rows, Texts, Tables)))
        plan.runner.drop(messages)
    check_ids(plan, packed, reports, edge_rows)
    weighting = check_guesses(
        reports, edge_rows, edges.guess, nodes and nodes.guess, packed.strings
    )
    packed = replace(packed, weighting=weighting)
    return without_hubs(plan, packed, options.max_degree) if options.max_degree else packed


@step(writes=[Rows, Texts, Tables], reports=[ChunkReport, Faults, Texts, *_EVIDENCE])
def _pack_chunk(
    skips: bool,
    as_integers: bool,
    guess: Guess | None,
    keys_as_text: bool,
    address: int,
    chunk: pa.Table,
) -> Outbox:
    weight, is_good = chunk["weight"].to_numpy(), np.asarray(chunk["problem"].is_null())
    count, digest, has_strings, text_bytes = len(chunk), 0, False, 0
    if not is_good.all():
        yield from send_bad_rows(address, chunk.filter(~is_good), skips)
        chunk, weight = chunk.filter(is_good), weight[is_good]
    if len(chunk):
        ids = pa.chunked_array([*chunk["src"].chunks, *chunk["dst"].chunks])
        if not pa.types.is_integer(ids.type):
            # In one piece, which all that follows would otherwise make anew.
            ids = pa.chunked_array([as_text(ids)])
        keys, kinds = keys_of(ids), guess.kinds if guess else ()
        sampled = keys_of(ids.cast(pa.string())) if keys_as_text else keys
        yield from sample_ids(guess, sampled)
        if guess and guess.weight:
            yield from sample_weights(sampled, weight)
        # From here on, no weight is a 0 like any other, and that has no sign.
        weight = weight if weight.min() > 0 else np.nan_to_num(weight) + 0.0
        digest = _digest(keys, weight)
        if not pa.types.is_integer(ids.type):
            # Also of those that turn out to be integers: which do depends on the chunks.
            text_bytes = pc.sum(pc.binary_length(ids)).as_py()
            ids = _integers_if_lossless(ids) if as_integers else ids
        if has_strings := not pa.types.is_integer(ids.type):
            yield from sample_odd_strings(ids, kinds)
        if guess:
            yield from count_placeholders(ids, keys, kinds)
        yield from ((address, record) for record in pack_rows(ids, weight))
    lone = np.count_nonzero(chunk["is_lone"]) if guess else 0
    bad = count - len(chunk)
    yield DRIVER, one_row(ChunkReport, count, bad, has_strings, digest, text_bytes, lone)


def _digest(keys: Ints, weight: Floats) -> int:
    """A sum over rows, so that their order, direction and partitions do not matter."""
    source, target = np.split(keys, 2)
    return int(scramble((source + target) ^ weight.view(np.int64), 1).sum())


def _integers_if_lossless(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """`007` and `+7` would come back as `7`, so they keep their chunk as strings."""
    try:
        integers = ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return ids
    return integers if integers.cast(ids.type).equals(ids) else ids
