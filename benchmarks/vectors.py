"""Topics and neighbours of vectors, beside EVoC, UMAP with HDBSCAN, k-means and faiss.

The peers are no dependency of the tests: pip install evoc faiss-cpu umap-learn
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score, pairwise_distances_argmin

import hclust
from benchmarks.executors import on_executors
from benchmarks.jobs import Jobs
from benchmarks.measure import SHARED, Run, run_python
from benchmarks.tables import header, row

DIMENSIONS, INTRINSIC, ROWS_PER_FILE = 384, 16, 50_000
LOADED = """
import json, sys, time
import numpy as np
from pyarrow import parquet

vectors = parquet.read_table(sys.argv[1])["vector"].combine_chunks()
vectors = vectors.flatten().to_numpy().reshape(len(vectors), -1).copy()
"""
FAISS = f"""{LOADED}
import faiss

started = time.monotonic()
index = faiss.IndexHNSWFlat(vectors.shape[1], 16, faiss.METRIC_INNER_PRODUCT)
index.add(vectors)
seconds = time.monotonic() - started
true = faiss.knn(vectors[:500], vectors, 16, faiss.METRIC_INNER_PRODUCT)[1]
for index.hnsw.efSearch in 16, 20, 24, 32, 48, 64, 96, 128, 256:
    found = index.search(vectors[:500], 16)[1]
    recall = np.mean([len(np.intersect1d(a[1:], b)) for a, b in zip(true, found)]) / 15
    if recall >= 0.95:
        break
started = time.monotonic()
index.search(vectors, 16)
seconds += time.monotonic() - started
print(json.dumps({{"Timed, s": round(seconds, 1), "Recall": f"{{recall:.3f}}"}}))
"""
EVOC = f"""{LOADED}
import evoc

evoc.EVoC().fit_predict(vectors[:5000])
started = time.monotonic()
evoc.EVoC().fit_predict(vectors)
print(json.dumps({{"Timed, s": round(time.monotonic() - started, 1)}}))
"""


def labelled_sets() -> Iterator[tuple[str, Any, Any]]:
    for name in "banking", "clinc", "mnist-5k":
        rows = pd.read_parquet(SHARED / "vectors" / f"{name}.parquet")
        yield name, np.stack(rows["vector"]).astype(np.float32), rows["label"]
    digits, labels = load_digits(return_X_y=True)
    yield "digits", digits.astype(np.float32), labels


def _without_noise(vectors: Any, labels: Any) -> Any:
    """Each noise point takes the label of the nearest point that has one."""
    noise = labels < 0
    if noise.any():
        labels[noise] = labels[~noise][
            pairwise_distances_argmin(vectors[noise], vectors[~noise], metric="cosine")
        ]
    return labels


def topics(_: Jobs) -> None:
    """The mean ARI of three seeds."""
    import evoc
    import umap

    def as_bertopic(vectors: Any, seed: int, _: int) -> Any:
        reduced = umap.UMAP(15, 5, "cosine", min_dist=0, random_state=seed).fit_transform(vectors)
        return HDBSCAN(10, copy=True).fit_predict(reduced)

    ways: dict[str, Callable[[Any, int, int], Any]] = {
        "hclust": lambda vectors, seed, _: hclust.HClust(seed=seed).fit_predict(vectors),
        "EVoC": lambda vectors, seed, _: evoc.EVoC(random_state=seed).fit_predict(vectors),
        "UMAP and HDBSCAN": as_bertopic,
        "k-means, told K": lambda vectors, seed, k: KMeans(k, random_state=seed).fit_predict(
            vectors
        ),
    }
    sets = list(labelled_sets())
    header("ARI", *(name for name, *_ in sets), "Mean")
    for name, way in ways.items():
        scores = [
            np.mean(
                [
                    adjusted_rand_score(
                        truth, _without_noise(vectors, way(vectors, seed, len(set(truth))))
                    )
                    for seed in range(3)
                ]
            )
            for _, vectors, truth in sets
        ]
        row(name, *(f"{score:.3f}" for score in (*scores, np.mean(scores))))


def embeddings(jobs: Jobs, count: int) -> Path:
    """Overlapping groups in a few dimensions, bent into many, with a little noise in all."""
    folder, rng = jobs.work / f"vectors-{count}", np.random.default_rng(0)
    if not folder.exists():
        folder.mkdir()
        centres, bend = (
            rng.normal(size=(500, INTRINSIC)),
            rng.normal(size=(INTRINSIC, DIMENSIONS)) / 4,
        )
        for first in range(0, count, ROWS_PER_FILE):
            topic = rng.integers(len(centres), size=ROWS_PER_FILE)
            values = np.tanh(
                (centres[topic] + 0.6 * rng.normal(size=(len(topic), INTRINSIC))) @ bend
            )
            values += 0.1 * rng.normal(size=values.shape)
            values = (values / np.linalg.norm(values, axis=1)[:, None]).astype(np.float32)
            lists = pa.FixedSizeListArray.from_arrays(values.ravel(), DIMENSIONS)
            rows = pa.table({"id": first + np.arange(len(topic)), "vector": lists, "topic": topic})
            parquet.write_table(rows, folder / f"part-{first:09}.parquet", use_dictionary=False)
    return folder


def _clustered(jobs: Jobs, cluster: Callable[..., Run], vectors: Path) -> Run:
    """What is timed apart is reading the vectors and finding their neighbours."""
    run, manifest = cluster(vectors), json.loads((jobs.out / "manifest.json").read_text())
    seconds = manifest["timings"]["read"] + manifest["timings"]["neighbours"]
    figures = {"Timed, s": f"{seconds:.1f}", "Recall": f"{manifest['neighbours']['recall']:.3f}"}
    return run._replace(output=json.dumps(figures))


def neighbours(jobs: Jobs) -> None:
    """The peers' own times leave out loading and compiling."""
    vectors, local = embeddings(jobs, 400_000), partial(jobs.cluster, "local")
    jobs.compare(
        {
            "hclust": partial(_clustered, jobs, local, vectors),
            "faiss's HNSW": partial(run_python, ["-c", FAISS, vectors]),
            "EVoC": partial(run_python, ["-c", EVOC, vectors]),
        }
    )


def vectors_on_executors(jobs: Jobs) -> None:
    sets = {f"{count:,}": embeddings(jobs, count) for count in (200_000, 2_000_000)}
    with on_executors(jobs) as cluster:
        jobs.compare(
            {name: partial(_clustered, jobs, cluster, path) for name, path in sets.items()}
        )
