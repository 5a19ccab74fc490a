"""Ids made of several values: joined by colons, with a backslash before a colon or a backslash."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    import pandas as pd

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


def ids_in(table: "pd.DataFrame", places: Sequence[int]) -> "pd.Series":
    """The same, of some columns of a pandas table."""
    if len(places) == 1:
        return table.iloc[:, places[0]]
    joined = joined_ids([pa.array(table.iloc[:, at], from_pandas=True) for at in places])
    return joined.to_pandas()
