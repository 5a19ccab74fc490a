"""How far a run has come, as JSON, so that `--resume` can go on from there."""

from dataclasses import fields, replace
from itertools import takewhile
from typing import Any

import numpy as np

from hclust.commands.backend import JobRunner
from hclust.engine.blocks import BlockGraph
from hclust.engine.ids import Keying
from hclust.engine.levels.hierarchy import Level, Progress
from hclust.engine.runner import Partitioning
from hclust.engine.steps import Contents, Kinds, Messages
from hclust.errors import InputError, log
from hclust.methods.objective import Totals
from hclust.options.clustering import ClusterOptions
from hclust.spelling import flag
from hclust.storage.files import Files
from hclust.storage.uri import Uri


def as_checkpoint(
    runner: JobRunner, progress: Progress, last: dict[str, Any] | None
) -> dict[str, Any] | None:
    """It has each *stop* of the last one too. None once the graph is on the driver."""
    digests = dict(last["digests"]) if last else {}

    kinds: dict[str, list[str]] = {}

    def kept(messages: Messages) -> str:
        path = runner.keep(messages)
        assert path
        if path.name not in digests:
            digests[path.name] = runner.digest(path)
        kinds[path.name] = sorted(messages.contents.kinds)
        return path.name

    def graph(own: BlockGraph) -> dict[str, Any]:
        values = {field.name: getattr(own, field.name) for field in fields(own)}
        return values | {"messages": kept(own.messages), "offsets": own.offsets.tolist()}

    if progress.graphs[-1].on_driver or not runner.keep(progress.graphs[-1].messages):
        return None
    levels = [(kept(own.forests), graph(own.supergraph), own.figures) for own in progress.levels]
    stops = [stop for stop in (last["stops"] if last else []) if stop["levels"] < len(levels)]
    return {
        "runner": type(runner).__name__,
        "keying": progress.keying,
        "graph": graph(progress.graph),
        "levels": levels,
        "stops": [*stops, {"levels": len(levels), "state": progress[3:]}],
        "digests": digests,
        "kinds": kinds,
    }


def restored(
    files: Files, runner: JobRunner, scratch: Uri, checkpoint: dict[str, Any]
) -> Progress | None:
    """At the last stop whose scratch is sound, if any is. What is of no more use is deleted."""

    def reopened(name: str) -> Messages:
        return runner.reopen(scratch / name, Contents(Kinds(checkpoint["kinds"][name])).saved())

    def graph(values: dict[str, Any]) -> BlockGraph:
        return replace(
            BlockGraph(**values),
            messages=reopened(values["messages"]),
            partitioning=Partitioning(*values["partitioning"]),
            input_totals=Totals(*values["input_totals"]),
            offsets=np.array(values["offsets"], np.int64),
        )

    def is_sound(names: list[str]) -> bool:
        digests = ((runner.digest(scratch / name), checkpoint["digests"][name]) for name in names)
        return all(found and found == recorded for found, recorded in digests)

    # What the input's graph, and then each level, keeps in scratch.
    kept = [[checkpoint["graph"]["messages"]]]
    kept += [[forests, supergraph["messages"]] for forests, supergraph, _ in checkpoint["levels"]]
    is_ours = checkpoint["runner"] == type(runner).__name__
    sound = list(takewhile(is_sound, kept)) if is_ours else []
    stops = [stop for stop in checkpoint["stops"] if stop["levels"] < len(sound)]
    needed = {name for names in sound[: stops[-1]["levels"] + 1] for name in names} if stops else ()
    for entry in files.children(scratch):
        if entry.name not in needed:
            files.delete(entry.path)
    if not stops:
        return None
    if sound != kept:
        log.info("The scratch of level %d is damaged or lost, so it is made again", len(sound))
    levels = [
        Level(reopened(forests), graph(supergraph), figures)
        for forests, supergraph, figures in checkpoint["levels"][: stops[-1]["levels"]]
    ]
    keying = Keying(*checkpoint["keying"])
    return Progress(graph(checkpoint["graph"]), keying, levels, *stops[-1]["state"])


def require_same_options(earlier: dict[str, Any], now: ClusterOptions) -> None:
    """A slip in typing them again must not cost the work that is done."""
    if changed := [flag(name) for name, value in vars(now).items() if earlier[name] != value]:
        raise InputError(
            f"Cannot resume: the earlier run's scratch was made with another {', '.join(changed)}. "
            f"Restore that, or leave out {flag('resume', True)} to start afresh."
        )
