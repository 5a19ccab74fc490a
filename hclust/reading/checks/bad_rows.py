"""The rows that cannot be used: what is said of them, and the table that keeps them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hclust.engine.build import choose_partitioning
from hclust.engine.ids import Tables, Texts, pack_strings, pack_table, unpack_strings, unpack_tables
from hclust.engine.messages import DRIVER, Inbox, Outbox, concatenate, reduced, step
from hclust.engine.runner import ResultTable
from hclust.errors import InputError, NoRowsError, Notice, flag, spelled
from hclust.kernels.arrays import Ints
from hclust.reading.columns.ids import hint_at_missing
from hclust.reading.rows import OF_WEIGHTS, CheckedInput, Fault, Problem
from hclust.reading.text.lines import LINES_PER_PART
from hclust.scans import Batches

BAD_ROWS = pa.schema({"problem": pa.string(), "row": pa.string()})
EXAMPLES = 3
# Past this share of bad rows, the fault is likelier in the reading than in the rows.
MISREAD_SHARE = 0.2
# So many bad rows in one task stop the reading. One quoted cell cannot have as many lines.
MANY_ROWS, MANY_BYTES = 100_000, 2**22
# A bad row, with what is said of it, takes about as much of a task's memory as this many edges.
_EDGES_PER_BAD_ROW = 8


class BadRowRule(NamedTuple):
    """Whether bad rows are skipped, and whether open quotes would have `source` read again.

    `rereads` gets an item once they will. Tasks that share a process see that too, and stop.
    """

    skips: bool
    may_reread: bool
    source: str | None
    rereads: list[bool]


def while_useful(rule: BadRowRule, batches: Batches) -> Batches:
    """A task's rows, until it is plain that a large input will be refused, or read again."""
    rows, flood, is_hopeless, bad = 0, 0.0, False, list[tuple[Problem, str]]()
    for batch in () if rule.rereads else batches:
        rows += len(batch)
        problems = _problems_in(batch)
        has_quotes = any(problem.fault is Fault.OPEN_QUOTES for problem, _ in problems)
        if has_quotes and rule.may_reread:
            rule.rereads.append(True)
            yield batch
            return
        flood += max(
            len(problems) / MANY_ROWS, sum(len(problem.row) for problem, _ in problems) / MANY_BYTES
        )
        # By now no other way of reading would pair those quotes.
        is_hopeless |= has_quotes
        bad += [] if rule.skips else problems
        if bad and (flood >= 1 or (is_hopeless and rows >= MANY_ROWS)):
            source = f"one part of {rule.source or 'the input'}"
            found = _found(len(bad), rows, source, _examples(bad))
            raise InputError(
                f"{found}\n{_advice(rows, Counter(problem.fault for problem, _ in bad))}"
            )
        yield batch


def send_bad_rows(address: int, bad: pa.Table, keeps: bool) -> Outbox:
    examples, faults, parts = list[str](), Counter[Fault](), []
    for batch in bad.to_batches(LINES_PER_PART):
        problems = _problems_in(batch)
        examples += _examples(problems)
        faults.update(problem.fault for problem, _ in problems)
        if keeps:
            kept = [
                {"problem": spelled(f"{problem}{hint}"), "row": problem.row}
                for problem, hint in problems
            ]
            parts.append(pack_table(pa.Table.from_pylist(kept, BAD_ROWS)))
    yield DRIVER, pack_strings(pa.array(examples[:EXAMPLES]))
    yield DRIVER, Faults(np.arange(len(Fault)), np.array([faults[fault] for fault in Fault]))
    if parts:
        yield address, concatenate(*parts)


def require_good_rows(reports: Inbox, rows: int, bad: int, skips: bool, source: str | None) -> None:
    if bad:
        examples = unpack_strings(reports.read(Texts))[:EXAMPLES].to_pylist()
        found = _found(bad, rows, source, examples)
        if not skips or bad == rows:
            raise InputError(f"{found}\n{_advice(rows, faults_in(reports))}")
        way_out = "They are kept in the output, each with its problem."
        Notice("bad-rows", f"Skipping: {found}.", way_out, examples[0], bad).speak()
    if not rows:
        raise NoRowsError(
            "The input has no edges: it holds no rows. Check the path and the filters."
        )


