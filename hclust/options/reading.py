"""What the user says about a table. What is not said is detected."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, cast, get_args

from hclust.errors import WARNING_CODES, InputError, flag
from hclust.options.declaring import (
    COLUMN,
    COLUMNS,
    STRING,
    YES_OR_NO,
    Codes,
    Column,
    End,
    Kind,
    LabelLayout,
    Options,
    Transform,
    contradiction,
    one_of,
    option,
    real,
    require,
    several,
    switch,
    whole,
)

LABELS, NAMES, KEYS = "label", "name", "key"
NEIGHBOURS, MOST_NEIGHBOURS = 15, 1000
Metric: TypeAlias = Literal["cosine", "euclidean"]
SPACES = " "
"""As a separator: any run of spaces and tabs."""
SEPARATORS = {"tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": SPACES}
HIVE, HIVE_ITEMS = "\x01", "\x02"
"""What Hive puts between cells, and between the items of a list."""
NO_ID = "\\N"
"""The null of MySQL, Postgres and Hive. No node is ever called so."""
NO_LABELS = ("", NO_ID, "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "null", "NULL", "None")
"""As databases, R, pandas and spreadsheets write that a cell has no value."""
OUR_FORMATS = (
    *("text", "parquet", "orc", "json", "mtx", "metis", "sif", "adjlist", "gml", "graphml"),
    *("gexf", "pajek", "matrix", "mcl", "npz", "npy", "edge-index"),
)
"""Any other format is one of Spark's sources."""
_FORMAT_NAMES = {name: name for name in (*OUR_FORMATS, "table", "delta")}
_FORMAT_NAMES |= {"csv": "text", "tsv": "text", "jsonl": "json"}
_SEPARATOR_NAMES = SEPARATORS | {"spaces": SPACES, "\\t": "\t", "\\002": HIVE_ITEMS}
_SEPARATOR_NAMES |= dict.fromkeys(["hive", "\\001", "\\x01", "\\u0001", "^a"], HIVE)


def _separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(str.lower(given), given)
    require(len(separator) == 1 and separator not in '"\r\n' and not separator.isalnum())
    return separator


def _encoding(given: str) -> str:
    "\n".encode(given)
    return codecs.lookup(given).name.removesuffix("-sig")


SEPARATOR = Kind(f"one punctuation mark, or one of {', '.join(SEPARATORS)}", _separator)
ENCODING = Kind("an encoding such as utf-8, utf-16, cp1252 or cp1251", _encoding)
FORMAT_NAME = Kind("a string", lambda given: _FORMAT_NAMES.get(str.lower(given), given))
CODES = several(one_of(WARNING_CODES), action="append")


@dataclass(frozen=True, kw_only=True)
class TableOptions(Options):
    title = "reading"

    id_column: End | None = option(
        COLUMNS, "COLUMN", "the column of ids in a table of nodes, keys, labels or names"
    )
    separator: str | None = option(SEPARATOR, "SIGN", "what parts cells: a mark, tab or space")
    header: bool | None = option(YES_OR_NO, None, "whether text starts with its columns' names")
    encoding: str | None = option(ENCODING, "NAME", "the encoding of text")
    strict: bool = switch("stop at a notice about the input too, as at a doubt")
    accept: Codes = option(CODES, "CODE", "go on despite the doubts with these codes", ())


@dataclass(frozen=True, kw_only=True)
class LabelOptions(TableOptions):
    label_column: Column | None = option(COLUMN, "COLUMN", "the column of labels, or of names")


@dataclass(frozen=True, kw_only=True)
class TruthOptions(LabelOptions):
    layout: LabelLayout | None = option(
        one_of(get_args(LabelLayout)),
        None,
        "whether text has a node and its label on each row, or a community on each line",
    )


