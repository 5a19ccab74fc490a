"""Whole commands, on either runner, side by side."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.events import logging_options, read_events
from benchmarks.measure import CHECKOUT, Run, median_run, run_python
from benchmarks.tables import header, row

GIB, RELEASE = 2**30, "5ed4d14"
# The model loses a few edges to repeats, so it needs a little over a node for every ten.
NODES_FOR_10M = 1_005_000


class Jobs:
    def __init__(self, work: Path, repeats: int) -> None:
        self.work, self.repeats, self.out = work, repeats, work / "out"
        (work / "events").mkdir(parents=True, exist_ok=True)

    def graph(self, tens_of_millions: int, *options: object) -> Path:
        """The edges of an LFR graph."""
        nodes = tens_of_millions * NODES_FOR_10M
        folder = self.work / "".join(map(str, ["lfr-", nodes, *options]))
        if not folder.exists():
            self.run("local", "generate", "lfr", folder, "--nodes", nodes, *options)
        return folder / "edges"

    @cached_property
    def release(self) -> Path:
        """The code of the last release, with its kernels compiled. Give it to a run as `cwd`."""
        folder = self.work / RELEASE
        if not folder.exists():
            folder.mkdir()
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
            run_python(["-m", "benchmarks.warm_up"], cwd=folder)
        return folder

    def forget_labels(self) -> None:
        """hclust will not replace by a cold run a result whose labels were kept."""
        shutil.rmtree(self.out, ignore_errors=True)

    def run(self, runner: str, *command: object, **how: Any) -> Run:
        return run_python(["-m", "hclust", *command, "--overwrite", "--runner", runner], **how)

    def cluster(
        self, runner: str, edges: Path, *options: object, spark_options: str = "", **how: Any
    ) -> Run:
        """Its output is the figures of the tree, and on Spark those of the event log."""
        if self.out not in options:
            self.forget_labels()
        logging = f"{logging_options(self.work / 'events')} {spark_options} pyspark-shell"
        run = self.run(
            runner, "cluster", edges, self.out, *options, PYSPARK_SUBMIT_ARGS=logging, **how
        )
        result = json.loads((self.out / "manifest.json").read_text())
        figures = {
            "Blocks": result["blocks"],
            "Cost": f"{result['dasgupta_cost']:.3f}",
            "Modularity": f"{result['modularity']:.3f}",
        }
        if runner != "local":
            events = read_events(self.work / "events")
            figures["Bytes shuffled an edge"] = events.shuffled // result["edges"]
            # The first tasks that write Parquet wait for the JVM's compiler, whatever their rows.
            for column, is_writing in ("Slowest over median task", False), ("In writing", True):
                stages = [own for own in events.stragglers if ("write" in own[1]) == is_writing]
                ratio, title = max(stages, default=(1.0, ""))
                figures[column] = f"{ratio:.1f}"
                print(f"{edges}, {runner}: {ratio:.1f} in {title}", file=sys.stderr)
        print(f"{edges}, {runner}: {run.seconds:.1f} s", file=sys.stderr)
        print(json.dumps({key: result[key] for key in ("timings", "levels")}), file=sys.stderr)
        return run._replace(output=json.dumps(figures))

    def compare(self, variants: dict[str, Callable[[], Run]], by_cpu: bool = False) -> None:
        """They take turns, because a shared machine's speed drifts."""
        turns = [[run() for run in variants.values()] for _ in range(self.repeats)]
        runs = [median_run(own) for own in zip(*turns, strict=True)]
        figures = [json.loads(run.output) if run.output[:1] == "{" else {} for run in runs]
        columns = list({name: None for own in figures for name in own})
        times = [run.cpu_seconds if by_cpu else run.seconds for run in runs]
        header("Work", "CPU seconds" if by_cpu else "Seconds", "Over the first", "GiB", *columns)
        for name, run, seconds, own in zip(variants, runs, times, figures, strict=True):
            memory = max(run.memory, run.driver_memory) / GIB
            cells = f"{seconds:.1f}", f"{seconds / times[0]:.3g}", f"{memory:.1f}"
            row(name, *cells, *(own.get(column, "") for column in columns))
