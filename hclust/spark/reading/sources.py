"""Tables that Spark's own sources read: Parquet, ORC, JSON Lines, the catalog and any other."""

import re
from urllib.parse import unquote

from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from hclust.engine.finish.result_tables import MERGES, SUPERGRAPH, nodes_schema
from hclust.errors import InputError, flag
from hclust.reading.frames import UNPARSED
from hclust.spark.failures import full_text, message_of
from hclust.spark.packages import delta_package, iceberg_package, scala_version
from hclust.spark.reading.damage import input_faults
from hclust.storage.files import Files
from hclust.storage.listing import Listing, table_format
from hclust.storage.stored import Stored
from hclust.storage.uri import Uri, shown

STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}
"""Options of a reader, which win over the session's settings without changing them."""

DELTA_SETTINGS = (
    "--conf spark.sql.extensions=io.delta.sql.DeltaSparkSessionExtension "
    "--conf spark.sql.catalog.spark_catalog=org.apache.spark.sql.delta.catalog.DeltaCatalog"
)

# For results whose manifest has no checksums.
PAGE_CHECKSUMS = {"parquet.page.verify-checksum.enabled": "true"}


def load_files(reader: DataFrameReader, kind: str, paths: list[Uri]) -> DataFrame:
    """Spark has rules of its own for which files to pass over, so check that it took these."""
    with input_faults():
        frame = reader.load([path.as_glob for path in paths], kind)
        taken = {Uri.parse(unquote(file)).names for file in frame.inputFiles()}
    if differing := taken ^ {path.names for path in paths}:
        path = Uri(paths[0].scheme, paths[0].host, min(differing))
        raise InputError(f"Spark does not read {path.shown} as it is listed. Rename it.")
    return frame


def read_files(
    spark: SparkSession, kind: str, listing: Listing, declared: StructType | None = None
) -> tuple[DataFrame, list[str]]:
    """The table, and those of its columns that are partitions' keys."""
    paths = [entry.path for entry in listing.entries]
    settings = {**STRICT, "columnNameOfCorruptRecord": UNPARSED, "mode": "PERMISSIVE"}
    with input_faults():
        # Without merging, one file would decide whether the table has weights.
        reader = spark.read.options(**settings, mergeSchema="true", recursiveFileLookup="true")
        frame = load_files(reader.schema(declared) if declared else reader, kind, paths)
        keys = [key for key in listing.keys if key not in frame.columns]
        if keys:
            # Left to infer their types, Spark would turn the folder `src=007` into 7.
            schema = frame.select("*").schema
            for key in keys:
                schema = schema.add(key, "string")
            reader = spark.read.options(**settings, basePath=str(listing.folder)).schema(schema)
            frame = load_files(reader, kind, paths)
    return frame, keys


def read_source(spark: SparkSession, files: Files, kind: str, path: str) -> DataFrame:
    """The source `table` is the catalog."""
    reader, place = spark.read.options(**STRICT), _place_of(files, kind, path)
    try:
        frame = reader.table(path) if kind == "table" else reader.load(place, kind)
        # Spark Connect opens nothing until it is asked.
        _ = frame.schema
    except Exception as error:
        is_missing = re.search(
            "DATA_SOURCE_NOT_FOUND|Failed to find|DELTA_CONFIGURE", full_text(error)
        )
        if is_missing and kind == "delta":
            package = delta_package(spark.version, scala_version(spark))
            raise InputError(
                f"{shown(path)} is a Delta table. Start Spark with\n"
                f"--packages {package} {DELTA_SETTINGS}"
            ) from None
        if is_missing and kind == "iceberg":
            package = iceberg_package(spark.version, scala_version(spark))
            raise InputError(
                f"{shown(path)} is an Iceberg table. Start Spark with\n--packages {package}"
            ) from None
        way_out = (
            "Add its jar with --packages."
            if is_missing
            else (f"Check the name and {flag('format')}.")
        )
        raise InputError(
            f"Cannot read {shown(path)} as {kind}: {message_of(error)}\n{way_out}"
        ) from None
    return frame


def _place_of(files: Files, kind: str, given: str) -> str:
    """A table's folder in full. Anything else, such as a name, means what the source says."""
    try:
        folder = files.qualify(Uri.parse(given))
    except OSError:
        return given
    if table_format(files, folder) != kind:
        return given
    if kind == "iceberg" and not files.exists(folder / "metadata/version-hint.text"):
        raise InputError(
            f"{shown(given)} is an Iceberg table whose current version only its catalog knows. "
            "Give the table's name, such as catalog.database.table."
        )
    return str(folder)


def frame_of_table(spark: SparkSession, stored: Stored, name: str) -> DataFrame:
    nodes = nodes_schema(stored.manifest["id_type"] == "string")
    schema = from_arrow_schema({"nodes": nodes, "merges": MERGES}.get(name, SUPERGRAPH))
    reader = spark.read.options(**STRICT, **PAGE_CHECKSUMS).schema(schema)
    return reader.parquet(stored.table(name).as_glob)
