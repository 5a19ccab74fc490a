"""Ids that stand for no node, ids that have lost digits, and ids made of several values.

Those are joined by colons, with a backslash before a colon or a backslash.
"""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hclust.errors import Doubt, InputError, flag, masked
from hclust.options.reading import NO_ID, NO_LABELS

# Searches for neighbours pad with -1, which may have passed through an unsigned type.
NUMBERS = (-1, -9, -99, -999, -9999, 2**31 - 1, 2**32 - 1, 2**63 - 1)
PLACEHOLDERS = (
    *NO_LABELS,
    *("Null", "(null)", "none", "NONE", "nil", "undefined", "unknown", "Unknown", "UNKNOWN"),
    *("missing", "-", "--", "?", ".", "*", " ", "00000000-0000-0000-0000-000000000000"),
    *("\\\\N", "(blank)", "<null>", "[NULL]", "#NULL!", "#REF!", "#VALUE!"),
    *map(str, (*NUMBERS, 2**64 - 1)),
)
_NEVER_NAMES = ("", "NULL", "NaN")
_USUAL_DEGREES = 3
# A spreadsheet keeps six digits of twelve or more, and a float about sixteen.
ROUNDED = r"-?(?:\d(?:[.,]\d+)?E\+1\d|\d(?:\.\d+e\+?|\.\d+E|e\+)(?:1[6-9]|2\d)|\d{17,}\.0+)"

_ESCAPED = "\\:"


def with_prefixes(kinds: Sequence[str]) -> list[str]:
    prefixes = [f"{kind}:" for kind in dict.fromkeys(kinds)] or [""]
    return [prefix + text for prefix in prefixes for text in PLACEHOLDERS]


def tally(ends: Any, others: Any, is_source: Any, kinds: Sequence[str] = ()) -> Any:
    """How often each placeholder is a source, is a target, and has a digit in its other end.

    `ends` are some ends as Arrow's strings, and `others` the other ends of their rows.
    """
    place = np.asarray(pc.index_in(ends, pa.array(with_prefixes(kinds))).fill_null(-1))
    has_digit = np.asarray(pc.match_substring_regex(others, r"\d"))
    chosen = (place[is_counted & (place >= 0)] for is_counted in (is_source, ~is_source, has_digit))
    size = len(PLACEHOLDERS)
    return np.array([np.bincount(at % size, minlength=size) for at in chosen])


def placeholder_doubts(counts: Any, negatives: int, rows: int, nodes: float) -> Iterator[Doubt]:
    """`counts` is a `tally` of all rows, and `negatives` counts the ends below 0."""
    found = dict(zip(PLACEHOLDERS, counts.T.tolist(), strict=True))
    totals = {text: sources + targets for text, (sources, targets, _) in found.items()}
    numbers = list(map(str, NUMBERS))
    # Among ids that are hashes, or that count down too, a number such as -1 is like any other.
    ordinary = (
        numbers if negatives > sum(totals[number] for number in numbers if number[0] == "-") else []
    )
    # Among words, `NA` and `None` may be names: if one is at both ends, of no more rows than usual.
    usual = _USUAL_DEGREES * 2 * rows / max(nodes, 1)
    words = [text for text in PLACEHOLDERS if 2 * found[text][2] < totals[text] <= usual]
    words = [word for word in words if word.isalpha() and word not in _NEVER_NAMES]
    ordinary += words if any(all(found[word][:2]) for word in words) else []
    # So may the largest integers, which as padding are never a source.
    ordinary += [
        number
        for number in numbers
        if number[0] != "-" and found[number][0] and totals[number] <= usual
    ]
    for text, count in totals.items():
        # A word among numbers is odd at once, and among words as soon as it joins two of them.
        is_odd = text in _NEVER_NAMES or found[text][2] > 0
        least = 3 if text in numbers else 1 if is_odd else 2
        if count >= least and text not in ordinary:
            shown = f"'{text}'" if text else "An empty string"
            sign = f"{shown} is an end of {count:,} rows, and would be read as a node."
            way_out = (
                f"If it means no node, give {flag('missing', text)}: such a row then gives its "
                "other node and no edge."
            )
            yield Doubt("placeholder-id", sign, way_out, text, count)


def hint_at_missing(src: object, dst: object) -> str:
    """For a row whose weight is bad, as it often is where a join or a search found nothing."""
    found = next(
        (text for text in map(str, filter(None, (dst, src))) if text in PLACEHOLDERS), None
    )
    return f" (if '{found}' means no node, give {flag('missing', found)})" if found else ""


def rounded_id(example: str) -> InputError:
    return InputError(
        f"The id {masked(example)} was rounded by a spreadsheet, or on another way through "
        "floats, which can merge nodes. Export the ids again in full, as text or as integers."
    )


def nulled(ids: pa.Array, missing: Sequence[str]) -> pa.Array:
    """With null in place of each id that is written as one of these."""
    if pa.types.is_integer(ids.type):
        numbers = [int(text) for text in missing if re.fullmatch(r"0|-?[1-9][0-9]*", text)]
        absent = pa.array([number for number in numbers if -(2**63) <= number < 2**63], pa.int64())
    else:
        absent = pa.array(missing, pa.string())
    if not len(absent) or pa.types.is_null(ids.type):
        return ids
    # Every table is searched for one text at least, and comparing is quicker than hashing.
    is_absent = pc.equal(ids, absent[0]) if len(absent) == 1 else pc.is_in(ids, absent)
    return pc.if_else(is_absent, pa.scalar(None, ids.type), ids) if is_absent.true_count else ids


def joined_ids(parts: Sequence[pa.Array], missing: Sequence[str] = ()) -> pa.Array:
    """Null where any part is null, and NO_ID where any is missing."""
    if len(parts) == 1:
        return parts[0]
    parts, absent = [part.cast(pa.string()) for part in parts], pa.array(missing, pa.string())
    is_missing = reduce(pc.or_, (pc.is_in(part, absent) for part in parts))
    for sign in _ESCAPED:
        parts = [pc.replace_substring(part, sign, "\\" + sign) for part in parts]
    return pc.if_else(is_missing, NO_ID, pc.binary_join_element_wise(*parts, ":"))


def id_as_text(node: Any) -> str:
    if isinstance(node, float | np.floating) and node.is_integer():
        return str(int(node))
    if isinstance(node, tuple):
        return f"({', '.join(map(id_as_text, node))})"
    return str(UUID(bytes=node) if isinstance(node, bytes) and len(node) == 16 else node)
