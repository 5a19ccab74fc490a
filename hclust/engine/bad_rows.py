"""The rows that cannot be used: what is said of them, and the table that keeps them."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.build import choose_partitioning
from hclust.engine.ids import Texts, pack_strings, unpack_strings
from hclust.engine.messages import DRIVER, Inbox, Messages
from hclust.engine.pipeline import PackedInput
from hclust.engine.runner import ResultTable
from hclust.errors import InputError, warn
from hclust.formats.rows import OPEN_QUOTES, WRONG_ENCODING
from hclust.formats.scans import Batches
from hclust.kernels.arrays import Bytes, Ints

BAD_ROWS = pa.schema({"problem": pa.string(), "row": pa.string()})
EXAMPLES = 3
LONGEST_EXAMPLE = 300
# Past this share of bad rows, the fault is likelier in the reading than in the rows.
MISREAD_SHARE = 0.2
_FAULTS = r"(a |a bad |no |negative |infinite )?weight", OPEN_QUOTES, WRONG_ENCODING


class BadRows(NamedTuple):
    """For each, what is wrong and then the row itself."""

    length: Ints
    text: Bytes


class Faults(NamedTuple):
    """How many of a chunk's bad rows have each of `_FAULTS`."""

    weight: Ints
    quotes: Ints
    encoding: Ints


def send_bad_rows(address: int, rows: pa.Table) -> Messages:
    bad = [_describe(**row) for row in rows.to_pylist()]
    examples = [problem[:LONGEST_EXAMPLE] for problem, _ in bad[:EXAMPLES]]
    counts = (sum(bool(re.match(own, problem)) for problem, _ in bad) for own in _FAULTS)
    yield DRIVER, pack_strings(pa.array(examples))
    yield DRIVER, Faults(*(np.array([count], np.int64) for count in counts))
    yield address, BadRows(*pack_strings(pa.array([text for pair in bad for text in pair])))


def require_good_rows(reports: Inbox, rows: int, bad: int, skips: bool, source: str | None) -> None:
    if bad:
        examples = "; ".join(unpack_strings(reports.read(Texts))[:EXAMPLES].to_pylist())
        count = f"{bad:,} of {rows:,} rows{f' of {source}' if source else ''} cannot be used"
        if not skips or bad == rows:
            advice = _advice(rows, bad, *(int(own.sum()) for own in reports.read(Faults)))
            raise InputError(f"{count}, such as: {examples}\n{advice}")
        warn(f"Skipping: {count}, such as: {examples}")
    if not rows:
        raise InputError(
            "The input has no edges: it holds no rows. Check the path and the filters."
        )


def bad_rows_table(given: PackedInput, task_edges: int) -> ResultTable:
    partitioning = choose_partitioning(given.bad_rows, task_edges)
    inputs = (given.packets.only(BadRows),)
    return ResultTable("bad-rows", BAD_ROWS, _bad_rows, inputs, partitioning, given.bad_rows)


def _advice(rows: int, bad: int, weights: int, quotes: int, encoding: int) -> str:
    """Skipping is offered only where the rest of the input was surely understood."""
    if encoding:
        return "Name the file's encoding with --encoding, or save all of it as UTF-8."
    if quotes:
        return "Close each quoted cell, and double any quote inside one."
    ways = ["Mend them"]
    if weights == bad:
        ways.append("ignore weights with --unweighted")
    if bad < rows and bad <= max(MISREAD_SHARE * rows, EXAMPLES - 1):
        ways.append("go on without them with --skip-bad-rows")
    elif weights == bad:
        ways.append("choose other weights with --weight")
    else:
        ways.append("say how to read the table with --src, --dst, --separator and --header")
    return f"A row needs two ids and a finite weight of 0 or more. {', or '.join(ways)}."


def _bad_rows(inbox: Inbox) -> Batches:
    texts = unpack_strings(Texts(*inbox.read(BadRows)))
    yield pa.record_batch([texts[0::2], texts[1::2]], schema=BAD_ROWS)


def _describe(
    src: object, dst: object, weight: float | None, problem: str | None
) -> tuple[str, str]:
    """What is wrong, and the row. A line that could not be parsed comes whole in `src`."""
    if problem and isinstance(src, str) and dst is None:
        return problem, src
    row = ", ".join("null" if value is None else repr(value) for value in (src, dst, weight))
    return problem or f"{'a null id' if None in (src, dst) else 'a bad weight'} in ({row})", row
