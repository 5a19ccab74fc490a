"""From rows as any reader gives them to the edges that the options say they stand for.

An end that is null in a good row is no node. Rows that are made of keys have a fifth
column, `key`, which says of which.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.options.reading import ReadOptions
from hclust.reading.columns.ids import nulled
from hclust.reading.rows import (
    OF_WEIGHTS,
    EdgeRows,
    Fault,
    Problem,
    RowError,
    changed,
    shown_row,
    with_problems,
)
from hclust.reading.text.lists import exploded, items_of
from hclust.scans import Batches, in_small_pieces

LARGEST_NEGLOG = 200.0
_TRANSFORMS = {
    "inverse": lambda x: 1 / (1 + x),
    "complement": lambda x: 1 - x,
    "neglog10": lambda x: np.clip(-np.log10(x), 0, LARGEST_NEGLOG),
}


def as_meant(rows: EdgeRows, options: ReadOptions) -> EdgeRows:
    guess = rows.guess._replace(
        is_weight_given=options.weight is not None, is_transformed=options.transform is not None
    )
    if options.list_separator and options.format != "adjlist":
        rows = rows.then(partial(by_item, options.list_separator))
        rows = rows._replace(ids_from_text=rows.ids_from_text or not options.keys)
    rows = rows.then(partial(_without_missing, options.missing_by_end))
    if options.needing_weights:
        rows = rows.then(partial(_reweighed, options.transform, options.min_weight))
    if options.bipartite or ((options.keys or guess.kinds) and options.bipartite is None):
        guess = guess._replace(kinds=guess.kinds or (guess.src, guess.dst))
        rows = rows.then(partial(_with_kinds, guess.kinds))
        rows = rows._replace(id_type="string", ids_from_text=False)
    else:
        guess = guess._replace(kinds=())
    rows = rows.then(partial(_settled, guess.weight or "", not options.second))
    return rows._replace(guess=guess)


def by_item(sign: str, batches: Batches) -> Batches:
    """A row for each item of the list that `dst` holds as text."""
    for batch in in_small_pieces(batches):
        lists, problems = list[Sequence[str | None]](), {}
        for row, cell in enumerate(batch["dst"].cast(pa.string()).to_pylist()):
            try:
                lists.append([None] if cell is None else items_of(cell, sign))
            except RowError as error:
                lists.append([cell])
                problems[row] = error.problem._replace(
                    row=shown_row([batch["src"][row].as_py(), cell])
                )
        ids, rows, _ = exploded(pa.array(lists, pa.large_list(pa.string())))
        yield changed(with_problems(batch, problems).take(rows), dst=ids.cast(batch["src"].type))


def _without_missing(missing: tuple[tuple[str, ...], ...], batches: Batches) -> Batches:
    for batch in batches:
        src, dst = map(nulled, batch.columns, missing)
        if src.null_count or dst.null_count:
            # Such a row needs no weight, so it does not matter what stands there.
            is_lone, problem = np.asarray(pc.or_(src.is_null(), dst.is_null())), batch["problem"]
            is_lone, rows = is_lone.copy(), np.flatnonzero(is_lone & np.asarray(problem.is_valid()))
            packed = problem.take(rows).to_pylist()
            is_lone[rows] = [Problem.unpacked(one).fault in OF_WEIGHTS for one in packed]
            weight, problem = (
                pc.if_else(is_lone, pa.scalar(None, column.type), column)
                for column in (batch["weight"], problem)
            )
            batch = changed(batch, src=src, dst=dst, weight=weight, problem=problem)
        yield batch


def _reweighed(transform: str | None, least: float | None, batches: Batches) -> Batches:
    for batch in batches:
        weight, is_edge = np.asarray(batch["weight"]), np.asarray(batch["weight"].is_valid())
        if transform in _TRANSFORMS:
            with np.errstate(all="ignore"):
                weight = _TRANSFORMS[transform](weight)
        is_light = weight < (-np.inf if least is None else least)
        yield changed(batch, weight=pa.array(weight, mask=is_light | ~is_edge))


def _with_kinds(kinds: tuple[str, ...], batches: Batches) -> Batches:
    for batch in batches:
        is_good, ends = batch["problem"].is_null(), {}
        of_dst = pa.array(kinds[1:]).take(batch["key"]) if batch.num_columns > 4 else kinds[1]
        for name, kind in ("src", kinds[0]), ("dst", of_dst):
            ids = batch[name].cast(pa.string())
            ends[name] = pc.if_else(is_good, pc.binary_join_element_wise(kind, ids, ":"), ids)
        yield changed(batch, **ends)


def _settled(weight_name: str, keeps_lone_ends: bool, batches: Batches) -> Batches:
    """An end without its other becomes a loop that `is_lone`, and a row with neither goes."""
    for batch in batches:
        (src, dst, weight, problem), problems = batch.columns[:4], {}
        is_usable = pc.and_(pc.is_finite(weight), pc.greater_equal(weight, 0)).fill_null(True)
        for row in np.flatnonzero(pc.invert(is_usable)).tolist() if is_usable.false_count else ():
            *_, value = values = [column[row].as_py() for column in (src, dst, weight)]
            fault = Fault.NEGATIVE if value < 0 else Fault.NO_NUMBER
            problems[row] = Problem(fault, str(value), column=weight_name, row=shown_row(values))
        is_lone = pc.and_(pc.or_(src.is_null(), dst.is_null()), problem.is_null())
        batch = with_problems(batch.select(range(4)), problems).append_column("is_lone", is_lone)
        if is_lone.true_count:
            if keeps_lone_ends:
                batch = changed(batch, src=pc.coalesce(src, dst), dst=pc.coalesce(dst, src))
            is_void = pc.and_(is_lone, pc.or_(batch["src"].is_null(), batch["dst"].is_null()))
            batch = batch.filter(pc.invert(is_void))
        yield batch
