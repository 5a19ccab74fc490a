"""Reading clean text, against Spark's CSV reader with a given schema. Prints two warm medians.

python -m benchmarks.reading EDGES FOLDER
"""

import statistics
import sys
import time

import pyarrow as pa
from pyspark.sql import DataFrame

from hclust.options.reading import ReadOptions
from hclust.reading.rows import EdgeRows
from hclust.reading.sources import read_rows
from hclust.scans import Batches
from hclust.spark.launch.session import command_session
from hclust.spark.sessions import backend_of


def parsed(rows: EdgeRows) -> DataFrame:
    """As the job reads: the rows stay in Python, and only their number goes back to Spark."""
    ((frame, parse, _),) = rows.scans

    def count(batches: Batches) -> Batches:
        yield pa.record_batch({"rows": [sum(map(len, parse(batches)))]})

    return frame.mapInArrow(count, "rows long")


if __name__ == "__main__":
    edges, text = sys.argv[1:]
    with command_session("reading") as spark:
        backend = backend_of(spark)
        rows = spark.read.parquet(edges).selectExpr("src", "dst", "(src + dst) % 100 / 4 AS weight")
        rows.write.mode("overwrite").csv(text, header=True)
        schema = "src long, dst long, weight double"
        readers = {
            "ours": lambda: parsed(read_rows(backend, text, ReadOptions())),
            "theirs": lambda: spark.read.csv(text, schema, header=True),
        }
        seconds: dict[str, list[float]] = {name: [] for name in readers}
        for _ in range(4):
            for name, reader in readers.items():
                started = time.monotonic()
                reader().write.format("noop").mode("overwrite").save()
                seconds[name].append(time.monotonic() - started)
        print(*(statistics.median(times[1:]) for times in seconds.values()))
