"""Clusterings and names as DataFrames."""

from functools import reduce

from pyspark.sql import DataFrame

from hclust.formats.scans import EdgeRows, Scan
from hclust.formats.typed import Conversion
from hclust.spark.reading.damage import input_faults
from hclust.workflows.backend import Pairs
from hclust.workflows.reading.clusterings import require_good_pairs


def frame_of_pairs(pairs: Pairs) -> DataFrame:
    """`id`, and `label` or `name`, once every row is known to be good."""
    frame = frame_of_rows(pairs.rows)
    bad = "count_if(problem IS NOT NULL OR src IS NULL OR dst IS NULL)"
    labels = "count(DISTINCT dst)" if pairs.rows.guess.is_weak else "0"
    with input_faults():
        figures = frame.selectExpr("count(1)", bad, "min(problem)", labels).collect()[0]
    require_good_pairs(pairs, *figures)
    return frame.selectExpr("src AS id", f"dst AS {pairs.second}")


def frame_of_rows(rows: EdgeRows) -> DataFrame:
    return reduce(lambda a, b: a.union(b), (_frame(scan, rows.id_type) for scan in rows.scans))


def _frame(scan: Scan, id_type: str) -> DataFrame:
    if isinstance(scan.parse, Conversion) and scan.parse.is_mere_cast:
        # This spares the rows a crossing to Python and back.
        ids = (f"CAST({end} AS {id_type}) AS {end}" for end in ("src", "dst"))
        rest = f"double({scan.parse.default_weight}) AS weight", "string(NULL) AS problem"
        return scan.source.toDF("src", "dst").selectExpr(*ids, *rest)
    columns = f"src {id_type}, dst {id_type}, weight double, problem string"
    return scan.source.mapInArrow(scan.parse, columns)
