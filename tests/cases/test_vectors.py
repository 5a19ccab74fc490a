"""Vectors in the forms that people have, against scikit-learn's neighbours and planted groups."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hclust
from hclust.engine.vectors import cells
from tests import graphs


def blobs(count, groups=4, width=12, spread=0.3, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.arange(count) % groups
    return (
        rng.normal(size=(groups, width))[truth] + spread * rng.normal(size=(count, width))
    ).astype("f4"), truth


def table(vectors, ids=None):
    return pd.DataFrame(
        {"id": range(len(vectors)) if ids is None else ids, "embedding": list(vectors)}
    )


def lists_of(folder):
    return pd.read_parquet(folder / "neighbours").sort_values(["src", "dst"], ignore_index=True)


def labels_of(folder):
    return pd.read_parquet(folder / "nodes").sort_values("id")["label"].to_numpy()


def recall(found, vectors, count, metric="cosine"):
    true = NearestNeighbors(n_neighbors=count, metric=metric).fit(vectors).kneighbors()[1]
    return np.mean((true[found["src"]] == found[["dst"]].to_numpy()).any(axis=1))


@given(
    st.integers(2, 80),
    st.integers(3, 40),
    st.integers(1, 9),
    st.sampled_from(["cosine", "euclidean"]),
    st.sampled_from([200, 10**6]),
)
@settings(max_examples=15)
def test_a_small_input_has_its_exact_neighbours(tmp_path_factory, count, width, k, metric, budget):
    vectors, out = (
        1e6 * blobs(count, width=width)[0].astype(float),
        tmp_path_factory.mktemp("run") / "out",
    )
    result = hclust.cluster(
        vectors, out, vector=1, neighbours=k, metric=metric, task_edges=budget, runner="local"
    )
    distance = (
        NearestNeighbors(n_neighbors=min(k, count - 1), metric=metric).fit(vectors).kneighbors()[0]
    )
    expected = (
        pytest.approx(1 - distance, abs=1e-3)
        if metric == "cosine"
        else pytest.approx(1 / (1 + distance), rel=1e-3)
    )
    assert -np.sort(-lists_of(out)["similarity"].to_numpy().reshape(count, -1)) == expected
    assert result.manifest["neighbours"]["recall"] == 1


def test_cells_find_the_same_neighbours_on_every_runner_and_in_any_order(run, monkeypatch):
    monkeypatch.setattr(cells, "FEW_VECTORS", 1000)
    vectors, truth = blobs(6000, groups=12)
    rows, budgets = (
        table(vectors, [f"{at:04}" for at in range(6000)]),
        {"task_edges": 60_000, "driver_edges": 100_000},
    )
    run.cluster(
        run.save("v.parquet", rows.sample(frac=1)),
        *(f"--{name.replace('_', '-')}={budgets[name]}" for name in budgets),
    )
    found, figures = lists_of(run.out), run.manifest["neighbours"]
    assert figures["cells"] > 100
    assert (
        0.95
        <= figures["recall"]
        == pytest.approx(recall(found.astype({"src": int, "dst": int}), vectors, 15), abs=0.02)
    )
    assert adjusted_rand_score(truth, labels_of(run.out)) > 0.99
    hclust.cluster(rows, run.folder / "here", runner="local", **budgets)
    assert found.equals(lists_of(run.folder / "here"))


def test_every_form_gives_the_same_neighbours(run):
    vectors = np.rint(20 * blobs(60)[0]).clip(-99, 99)
    vectors[vectors < -10] = 0
    run.cluster(run.save("floats.parquet", table(vectors)))
    expected, sources = lists_of(run.out), []
    for kind in "f2", "i1":
        lists = pa.FixedSizeListArray.from_arrays(vectors.astype(kind).ravel(), 12)
        parquet.write_table(
            pa.table({"doc_id": range(60), "vector": lists}), path := run.folder / f"{kind}.parquet"
        )
        sources.append(path)
    sparse = (
        {"type": 0, "size": 12, "indices": np.flatnonzero(own), "values": own[own != 0]}
        for own in vectors
    )
    ml = [own if at % 2 else {"type": 1, "values": vectors[at]} for at, own in enumerate(sparse)][
        ::-1
    ]
    parquet.write_table(pa.table({"id": range(59, -1, -1), "x": ml}), run.folder / "ml.parquet")
    (
        np.save(run.folder / "c.npy", vectors),
        np.save(run.folder / "f.npy", np.asfortranarray(vectors, ">f4")),
    )
    sources += [run.folder / name for name in ("ml.parquet", "c.npy", "f.npy")]
    for source in [
        *sources,
        vectors,
        table(vectors),
        pl.DataFrame({"id": range(60), "x": vectors}),
    ]:
        hclust.cluster(source, run.out, overwrite=True)
        assert lists_of(run.out).equals(expected), source


def test_spark_mls_vectors_are_read_from_a_dataframe_and_a_file(spark, tmp_path):
    from pyspark.ml.linalg import Vectors

    vectors, truth = blobs(80)
    frame = spark.createDataFrame(
        [(at, Vectors.dense(own)) for at, own in enumerate(vectors)], ["id", "features"]
    )
    frame.write.parquet(str(tmp_path / "in"))
    for source in frame, tmp_path / "in":
        hclust.cluster(source, tmp_path / "out", overwrite=True, runner="spark")
        assert adjusted_rand_score(truth, labels_of(tmp_path / "out")) == 1


def test_bad_vectors_name_their_ids_and_a_zero_vector_is_alone(run):
    rows = table(
        [*blobs(40)[0].tolist(), [0.0] * 12, None, [1.0] * 11 + [np.nan], [1.0]],
        [f"d{at}" for at in range(44)],
    )
    message = run.refusal(path := run.save("v.parquet", rows))
    assert all(
        words in message for words in ("'d41'", "'d42'", "'d43' has 1 values", "--skip-bad-rows")
    )
    assert run.cluster(path, "--skip-bad-rows")["d40"] == 0
    assert len(pd.read_parquet(run.out / "bad-rows")) == 3


def test_what_is_unclear_stops_the_run(here, shared):
    rows = table(blobs(30)[0])
    assert "several vectors" in here.refusal(
        here.save("a.parquet", rows.assign(id=rows["id"] // 2))
    )
    assert "--vector" in here.refusal(here.save("b.parquet", rows.assign(vector=rows["embedding"])))
    assert "--id-column" in here.refusal(here.save("c.parquet", rows[["embedding"]]))
    assert "--neighbours" in here.refusal(here.save("e.csv", "src,dst\n1,2\n"), "--neighbours", 3)
    integers = pd.read_parquet(path := shared / "cases/defaults/integer-vectors.parquet")
    assert "--vector" in here.refusal(
        here.save("d.parquet", integers.set_axis(["id", "x"], axis=1))
    )
    assert len(here.cluster(path)) == 24
    assert "--vector" in here.said


def test_a_crowd_of_equal_vectors_leaves_the_topics_as_they_are(here):
    vectors, truth = blobs(600, groups=6)
    here.cluster(here.save("v.parquet", table([*vectors, *[vectors[0]] * 5000])))
    assert adjusted_rand_score([*truth, *[0] * 5000], labels_of(here.out)) > 0.99
    assert labels_of(here.out).max() == 5
    assert set(lists_of(here.out)["src"].value_counts()) == {15}


@pytest.mark.parametrize("few", [10**4, 300])
def test_near_copies_are_one_cluster_however_many(here, monkeypatch, few):
    monkeypatch.setattr(cells, "FEW_VECTORS", few)
    rng, sizes = np.random.default_rng(0), [1500, 200, 200, 17, 16, 3, *[1] * 900]
    truth = np.repeat(np.arange(len(sizes)), sizes)
    noise = (
        0.12
        * rng.normal(size=(len(truth), 64))
        * ((truth != 1) | (np.arange(len(truth)) == 1500))[:, None]
    )
    vectors = rng.normal(size=(len(sizes), 64))[truth] + noise
    here.cluster(
        here.save("v.parquet", table(vectors)), "--method", "average", "--similarity", 0.95
    )
    assert adjusted_rand_score(truth, labels_of(here.out)) == 1


def test_topics_keep_their_labels(here):
    vectors, _ = blobs(900, groups=9, spread=0.5)
    here.cluster(here.save("v.parquet", table(vectors[:850])), "--previous", here.out)
    before = labels_of(here.out)
    here.cluster(here.save("v.parquet", table(vectors)), "--previous", here.out)
    assert np.mean(labels_of(here.out)[:850] == before) > 0.98


def test_the_steadiest_cuts_are_those_of_a_search_of_all_resolutions(tmp_path):
    result = hclust.cluster(
        graphs.planted(24, 12), tmp_path / "out", method="leiden", task_edges=200, runner="local"
    )
    tree, powers = result.to_tree(), range(-14, 20)
    cuts = {power: tree.cut(resolution=2 ** (power / 2)) for power in powers}
    squares = {power: np.square(np.bincount(cut)).sum() for power, cut in cuts.items()}
    modularity = {
        power: -tree.gains[len(tree) - cut.max() - 1 :].sum() for power, cut in cuts.items()
    }
    order = sorted(
        powers[3:-3], key=lambda power: (round(squares[power - 3] / squares[power + 3], 9), -power)
    )
    first = next(power for power in order if modularity[power] >= 0.8 * max(modularity.values()))
    others = (
        power for power in order if abs(power - first) >= 4 and squares[power] != squares[first]
    )
    second = next(power for power in others if modularity[power] >= 0.5 * max(modularity.values()))
    for rank, power in (1, first), (2, second):
        assert (
            result.cut(steady=rank).set_index("id")["label"][tree.ids].tolist()
            == cuts[power].tolist()
        )
    assert tree.describe(steady=[1, 2]).clusters["level"].max() == 1
    with pytest.raises(hclust.InputError, match="must be from 1 to"):
        tree.cut(steady=99)


def test_the_estimator_works_in_a_pipeline():
    vectors, truth = blobs(200)
    model = make_pipeline(StandardScaler(), hclust.HClust(neighbours=10))
    labels, tree = model.fit_predict(vectors), model[-1].tree_
    assert adjusted_rand_score(truth, labels) == 1
    assert model.predict(vectors * 1.01).tolist() == labels.tolist() == tree.cut(steady=1).tolist()
    assert tree.to_frame(clusters=4).values.tolist() == list(map(list, enumerate(labels)))
    axes = tree.plot(8, names=[f"doc {at}" for at in range(200)])
    assert all(name.get_text().startswith("doc ") for name in axes.get_xticklabels())
    assert len({tuple(colour) for colour in axes.collections[0].get_colors()}) > 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_estimator_passes_scikit_learns_checks():
    assert {check["status"] for check in check_estimator(hclust.HClust())} <= {"passed", "skipped"}
