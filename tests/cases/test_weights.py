"""Weights that are no similarities, and the warnings as data."""

import json
import math
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import hclust
from hclust.errors import WARNING_CODES
from hclust.reading.columns.guess import Guess
from hclust.reading.columns.weights import Tally, weight_doubt
from tests.cases import base
from tests.cases.base import NODES, TRUTH, word
from tests.running import CHECKOUT


def distance(u, v):
    return 0 if u == v else (0.01 if TRUTH[u] == TRUTH[v] else 0.5) + (u * v % 11) / 128


def pairs(weight, name="weight", of=lambda nodes: combinations(nodes, 2)):
    rows = [(word(u), word(v), weight(u, v)) for u, v in of(NODES)]
    return pd.DataFrame(rows, columns=["src", "dst", name])


def matrix(entry):
    names = list(map(word, NODES))
    return pd.DataFrame([[entry(u, v) for v in NODES] for u in NODES], names, names)


def phylip(others):
    rows = ([word(u), *(str(distance(u, v)) for v in others(u))] for u in NODES)
    return "   15\n" + "".join("  ".join(row) + "\n" for row in rows)


def e_value(u, v):
    return 10.0 ** -(60 + u * v) if TRUTH[u] == TRUTH[v] else 0.01


def nearest(nodes):
    return [(u, v) for u, v in product(nodes, nodes) if TRUTH[u] == TRUTH[v]]


@pytest.mark.parametrize(
    ("text", "sign", "transform"),
    [
        (pairs(distance).to_csv(index=False), "tight groups", "complement"),
        (pairs(distance, of=nearest).to_csv(index=False), "itself has 0", "complement"),
        (matrix(distance).to_csv(), "itself has 0", "complement"),
        (matrix(lambda u, v: 40 * distance(u, v) if u >= v else None).to_csv(), "has 0", "inverse"),
        (pairs(e_value).to_csv(index=False, header=False, sep="\t"), "go down to", "neglog10"),
        (phylip(lambda node: NODES), "itself has 0", "complement"),
        (phylip(lambda node: range(1, node)), "itself has 0", "complement"),
    ],
    ids=["all pairs", "nearest", "matrix", "triangle", "e-values", "PHYLIP", "PHYLIP's triangle"],
)
def test_distances_are_a_doubt_whose_way_out_finds_the_groups(here, text, sign, transform):
    path = here.save("edges.txt", text)
    here.doubted(path)
    (found,) = here.manifest["warning_details"]
    assert (found["code"], sign in found["message"]) == ("distances", True)
    assert f"--transform {transform}," in found["way_out"]
    here.cluster(path, "--transform", transform, "--strict")
    assert here.groups() == base.groups(word)
    here.cluster(path, "--transform", "none", "--strict")


@pytest.mark.parametrize("name", ["distance", "distCol", "e_value", "p.adj", "dist_km", "hamming"])
def test_a_name_that_says_distance_is_heard_whether_it_is_used_or_not(here, name):
    path = here.save("edges.parquet", base.table(weight=name))
    here.doubted(path)
    assert (here.codes, "--transform" in here.warnings) == (["unused-weight"], True)
    here.doubted(path, "--weight", name)
    assert here.codes == ["distances"]


@pytest.mark.parametrize(
    "text",
    [
        pairs(lambda u, v: 1 - distance(u, v)).to_csv(index=False),
        matrix(lambda u, v: (u != v) * (1 - distance(u, v))).to_csv(),
        matrix(lambda u, v: (u != v) * 2.0 ** (u + v)).to_csv(),
        pairs(lambda u, v: math.exp(-300 * distance(u, v))).to_csv(index=False),
        pairs(lambda u, v: 10.0 ** (u * v % 25 - 12), of=nearest).to_csv(index=False),
        base.table().assign(weight=lambda own: own["weight"] * 1e-200).to_csv(index=False),
        base.lines("{u},{v},1") + "".join(f"{node},{node},0\n" for node in NODES),
        base.table().assign(latitude=48.5, year=2024).to_csv(index=False),
    ],
    ids=["full", "wiped", "gravity", "kernel", "wide", "scaled", "declared", "no score"],
)
def test_similarities_raise_no_alarm(here, text):
    here.cluster(here.save("edges.csv", text), "--strict")
    assert here.manifest["warnings"] == []


@settings(max_examples=40)
@given(st.integers(30, 128), st.integers(2, 5), st.integers(2, 20), st.integers(0, 2**32))
def test_distances_between_clouds_are_told_from_their_similarities(n, clouds, dimensions, seed):
    random = np.random.default_rng(seed)
    centres = 5 * random.normal(size=(clouds, dimensions))
    points = centres[np.arange(n) % clouds] + random.normal(size=(n, dimensions))
    apart = np.where(np.eye(n), np.nan, cdist(points, points))
    for sample, is_distance in (apart, True), (1 / (1 + apart), False):
        doubt = weight_doubt(Guess(weight="w"), Tally.of(sample[np.isfinite(sample)]), sample)
        assert (doubt is not None) == is_distance


