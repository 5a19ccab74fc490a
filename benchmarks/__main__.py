"""python -m benchmarks [SUITE ...] [--repeats N] [--work FOLDER]"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import executors, leiden, pairs, questions, runners, scale, truth, vectors
from benchmarks.jobs import Jobs
from benchmarks.measure import run_python
from benchmarks.method_peers import compare_with_peers
from benchmarks.methods import compare_methods
from benchmarks.orders import compare_orders
from benchmarks.paris import paris
from benchmarks.quality import quality
from benchmarks.tables import header, row
from tests.methods.names import LEVEL_METHODS


def reading(jobs: Jobs) -> None:
    run = run_python(["-m", "benchmarks.reading", jobs.graph(1), jobs.work / "text"])
    ours, theirs = map(float, run.output.split())
    header("10M rows of CSV", "hclust, s", "Spark with a schema, s", "Ratio")
    row("warm", f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}")


ON_SPARK = scale.medium, scale.large, scale.billion, scale.estimates, reading
ON_EXECUTORS = executors.executors, executors.executors_large
LOCAL = (
    runners.small,
    runners.local,
    runners.local_large,
    runners.spark_over_local,
    runners.first_run,
    runners.local_memory,
)
LEIDEN = leiden.leiden, leiden.leiden_without_communities, leiden.warm, leiden.resolution_plot
LEIDEN_TIMES = leiden.leiden_time, leiden.leiden_large, leiden.leiden_in_memory
TRUTH = truth.bare, truth.entities, truth.groups, truth.cpm_scores
PAIRS = (
    pairs.pairs_on_spark,
    pairs.pairs_local,
    pairs.pairs_and_release,
    pairs.pairs_levels,
    pairs.choosing,
    pairs.describing,
)
QUESTIONS = (
    questions.review,
    questions.decision_time,
    questions.assigned,
    questions.assign_time,
    questions.query_time,
)
VECTORS = vectors.topics, vectors.neighbours, vectors.vectors_on_executors
SUITES: dict[str, Callable[[Jobs], None]] = {
    **{own.__name__: own for own in (paris, quality, *ON_SPARK, *ON_EXECUTORS, *LOCAL, *LEIDEN)},
    **{own.__name__: own for own in (*LEIDEN_TIMES, *TRUTH, *PAIRS, *QUESTIONS, *VECTORS)},
    "methods": lambda jobs: compare_methods(jobs.repeats),
    "level_methods": lambda jobs: compare_methods(jobs.repeats, LEVEL_METHODS),
    "method_peers": lambda jobs: compare_with_peers(jobs.repeats),
    "orders": lambda jobs: compare_orders(jobs.work),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the benchmarks, one at a time.")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")
    parser.add_argument("--repeats", type=int, default=3, help="the runs behind each median")
    parser.add_argument("--work", type=Path, help="keeps the generated graphs for the next run")
    parsed = parser.parse_args()
    if unknown := set(parsed.suites) - set(SUITES):
        parser.error(f"no such suite: {min(unknown)}")
    run_python(["-m", "benchmarks.warm_up"])
    with tempfile.TemporaryDirectory() as temporary:
        jobs = Jobs((parsed.work or Path(temporary)).resolve(), parsed.repeats)
        for suite in parsed.suites or SUITES:
            jobs.forget_labels()
            SUITES[suite](jobs)


if __name__ == "__main__":
    main()
