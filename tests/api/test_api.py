"""The public functions as an editor shows them, and as they answer ordinary mistakes."""

import inspect
import re
import warnings
from dataclasses import fields

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hclust
from hclust import InputError, InputWarning
from hclust.api.calls import public
from hclust.errors import flag
from hclust.local import choice as runners
from hclust.options.clustering import ClusterOptions
from tests.cases import base

PUBLIC = [getattr(hclust, name) for name in hclust.__all__]
METHODS = [own.cut for own in PUBLIC if hasattr(own, "cut")] + [hclust.Result.evaluate]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), *METHODS]


@pytest.fixture(autouse=True)
def without_spark(monkeypatch, tmp_path):
    monkeypatch.setattr(runners, "running_session", lambda: None)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda own: own.__qualname__)
def test_every_argument_has_a_name_and_a_type(function):
    assert function.__doc__
    for name, own in inspect.signature(function).parameters.items():
        assert own.kind not in (own.VAR_KEYWORD, own.VAR_POSITIONAL)
        assert name == "self" or not re.search(r"\bAny\b|_empty", str(own.annotation))


def test_cluster_has_every_option_with_its_default():
    arguments = inspect.signature(hclust.cluster).parameters
    for option in fields(ClusterOptions):
        assert arguments[option.name].default == option.default


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("hclust.cluster(edges, 'o', driver_edges=0)", "`driver_edges` must be a whole number"),
        ("hclust.cluster(edges, 'o', methd='paris')", "Did you mean `method`"),
        ("hclust.cluster(edges, 'o', src='who')", "no column 'who' for `src`"),
        ("hclust.cluster(edges, 'o', nodes=[1, 2])", "`nodes` must be a path or a table"),
        ("hclust.cluster(edges, 'o', unweighted='no')", "True or False"),
        ("hclust.cluster(edges, None)", "`output` must be a path"),
        ("hclust.cluster(edges)", "missing a required"),
        ("hclust.reorder(edges, 'o', result=tree)", "`result` must be a stored result"),
        ("hclust.evaluate('absent')", "absent"),
        ("hclust.evaluate([0, 1], [0, 1])", "hclust.compare"),
        ("hclust.evaluate(tree, 3)", "`truth` must be"),
        ("hclust.compare(tree, None)", "`b` must be"),
        ("hclust.compare(tree, [1, 2])", "a label for each of 15 nodes"),
        ("hclust.write_report(tree, '/dev/null/page.html')", "Cannot write"),
        ("hclust.write_report(tree, 'page.html', names=3)", "`names` must be"),
        ("hclust.read_tree(None)", "`path` must be a path"),
        ("hclust.load('a', 'b')", "SparkSession"),
        ("hclust.paris('edges.csv')", "use hclust.cluster"),
        ("hclust.paris(edges, gamma=2)", "It takes: graph"),
        ("hclust.paris(edges.set_axis(list('abc'), axis=1))", "with `src` and `dst`"),
        ("hclust.leiden(edges, gamma='high')", "`gamma` must be"),
        ("hclust.tree_order(edges, tree)", "`tree` must be a Tree"),
        ("tree.cut(k=3)", "It takes: tree, clusters"),
        ("tree.cut(clusters=2, max_size=3)", "`max_size` and `clusters`"),
        ("tree.cut(clusters='3')", "`clusters`"),
    ],
)
def test_a_mistake_is_named_as_the_caller_typed_it(call, message):
    edges = base.table()
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        eval(call, {"hclust": hclust, "edges": edges, "tree": hclust.paris(edges)})
    assert "--" not in str(caught.value)
    assert f"{caught.value}" == str(caught.value)


def test_each_side_spells_an_errors_options_and_the_users_text_stays():
    options = (
        flag("method", "leiden"),
        flag("header", False),
        flag("layout"),
        flag("separator", ";"),
    )
    inner = InputError("A column --src \ufdd0 is odd. Try {}, {}, {} or {}.".format(*options))

    @public
    def call():
        raise InputError(f"e.csv: {inner}")

    assert str(inner).endswith("Try --method leiden, --no-header, --labels or --separator ';'.")
    with pytest.raises(InputError) as caught:
        call()
    assert str(caught.value) == (
        "e.csv: A column --src \ufdd0 is odd. "
        "Try method='leiden', header=False, `layout` or separator=';'."
    )


def test_an_ignored_option_warns_at_the_callers_line_and_in_the_manifest():
    with pytest.warns(InputWarning, match="`gamma` has no effect on method='paris'") as caught:
        result = hclust.cluster(base.table(), "out", method="paris", gamma=2)
    assert [own.filename for own in caught] == [__file__]
    assert "--gamma has no effect" in result.manifest["warnings"][0]
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        hclust.cluster(base.table(), "out", gamma=2, min_levels=1, overwrite=True)
        hclust.cluster(base.table(), "out", gamma=2, method="leiden", overwrite=True)


@pytest.mark.parametrize("option", [{"gamma": 2}, {"vote": "apm"}, {"steps": 3}])
def test_an_option_for_levels_warns_if_the_graph_fits(option):
    ignored = f"`{min(option)}` has no effect on a graph that fits.*min_levels=1"
    with pytest.warns(InputWarning, match=ignored):
        assert hclust.cluster(base.table(), "out", **option).manifest["warnings"]
    with pytest.warns(InputWarning, match=ignored):
        hclust.hybrid(base.table(), driver_edges=1000, **option)
    with pytest.warns(InputWarning, match="`steps` has no effect .* in one task"):
        hclust.cluster(base.table(), "out", method="leiden", steps=3, overwrite=True)


def graph():
    return nx.from_pandas_edgelist(base.table(name=base.word), "src", "dst", "weight")


def rounded():
    matrix = nx.to_pandas_adjacency(graph())
    return matrix + np.triu(matrix) * 1e-7


@pytest.mark.parametrize(
    "source",
    [
        lambda: base.table("Source", "Target", "Weight", base.word).assign(seen=pd.Timestamp(0)),
        lambda: pa.Table.from_pandas(base.table(name=base.word)),
        lambda: igraph.Graph.TupleList(graph().edges(data="weight"), weights=True),
        rounded,
    ],
)
def test_each_kind_of_graph_in_memory_has_the_same_volumes_and_clusters(source):
    tree = hclust.paris(source())
    assert dict(zip(tree.ids, tree.volume, strict=False)) == pytest.approx(base.volumes(base.word))
    assert hclust.compare(tree, hclust.paris(graph()))["nmi"] == 1
