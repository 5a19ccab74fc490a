"""The exchanges of messages, each of which is a stage on Spark, stay few on awkward graphs."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hclust.engine.runner import Runner
from tests import graphs
from tests.engine.on_driver import build
from tests.naive import assert_result_is_right


class Counting(Runner):
    exchanges = 0

    def exchange(self, *arguments):
        self.exchanges += 1
        return super().exchange(*arguments)


def exchanges(edges, **options):
    build(edges, counting := Counting(), **options)
    return counting.exchanges


@pytest.mark.parametrize(("method", "most"), [("leiden", 320), ("hybrid", 120)])
def test_a_path_whose_weights_rise_a_millionfold(method, most):
    path = graphs.path(20_000)
    rising = path.assign(weight=np.geomspace(1, 1e6, len(path)))
    assert exchanges(rising, method=method, driver_edges=500, task_edges=2_000) <= most


@pytest.mark.parametrize("task_edges", [500, 5_000], ids=["the driver", "a task"])
@pytest.mark.slow
def test_lone_nodes_do_not_keep_a_search_from(task_edges):
    edges, lone = graphs.planted(), 1000 + np.arange(6_000)
    both = pd.concat([edges, graphs.columns(lone, lone).assign(weight=0.0)], ignore_index=True)
    options = {"method": "leiden", "driver_edges": 2_000, "task_edges": task_edges}
    # They only have their own forests to be numbered, and a look for large communities.
    assert exchanges(both, **options) <= exchanges(edges, **options) + 2
    assert_result_is_right(build(both, **options), both)


def test_small_entities_settle_in_one_round():
    entities = nx.disjoint_union_all(nx.complete_graph(2 + number % 3) for number in range(3_000))
    edges = graphs.table_of(entities)
    edges["weight"] = np.random.default_rng(0).uniform(0.5, 1, len(edges))
    built = build(edges, method="average", driver_edges=1_000, task_edges=8_000)
    assert [level["steps"] for level in built.manifest["levels"]] == [5]
