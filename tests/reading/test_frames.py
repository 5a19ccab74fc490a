"""Typed tables, from Parquet and from memory."""

from datetime import date
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from hclust.errors import InputError
from tests.reading.rows import rows_at
from tests.reading.test_paths import write


def one(value, kind):
    return pa.array([value], kind)


@pytest.mark.parametrize(
    ("columns", "options", "edge"),
    [
        ({"Target": [2], "Source": one(1, "int8"), "Weight": [3], "time": [9]}, {}, (1, 2, 3.0)),
        ({"src": [1], "dst": ["007"]}, {}, ("1", "007", 1.0)),
        ({"src": [1.0], "dst": [Decimal("2.00")], "weight": [" 0.5 "]}, {}, (1, 2, 0.5)),
        ({"src": one(1, "uint32"), "dst": [2], "weight": [Decimal("0.3")]}, {}, (1, 2, 0.3)),
        ({"src": [1.0], "dst": pa.array(["x"]).dictionary_encode()}, {}, ("1", "x", 1.0)),
        (
            {"a.b": [1], "c `d": [2], "e": [True]},
            {"src": "a.b", "dst": "c `d", "weight": 3},
            (1, 2, 1),
        ),
        ({"src": [1], "dst": [2], "weight": [-1]}, {"unweighted": True}, (1, 2, 1.0)),
        ({"_1": [1], "_2": [2], "_3": [3]}, {}, (1, 2, 3.0)),
    ],
)
def test_columns_are_chosen_and_typed(backend, tmp_path, columns, options, edge):
    for source in (write(tmp_path / "t.parquet", columns), pa.table(columns)):
        assert rows_at(backend, source, **options) == [(*edge, None)]


def test_inexact_values_are_problems(backend, tmp_path):
    ids = [1.5, 1e17, 1e30, float("nan"), 1.0, 1.0, 2.0]
    columns = {"src": ids, "dst": [1] * 7, "weight": ["1"] * 4 + ["heavy", "1_0", "2d"]}
    rows = rows_at(backend, write(tmp_path / "t.parquet", columns))
    faults = sorted(row.problem.split()[0] for row in rows if row.problem)
    assert (faults, (2, 1, 2.0, None) in rows) == (["a"] + ["id"] * 3 + ["weight"] * 2, True)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"src": [1], "x": [2], "y": [3]}, {}, r"'dst'.*src, x, y"),
        ({"src": [1], "dst": [2]}, {"weight": "cost"}, r"'cost'.*src, dst"),
        ({"src": [[1]], "dst": [2]}, {}, "'src' holds lists"),
        ({"src": [1], "dst": [2], "weight": [date(2020, 1, 1)]}, {}, "--unweighted"),
    ],
)
def test_refusals(backend, tmp_path, columns, options, message):
    with pytest.raises(InputError, match=message):
        rows_at(backend, write(tmp_path / "t.parquet", columns), **options)


def test_only_the_chosen_columns_of_pandas_need_a_type(backend):
    table = pd.DataFrame({"src": pd.Categorical(["a", "b"]), "dst": [1, 2], "note": [1, "x"]})
    assert [row[:2] for row in rows_at(backend, table)] == [("a", "1"), ("b", "2")]
    with pytest.raises(InputError, match="'note' is of type mixed"):
        rows_at(backend, table, src="note", dst="dst")


def test_nodes_of_a_dataframe(spark):
    from hclust.spark.sessions import backend_of

    frame = spark.sql("SELECT 'Ann' AS name, 4 AS id")
    assert rows_at(backend_of(spark), frame, of_nodes=True) == [(4, 4, 0.0, None)]
