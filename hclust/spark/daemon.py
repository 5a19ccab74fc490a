"""PySpark's worker daemon for local mode, without the archives that slow its start.

Spark puts pyspark.zip and a jar on a worker's path, and a worker compiles what it imports from the
zip anew.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path


def without_needless_archives(paths: list[str]) -> list[str]:
    """Drop Spark's jar, which holds no Python, and the zips of a pyspark that is also unpacked."""

    def needless(path: Path) -> bool:
        if path.match("pyspark/python/lib/*.zip"):
            return str(path.parents[3]) in paths
        return path.match("spark-core_*.jar")

    return [path for path in paths if not needless(Path(path))]


def serve_quietly(worker: Callable[..., int], *connection: object) -> int:
    """Spark hangs up on its workers when it stops or cancels a task. That needs no stack trace."""
    try:
        return worker(*connection)
    except ConnectionError:
        return 1


if __name__ == "__main__":
    sys.path[:] = without_needless_archives(sys.path)
    sys.path_importer_cache.clear()
    from pyspark import daemon

    daemon.worker = partial(serve_quietly, daemon.worker)
    daemon.manager()