@pytest.mark.parametrize("name", ["edges.csv", "edges.parquet", "edges.jsonl"])
@pytest.mark.parametrize(
    ("transform", "similarities"),
    [
        ("inverse", [1, 1, 0.8, 0.5]),
        ("complement", [1, 1, 0.75, 0]),
        ("neglog10", [200, 200, 0.602059991, 0]),
    ],
)
def test_each_row_is_transformed_before_the_least_weight(here, name, transform, similarities):
    rows = pd.DataFrame({"src": [1, 2, 3, 4], "dst": [5, 6, 7, 8], "w": [0, -0.0, 0.25, 1]})
    path = here.save(name, rows)
    for least in (0, 0.9):
        found = here.cluster(path, "--transform", transform, "--min-weight", least)
        expected = [own * (own >= least) for own in similarities] * 2
        assert [found[node] for node in range(1, 9)] == pytest.approx(expected)


def test_a_transform_gives_no_edge_where_a_file_has_none(here):
    sparse = matrix(lambda u, v: 3 * (abs(u - v) == 1))
    here.cluster(here.save("path.csv", sparse.to_csv()), "--transform", "inverse")
    assert (here.manifest["edges"], here.manifest["total_volume"]) == (14, 7)
    twins = matrix(lambda u, v: 0 if {u, v} == {1, 2} else distance(u, v))
    here.cluster(here.save("twins.csv", twins.to_csv()), "--transform", "inverse")
    assert here.manifest["edges"] == 105
    assert "needs weights" in here.refusal(here.save("e.csv", "1,2\n"), "--transform", "inverse")


@pytest.mark.parametrize("name", ["edges.csv", "edges.parquet"])
def test_a_score_under_an_unknown_name_is_not_dropped_in_silence(here, name):
    path = here.save(name, base.table("id1", "id2", "tanimoto"))
    here.doubted(path)
    assert (here.codes, "--weight tanimoto" in here.warnings) == (["unused-weight"], True)


def test_card_numbers_are_no_weights_but_amounts_of_any_size_are(here):
    cards = 4_000_000_000_000_001 + 7919 * np.arange(33)
    path = here.save("cards.csv", base.table(weight="value").assign(value=cards))
    here.doubted(path)
    assert here.codes == ["identifier-weight"]
    here.cluster(path, "--weight", "value", "--strict")
    amounts = base.table(weight="value").assign(value=[3**own for own in range(33)])
    here.cluster(here.save("amounts.csv", amounts), "--strict")


@pytest.mark.parametrize("name", ["edges.csv", "edges.parquet"])
def test_negative_weights_are_first_offered_the_least_weight(here, name):
    path = here.save(name, pairs(lambda u, v: 0.4 - distance(u, v)))
    message = here.refusal(path)
    assert message.index("--min-weight 0") < message.index("--unweighted")
    here.cluster(path, "--min-weight", 0)
    assert here.groups() == base.groups(word)


def test_a_doubt_stops_before_the_output_is_touched_but_not_for_options(here):
    here.cluster(
        here.save("sound.csv", base.table()), "--strict", "--method", "paris", "--steps", 3
    )
    assert (len(here.manifest["warnings"]), here.codes) == (1, [])
    path = here.save("far.csv", pairs(distance))
    before = {own: own.is_file() and own.read_bytes() for own in here.folder.rglob("*")}
    assert "--accept distances" in here.refusal(path)
    here("reorder", path, here.folder / "order", "--method", "random", status=2)
    assert {own: own.is_file() and own.read_bytes() for own in here.folder.rglob("*")} == before
    here.cluster(path, "--strict", "--accept", "distances")
    assert here.codes == ["distances"]


def test_the_dry_run_the_summary_and_the_manifest_agree(here, capsys):
    path = here.save("far.csv", pairs(distance))
    planned = here("cluster", path, here.out, "--dry-run", "--accept", "distances")
    here.doubted(path)
    (found,) = planned["warning_details"]
    assert here.manifest["warning_details"] == [found]
    assert planned["warnings"] == here.manifest["warnings"] == [found["message"]]
    assert (found["count"], found["example"]) == (105, "weight")
    assert f"[distances] {found['message']}" in here.said
    here("reorder", path, here.folder / "order", "--method", "random", "--accept", "distances")
    assert json.loads((here.folder / "order/_manifest.json").read_text())["warning_details"]


def test_a_config_file_and_python_take_the_new_options(here):
    rows = pd.concat([pairs(distance), pd.DataFrame({"src": "x", "dst": ["NA", "?"], "weight": 0})])
    config = """transform = "complement"\nmissing = ["NA", "?"]\nstrict = true\nmax-degree = 20\n"""
    found = here.cluster(here.save("far.csv", rows), "--config", here.save("job.toml", config))
    assert (len(found), found["x"]) == (16, 0)
    options = {"transform": "complement", "missing": ["NA", "?"], "max_degree": 20, "strict": True}
    result = hclust.cluster(rows, here.folder / "again", **options)
    assert result.manifest["options"] == here.manifest["options"]
    assert hclust.reorder(rows, here.folder / "order", method="random", **options)["arcs"] == 210
    with pytest.raises(hclust.InputError, match="transform='complement'"):
        hclust.cluster(pairs(distance), here.folder / "third")


def test_methods_in_memory_stop_too():
    for graph in (pairs(distance), matrix(distance), matrix(distance).to_numpy()):
        with pytest.raises(hclust.InputError, match="add accept='distances'"):
            hclust.paris(graph)
        with pytest.warns(hclust.InputWarning, match="look like distances"):
            assert len(hclust.average(graph, accept="distances")) == 15


def test_every_code_is_in_the_manual():
    page = (CHECKOUT / "docs/input.md").read_text()
    assert [code for code in WARNING_CODES if f"| `{code}` |" not in page] == []
