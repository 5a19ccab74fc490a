"""Ids made of several values: joined by colons, with a backslash before a colon or a backslash."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

_ESCAPED = "\\:"


def joined_id(parts: Sequence[str]) -> str:
    if len(parts) == 1:
        return parts[0]
    for sign in _ESCAPED:
        parts = [part.replace(sign, "\\" + sign) for part in parts]
    return ":".join(parts)


def joined_ids(parts: Sequence[pa.Array]) -> pa.Array:
    """Null where any part is."""
    if len(parts) == 1:
        return parts[0]
    parts = [part.cast(pa.string()) for part in parts]
    for sign in _ESCAPED:
        parts = [pc.replace_substring(part, sign, "\\" + sign) for part in parts]
    return pc.binary_join_element_wise(*parts, ":")
