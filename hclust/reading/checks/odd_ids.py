"""Ids that may not be what they seem: placeholders, rounded numbers, lists and near twins."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.engine.build import Rows, choose_partitioning, packed_ids
from hclust.engine.ids import Names, Texts, pack_strings, unpack_strings
from hclust.engine.messages import DRIVER, Inbox, Outbox, step
from hclust.engine.plan import Plan
from hclust.errors import Doubt, Notice, flag, quoted
from hclust.kernels.arrays import Flags, Ints
from hclust.reading.checks.evidence import estimated_nodes, keys_of
from hclust.reading.columns.ids import (
    NUMBERS,
    PLACEHOLDERS,
    ROUNDED,
    placeholder_doubts,
    rounded_id,
    tally,
    with_prefixes,
)
from hclust.reading.rows import CheckedInput
from hclust.reading.text.cells import in_full
from hclust.reading.text.lists import doubt_of_lists

_ODD_NUMBER = r"\+\d+|-?0\d+|[+-]?\d+\.0*|\d(\.\d+)?e\+\d\d"
_PADDED = re.compile(r"([^\s:]*:)?-?0\d+")
_INVISIBLE = r"[\x00-\x08\x0e-\x1f\x{ad}\x{200b}\x{2060}\x{feff}]"
_OTHER_SPACES = r"[\x{a0}\x{2000}-\x{200a}\x{202f}\x{3000}]"
# Accents on their own, Korean letters on their own, and the signs for ohm, kelvin and angstrom.
_UNCOMPOSED = (
    r"[\x{300}-\x{36f}\x{653}-\x{655}\x{1100}-\x{11ff}\x{2126}\x{212a}\x{212b}\x{3099}\x{309a}]"
)
_LIST = r"\[.*,.*\]"
_SUSPECT, _LISTED, _ROUNDED = range(3)
_MOST_SUSPECTS = 1024
_FILTER_BITS = 2**16 - 1


class Placeholders(NamedTuple):
    """A chunk's `tally`, and how many of its ends are below 0."""

    counts: Ints
    negatives: Ints


class ListedEnds(NamedTuple):
    """How many of `src`, and of `dst`, are written as lists."""

    src: Ints
    dst: Ints


class Present(NamedTuple):
    place: Ints


def count_placeholders(ids: pa.ChunkedArray, keys: Ints, kinds: Sequence[str]) -> Outbox:
    """`keys` are those of the ids as text, if they are text. Few ids are looked at closely."""
    if pa.types.is_integer(ids.type):
        least, most = (bound.as_py() for bound in pc.min_max(ids).values())
        values = ids.to_numpy() if least < 0 or most >= 2**31 - 1 else np.empty(0, np.int64)
        places, negatives = np.flatnonzero(np.isin(values, NUMBERS)), int(np.sum(values < 0))
    else:
        may_be_one = np.zeros(_FILTER_BITS + 1, bool)
        may_be_one[keys_of(pa.chunked_array([with_prefixes(kinds)])) & _FILTER_BITS] = True
        places = np.flatnonzero(may_be_one[keys & _FILTER_BITS])
        starts = {f"{kind}:-" for kind in kinds} or {"-"}
        negatives = sum(pc.sum(pc.starts_with(ids, start)).as_py() for start in starts)
    rows = len(ids) // 2
    ids = ids if len(places) else ids[:0]
    ends, others = (ids.take(at).cast(pa.string()) for at in (places, (places + rows) % (2 * rows)))
    counts = tally(ends, others, places < rows, kinds)
    yield DRIVER, Placeholders(counts.ravel(), np.array([negatives]))