def bad_rows_table(given: CheckedInput, task_edges: int) -> ResultTable:
    partitioning = choose_partitioning(given.bad_rows * _EDGES_PER_BAD_ROW, task_edges)
    return ResultTable(
        "bad-rows", BAD_ROWS, _bad_rows, [given.messages], partitioning, given.bad_rows
    )


def _found(bad: int, rows: int, source: str | None, examples: list[str]) -> str:
    count = f"{bad:,} of {rows:,} rows{f' of {source}' if source else ''}"
    return f"{count} cannot be used, such as: {'; '.join(examples)}"


def _advice(rows: int, faults: Counter[Fault]) -> str:
    """Skipping is offered only where the rest of the input was surely understood."""
    bad, weights = faults.total(), sum(faults[fault] for fault in OF_WEIGHTS)
    if faults[Fault.ENCODING]:
        return f"Name the file's encoding with {flag('encoding')}, or save all of it as UTF-8."
    if faults[Fault.OPEN_QUOTES]:
        return "Close each quoted cell, and double any quote inside one."
    if faults[Fault.NO_VECTOR] or faults[Fault.OTHER_LENGTH]:
        return f"Mend them, or go on without them with {flag('skip_bad_rows', True)}."
    ways = ["Mend them"]
    if faults[Fault.NEGATIVE]:
        ways = [
            f"Give {flag('min_weight', 0)} to keep the nodes of a negative row and no edge",
            "mend them",
        ]
    elif faults[Fault.NULL_ID] or faults[Fault.EMPTY_ID]:
        ways = [
            f"Give {flag('missing', '')} if a row with one end stands for a lone node",
            "mend them",
        ]
    if faults[Fault.WIDTH] > MISREAD_SHARE * rows:
        ways.append(
            f"read a node and all its neighbours from each line with {flag('format', 'adjlist')}"
        )
    if weights == bad:
        ways.append(f"ignore weights with {flag('unweighted', True)}")
    if bad < rows and bad <= max(MISREAD_SHARE * rows, EXAMPLES - 1):
        ways.append(f"go on without them with {flag('skip_bad_rows', True)}")
    elif weights == bad:
        ways.append(f"choose other weights with {flag('weight')}")
    else:
        ways.append(
            f"say how to read the table with {flag('src')}, {flag('dst')}, {flag('separator')} "
            f"and {flag('header', True)}"
        )
    return f"A row needs two ids and a finite weight of 0 or more. {', or '.join(ways)}."


@step(reads=[Tables])
def _bad_rows(inbox: Inbox) -> Batches:
    return (batch for part in unpack_tables(inbox.read(Tables)) for batch in part.to_batches())


class Faults(NamedTuple):
    """A chunk's bad rows, by the place of their fault among all faults."""

    fault: Ints
    rows: Ints


def faults_in(reports: Inbox) -> Counter[Fault]:
    return +Counter(dict(zip(Fault, reduced(reports.read(Faults)).rows.tolist(), strict=False)))


def _problems_in(batch: pa.RecordBatch) -> list[tuple[Problem, str]]:
    """Each with a hint, if a placeholder for an id may be its cause."""
    if batch["problem"].null_count == len(batch):
        return []
    bad = batch.filter(batch["problem"].is_valid()).to_pydict()
    rows = zip(map(Problem.unpacked, bad["problem"]), bad["src"], bad["dst"], strict=True)
    return [
        (problem, hint_at_missing(*ends) * (problem.fault in OF_WEIGHTS)) for problem, *ends in rows
    ]


def _examples(problems: list[tuple[Problem, str]]) -> list[str]:
    return [f"{problem}{hint}" for problem, hint in problems[:EXAMPLES]]
