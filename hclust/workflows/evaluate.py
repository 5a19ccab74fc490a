"""The figures of `evaluate` and of `compare`."""

from dataclasses import replace
from typing import Any

from hclust.columns.choice import NoSuchColumnError
from hclust.errors import InputError
from hclust.formats.options import ReadOptions
from hclust.storage.stored import Stored
from hclust.tree.outline import evaluation, with_truth
from hclust.workflows.backend import Backend
from hclust.workflows.reading.clusterings import read_labels


def evaluate(
    backend: Backend,
    result: Stored,
    truth: Any = None,
    options: ReadOptions | None = None,
    layout: str | None = None,
) -> dict[str, Any]:
    if truth is None and options and options.given_columns:
        raise InputError("--id-column and --label-column are for --truth. Give that too.")
    known = None if truth is None else read_labels(backend, truth, options, layout)
    found = known and backend.agreement(result, known)
    with backend.outline(result) as outline:
        return with_truth(evaluation(outline), found) if found else evaluation(outline)


def compare(
    backend: Backend, a: Any, b: Any, options: ReadOptions | None = None, layout: str | None = None
) -> dict[str, Any]:
    """The two sides seldom have the same columns, so those of `options` need be only in one."""
    sides, lacking = [], 0
    for side in (a, b):
        try:
            sides.append(read_labels(backend, side, options, layout))
        except NoSuchColumnError:
            if (lacking := lacking + 1) == 2 or options is None:
                raise
            plain = replace(options, id_column=None, label_column=None)
            sides.append(read_labels(backend, side, plain, layout))
    return backend.agreement(*sides).figures()
