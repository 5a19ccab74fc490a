"""The rows that a backend reads, brought here."""

import sys
from typing import NamedTuple

from pyspark import cloudpickle

from hclust.commands.backend import plan_of_query
from hclust.engine.ids import Tables, pack_table, unpack_tables
from hclust.engine.messages import DRIVER, step
from hclust.engine.plan import read_in_chunks
from hclust.errors import spelled
from hclust.options.reading import ReadOptions
from hclust.reading.rows import Problem
from hclust.reading.sources import read_rows

# Executors cannot import the tests.
cloudpickle.register_pickle_by_value(sys.modules[__name__])


class Row(NamedTuple):
    src: str | int | None
    dst: str | int | None
    weight: float | None
    problem: str | None = None


def rows_in(batch):
    for src, dst, weight, problem in zip(*batch.select(range(4)).to_pydict().values(), strict=True):
        yield Row(src, dst, weight, problem and spelled(str(Problem.unpacked(problem))))


@step(reports=[Tables])
def _report(_, chunk):
    yield DRIVER, pack_table(chunk)


def collected(backend, rows):
    plan = plan_of_query(backend)
    sent = read_in_chunks(plan, [(scan, _report) for scan in rows.scans], "collect")
    parts = unpack_tables(plan.runner.reports(sent).read(Tables))
    return [row for part in parts for row in rows_in(part)]


def rows_at(backend, source, **options):
    rows = read_rows(backend.reader, source, ReadOptions(**options))
    return sorted(collected(backend, rows), key=lambda row: repr(tuple(row)))
