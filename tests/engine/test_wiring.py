"""Steps keep to what they declare, and give one answer in any order and however often they run."""

from functools import partial
from itertools import count
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hclust.engine.ids import Keying
from hclust.engine.messages import DRIVER, WiringError, step
from hclust.engine.runner import DriverMessages, Partitioning, Runner
from hclust.kernels.arrays import Ints
from hclust.options.rules import CutRule
from tests import graphs
from tests.engine.on_driver import build
from tests.engine.strict import StrictRunner
from tests.stored import assert_same_tree

ONE = Partitioning(1, 1)


class A(NamedTuple):
    value: Ints


class B(A):
    pass


def sent(kind):
    return DriverMessages.of([(0, kind(np.ones(1, np.int64)))])


def passing(takes, sends, to=0, **declared):
    @step(**declared)
    def pass_on(inbox):
        yield to, sends(*inbox.read(takes))

    return pass_on


@pytest.mark.parametrize(
    ("wrong", "sources", "message"),
    [
        (passing(A, B, reads=[A], writes=[B]), [B], "reads A, which 0 of its sources hold"),
        (passing(A, B, reads=[A], writes=[B]), [A, A], "reads A, which 2 of its sources hold"),
        (passing(B, B, reads=[A], writes=[B]), [A], "B is read, but only"),
        (passing(A, A, reads=[A], writes=[B]), [A], "A is sent, but not declared"),
        (passing(A, B, DRIVER, reads=[A], writes=[B]), [A], "B is sent, but not declared"),
    ],
)
def test_every_runner_refuses_a_step_that_breaks_its_declaration(wrong, sources, message):
    with pytest.raises(WiringError, match=message):
        Runner().run(wrong, ONE, *map(sent, sources))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (passing(A, B, reads=[A], writes=[B]), "B is written and never read"),
        (passing(B, A, reads=[A], may_read=[B], writes=[A]), "B is read and never written"),
    ],
)
def test_the_strict_runner_finds_a_kind_with_one_end(monkeypatch, wrong, message):
    with pytest.raises(WiringError, match=message), StrictRunner(monkeypatch) as runner:
        runner.run(wrong, ONE, sent(A))


def test_the_strict_runner_finds_a_task_that_cannot_be_run_twice(monkeypatch):
    @step(reads=[A], writes=[A])
    def counting(turns, _):
        yield 0, A(np.array([next(turns)]))

    with pytest.raises(WiringError, match="run again"):
        StrictRunner(monkeypatch).run(partial(counting, count()), ONE, sent(A))


@pytest.mark.slow
def test_every_kind_has_both_ends_and_no_tree_depends_on_order(monkeypatch):
    pairs = graphs.columns(1000 + np.arange(40), 2000 + np.arange(40))
    edges = pd.concat([graphs.planted(communities=4, size=20), pairs], ignore_index=True)
    small = {"driver_edges": 20, "task_edges": 120}
    runs = [
        (edges, small | {"steps": 11}),
        (graphs.table_of(nx.complete_graph(24)), {"driver_edges": 3, "task_edges": 80}),
        (graphs.planted(), {"method": "leiden", "driver_edges": 20, "task_edges": 60}),
        (edges.astype({"src": str, "dst": str}), {"method": "hlp"}),
        (edges, small | {"method": "leiden"}),
        (edges, small | {"method": "average", "rule": CutRule(similarity=0.5)}),
        (
            edges.assign(weight=edges["weight"] / 2),
            small
            | {
                "method": "cpm",
                "previous": build(edges, method="average"),
                "rule": CutRule(similarity=0.5),
            },
        ),
        (edges[40:], small | {"method": "leiden", "previous": build(edges)}),
    ]
    expected = [build(rows, **options) for rows, options in runs]
    honest, salts = Keying.numbers_of, []

    def colliding_at_first(keying, ids):
        salts.append(keying.salt) if keying.strings else None
        return honest(keying, ids) & (7 if salts[:1] == [keying.salt] and keying.strings else -1)

    # Only a stored cut has the column of roots, and only decisions and keys give marks.
    with StrictRunner(monkeypatch, excused=["Roots", "Marks", "MirrorMarks"]) as runner:
        for (rows, options), tree in zip(runs, expected, strict=True):
            assert_same_tree(build(rows, runner, chunks=3, **options), tree)
        monkeypatch.setattr(Keying, "numbers_of", colliding_at_first)
        assert len(build(runs[3][0], runner).nodes) == len(expected[3].nodes)