def sample_odd_strings(ids: pa.ChunkedArray, kinds: Sequence[str]) -> Outbox:
    """Each is numbered with what is odd about it. `ids` are all sources and then all targets."""
    start = "^[^:]*:" if kinds else "^"
    pattern = rf"{start}(\s|({_ODD_NUMBER}|{ROUNDED}|{_LIST})$)| $|{_INVISIBLE}|{_UNCOMPOSED}"
    pattern += f"|{_OTHER_SPACES}"
    if not kinds and _are_plain_words(ids):
        return
    is_odd: Flags = np.asarray(pc.match_substring_regex(ids, pattern))
    if not is_odd.any():
        return
    odd, sources = ids.filter(is_odd), np.count_nonzero(is_odd[: len(ids) // 2])
    is_list = np.asarray(pc.match_substring_regex(odd, f"{start}{_LIST}$"))
    yield (
        DRIVER,
        ListedEnds(is_list[:sources].sum(keepdims=True), is_list[sources:].sum(keepdims=True)),
    )
    rounded = odd.filter(pc.match_substring_regex(odd, f"{start}{ROUNDED}$"))
    found = [(_SUSPECT, text) for text in _some(odd.filter(~is_list)).to_pylist()]
    examples = (_LISTED, odd.filter(is_list)), (_ROUNDED, rounded)
    found += [(kind, pc.min(texts).as_py()) for kind, texts in examples if len(texts)]
    numbers, texts = zip(*found, strict=True)
    yield DRIVER, Names(np.array(numbers), *pack_strings(pa.array(texts)))


def check_ids(plan: Plan, packed: CheckedInput, reports: Inbox, rows: int) -> None:
    """`rows` counts those of the edges."""
    sent = reports.read(Names)
    texts = unpack_strings(sent)
    if example := pc.min(texts.filter(sent.number == _ROUNDED)).as_py():
        raise rounded_id(example)
    counts, negatives = reports.read(Placeholders)
    counts = counts.reshape(-1, 3, len(PLACEHOLDERS)).sum(axis=0)
    for doubt in placeholder_doubts(counts, int(negatives.sum()), rows, estimated_nodes(reports)):
        doubt.speak()
    in_src, in_dst = reports.totals(ListedEnds)
    # If both ends are written so, that is how the nodes are named.
    if bool(in_src) != bool(in_dst):
        example = pc.min(texts.filter(sent.number == _LISTED)).as_py()
        doubt = doubt_of_lists(example, ",", in_src + in_dst)
        way_out = f"If it is, give its column as {flag('dst')}."
        (replace(doubt, way_out=way_out) if in_src else doubt).speak()
    if len(suspects := _some(texts.filter(sent.number == _SUSPECT))):
        _check_twins(plan, packed, suspects.sort())


def _are_plain_words(ids: pa.ChunkedArray) -> bool:
    """Printable ASCII without spaces that starts with a letter, told sooner than by a pattern."""
    for length, text in map(pack_strings, ids.chunks):
        if not (length.all() and ord(" ") < text.min(initial=127) <= text.max(initial=127) <= 127):
            return False
        first = text[length.cumsum() - length]
        if np.any((first < ord("A")) | (first == ord("["))):
            return False
    return True


def _some(ids: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Those with the least keys, which are the same however the rows are divided."""
    distinct = pc.unique(ids)
    return distinct.take(np.argsort(keys_of(pa.chunked_array([distinct])))[:_MOST_SUSPECTS])


def _check_twins(plan: Plan, packed: CheckedInput, suspects: pa.Array) -> None:
    """The plain form of an id may be in any chunk, so this takes another look at them all."""
    plain, runner = _plain(suspects), plan.runner
    has_other_form = pc.not_equal(plain, suspects)
    suspects, plain = suspects.filter(has_other_form), plain.filter(has_other_form)
    if not len(plain):
        return
    spread = choose_partitioning(packed.entries, plan.task_edges)
    finding = partial(_find, pack_strings(plain))
    reports = runner.ask(finding, spread, packed.messages, title="look for twins of odd ids")
    places = np.unique(reports.read(Present).place)
    twins = list(zip(*(texts.take(places).to_pylist() for texts in (suspects, plain)), strict=True))
    forms = [pair for pair in twins if unicodedata.normalize("NFC", pair[0]) == pair[1]]
    # Codes with leading zeros are common, and `007` and `7` are two nodes by definition.
    padded = [pair for pair in twins if _PADDED.fullmatch(pair[0]) and pair not in forms]
    spellings = [pair for pair in twins if pair not in forms and pair not in padded]
    if spellings or padded:
        odd, other = (spellings or padded)[0]
        sign = (
            f"The ids {quoted(odd)} and {quoted(other)} are read as two nodes, and others may "
            "differ as little."
        )
        found = "id-spelling", sign, "If they are one, write them alike.", "the ids"
        if spellings:
            Doubt(*found, len(spellings) + len(padded)).speak()
        else:
            Notice(*found, len(padded)).speak()
    if forms:
        odd, other = forms[0]
        sign = (
            f"The id {quoted(other)} is written in two Unicode forms, {quoted(odd, ascii)} and "
            f"{quoted(other, ascii)}, which are read as two nodes."
        )
        way_out = "If they are one, normalise the ids to NFC."
        Doubt("unicode-form", sign, way_out, "the ids", len(forms)).speak()


@step(reads=[Rows], may_read=[Texts], reports=[Present])
def _find(wanted: Texts, inbox: Inbox) -> Outbox:
    ids, texts = packed_ids(inbox.read(Rows), inbox, strings=True), unpack_strings(wanted)
    found = pc.unique(ids.filter(pc.is_in(ids, texts)))
    yield DRIVER, Present(np.flatnonzero(np.asarray(pc.is_in(texts, found))))


def _plain(ids: pa.Array) -> pa.Array:
    ids = pc.replace_substring_regex(ids, _OTHER_SPACES, " ")
    ids = pc.utf8_trim_whitespace(pc.replace_substring_regex(ids, _INVISIBLE, ""))
    needs_python = pc.match_substring_regex(ids, rf"e\+|{_UNCOMPOSED}")
    if needs_python.true_count:
        texts = ids.filter(needs_python).to_pylist()
        whole = pa.array([in_full(unicodedata.normalize("NFC", text)) for text in texts], ids.type)
        ids = pc.replace_with_mask(ids, needs_python, whole)
    return pc.replace_substring_regex(ids, r"^([^:]*:)?\+?(-?)0*(\d+)(?:\.0*)?$", r"\1\2\3")