@dataclass(frozen=True, kw_only=True)
class EdgeOptions(TableOptions):
    src: End | None = option(
        COLUMNS, "COLUMN", "the column of an edge's one end: a name, a position from 1, or several"
    )
    dst: End | None = option(COLUMNS, "COLUMN", "the column of its other end")
    keys: End | None = option(
        COLUMNS, "A,B", f"in place of {flag('dst')}: link the row's node to each of these values"
    )
    weight: Column | None = option(COLUMN, "COLUMN", "the column of its weight")
    unweighted: bool = switch("give every row the weight 1")
    transform: Transform | None = option(
        one_of(get_args(Transform)), None, "turn distances or e-values into similarities"
    )
    min_weight: float | None = option(real(), "W", "lighter rows give their nodes and no edge")
    missing: str | int | Sequence[str | int] = option(
        several(STRING, action="append"), "TEXT", "the ids that mean no node, such as NA or ''", ()
    )
    max_degree: int | None = option(whole(1), "D", "a node with more neighbours keeps no edges")
    list_separator: str | None = option(
        SEPARATOR, "SIGN", f"each cell of {flag('dst')} holds several ids, with this between them"
    )
    bipartite: bool | None = option(
        YES_OR_NO, None, "whether the two ends are two kinds of node, such as users and items"
    )
    format: str | None = option(FORMAT_NAME, "NAME", "such as text, mtx, table or a Spark source")
    skip_bad_rows: bool = switch("go on without the rows that cannot be used, and keep them")

    def recorded(self) -> dict[str, Any]:
        """As a manifest lists them."""
        values = {name: getattr(self, name) for name in EdgeOptions.declared()}
        return values | {name: list(values[name]) for name in ("missing", "accept")}


@dataclass(frozen=True, kw_only=True)
class VectorOptions(Options):
    title = "vectors"

    vector: Column | None = option(COLUMN, "COLUMN", "the input is vectors, in this column")
    neighbours: int | None = option(
        whole(1), "K", f"how many each vector is linked to; {NEIGHBOURS}"
    )
    metric: Metric | None = option(one_of(get_args(Metric)), None, "cosine, unless it is given")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(EdgeOptions, TruthOptions, VectorOptions):
    """All that a reader is told. Any table is read as rows of `src`, `dst` and a weight."""

    second: str | None = None
    """LABELS, NAMES or KEYS, for a table that gives each id one of those, in `dst`."""
    vector_id: End | None = None
    """The column of ids, should the table hold vectors."""
    of_nodes: bool = False
    """Whether the table only lists ids, each of which is read as a loop without a weight."""
    by_records: bool = False
    """Set once a quoted cell is known to span lines somewhere past the first rows."""

    def check(self) -> None:
        if (self.neighbours or 0) > MOST_NEIGHBOURS:
            raise InputError(
                f"{flag('neighbours')} has a limit of {MOST_NEIGHBOURS:,}. Give fewer."
            )
        if self.unweighted and (other := "weight" if self.weight else self.needing_weights):
            raise contradiction(flag(other), flag("unweighted", True))
        if self.keys is not None and self.dst is not None:
            raise contradiction(flag("keys"), flag("dst"))
        given = [str(column) for column in self.given.values() if column is not None]
        if len(set(given)) < len(given):
            raise self.same_column()

    def for_pairs(self, second: str) -> "ReadOptions":
        return replace(self, weight=None, unweighted=True, second=second)

    @property
    def ends(self) -> tuple[str, str]:
        """The options that choose the two columns of a row."""
        if self.second:
            return "id_column", "key_column" if self.second == KEYS else "label_column"
        return "src", "dst" if self.keys is None else "keys"

    @property
    def given(self) -> dict[str, End | None]:
        """By flag, the two columns that make a row, and then its weight if it may have one."""
        if self.second:
            return {flag("id_column"): self.id_column, flag(self.ends[1]): self.label_column}
        return {flag(name): getattr(self, name) for name in (*self.ends, "weight")}

    @property
    def given_columns(self) -> list[str]:
        return [str(part) for columns in self.given.values() for part in parts_of(columns)]

    @property
    def needing_weights(self) -> str | None:
        """The name of an option that works on the weights, if one is given."""
        if self.min_weight is not None:
            return "min_weight"
        return None if self.transform in (None, "none") else "transform"

    @property
    def missing_by_end(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The cells that stand for nothing in `src`, and in `dst`. Beside several, a null does."""
        if self.second:
            return (NO_ID,), NO_LABELS if self.second == LABELS else (NO_ID, "")
        missing = NO_ID, *cast(tuple[str, ...], self.missing)
        return missing, (*missing, *[""] * bool(self.keys or self.list_separator))

    def same_column(self) -> InputError:
        *others, last = self.given
        return InputError(f"{', '.join(others)} and {last} must name different columns.")


def given_in(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the recorded options of edges that are not at their defaults."""
    defaults = EdgeOptions().recorded()
    return {
        name: recorded[name]
        for name in defaults
        if recorded.get(name, defaults[name]) != defaults[name]
    }


def parts_of(given: End | None) -> list[Column]:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",")]
    return [] if given is None else [given] if isinstance(given, int) else list(given)
