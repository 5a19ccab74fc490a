"""What a run takes over from an earlier one: its labels by `--previous`, its work by `--resume`."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import takewhile
from typing import Any

import numpy as np

from hclust import __version__
from hclust.commands.backend import JobRunner
from hclust.engine.blocks import BlockGraph
from hclust.engine.ids import Keying
from hclust.engine.levels.hierarchy import Level, Progress
from hclust.engine.messages import Contents, Kinds, Messages
from hclust.engine.runner import Partitioning
from hclust.errors import Doubt, InputError, flag, log
from hclust.methods.graph import Totals
from hclust.options.clustering import ClusterOptions
from hclust.options.rules import CutRule
from hclust.storage.files import Files
from hclust.storage.manifests import CHANGES
from hclust.storage.output import Output
from hclust.storage.stored import Stored, open_result
from hclust.storage.uri import Uri


def unless_cold(files: Files, previous: str | None, output: Output) -> str | None:
    """Its path, or None for a cold start."""
    if previous is None:
        return None
    if files.resolve(previous, flag("previous")) == output.path and not output.holds_something():
        log.info("--previous is OUTPUT, which does not exist yet, so this run starts cold")
        return None
    return previous


def open_previous(files: Files, previous: str | None, output: Output) -> Stored | None:
    check_new_labels(output, previous)
    path = unless_cold(files, previous, output)
    return None if path is None else open_result(files, path)


def require_same_ids(previous: Stored, id_type: str) -> None:
    kinds = {"long": "integers", "string": "strings"}
    if (earlier := previous.manifest.get("id_type", id_type)) != id_type:
        raise InputError(
            f"The ids of {flag('previous')} are {kinds[earlier]}, and this graph's are "
            f"{kinds[id_type]}. Give the ids the same type as before, or leave out "
            f"{flag('previous')} to start cold."
        )


def check_new_labels(output: Output, previous: str | None) -> None:
    """Other systems store kept labels as keys."""
    earlier = output.earlier_manifest()
    if previous is None and ("changes" in earlier or CHANGES in earlier.get("files", ())):
        path = output.path.shown
        sign = (
            f"{path} has labels that were kept from run to run, and this run would renumber them."
        )
        way_out = f"To keep them, add {flag('previous', path)}."
        Doubt("new-labels", sign, way_out, path).speak()


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def digest_of_run(rule: CutRule, *sources: object) -> str:
    """Of all that decides a run's output, but for the labels that it starts from."""
    keys = None if rule.table is None else rule.table.digest
    return digest_of([__version__, rule.without_keys().recorded, rule.is_by_prefix, keys, *sources])


def succession(run: str, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """What a manifest says of its place in a chain of runs. `earlier` is that of `--previous`."""
    is_new = earlier.get("run") != run
    return {"run": run, "generation": earlier.get("generation", int(bool(earlier))) + is_new}


def repeats(run: str, earlier: Mapping[str, Any], output: Output) -> bool:
    """Whether OUTPUT is this very run's, as when a scheduler retries a night that had succeeded."""
    is_same = earlier.get("run") == run and CHANGES in earlier["files"]
    return is_same and earlier == output.earlier_manifest()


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

    def graph(blocks: BlockGraph) -> dict[str, Any]:
        values = {field.name: getattr(blocks, field.name) for field in fields(blocks)}
        return values | {"messages": kept(blocks.messages), "offsets": blocks.offsets.tolist()}

    if progress.graphs[-1].on_driver or not runner.keep(progress.graphs[-1].messages):
        return None
    levels = [
        (kept(level.forests), graph(level.supergraph), level.figures) for level in progress.levels
    ]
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
