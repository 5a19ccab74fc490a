"""`--previous`: the earlier result or cut, and the chain of runs that keeps its labels."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from hclust import __version__
from hclust.errors import Doubt, InputError, log
from hclust.options.rules import CutRule
from hclust.spelling import flag
from hclust.storage.files import Files
from hclust.storage.manifests import CHANGES
from hclust.storage.output import Output
from hclust.storage.stored import Stored, open_result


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
