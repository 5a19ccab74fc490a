"""How an option is declared: as a field of a dataclass, with its type, its kind and its help.

The types of other libraries are text, so that they import nothing.
"""

import math
import operator
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from decimal import Decimal, InvalidOperation
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias, TypeVar

from hclust.errors import ArgumentError, InputError, flag

if TYPE_CHECKING:
    import igraph
    import networkx
    import numpy
    import pandas
    import pyarrow
    import pyspark.sql
    import scipy.sparse

    import hclust

PathLike: TypeAlias = str | os.PathLike[str]
AnyResult: TypeAlias = "hclust.Result | hclust.LocalResult | PathLike"
AnyTree: TypeAlias = "hclust.Tree | AnyResult"
Table: TypeAlias = "pandas.DataFrame | pyarrow.Table | pyspark.sql.DataFrame"
GraphLike: TypeAlias = (
    "scipy.sparse.sparray | scipy.sparse.spmatrix | numpy.ndarray | networkx.Graph | igraph.Graph"
    " | pandas.DataFrame | pyarrow.Table"
)
Labels: TypeAlias = "Iterable[object] | Mapping[Hashable, object] | pandas.Series"
"""A label for each node in turn, a mapping from ids to labels, or the ids of each community."""
Keys: TypeAlias = "PathLike | Table | Labels"
"""A table of ids and keys, a mapping from ids to keys, or the word `prefix`."""
Tables: TypeAlias = "PathLike | Table | Sequence[PathLike | Table]"
Session: TypeAlias = "pyspark.sql.SparkSession"

Codes: TypeAlias = str | Sequence[str]
"""The code of a doubt, or those of several."""

MethodName: TypeAlias = Literal[
    "auto",
    "hybrid",
    "leiden",
    "average",
    "cpm",
    "hlp",
    "louvain",
    "paris",
    "faststep",
    "ravasz",
    "girvan-newman",
    "greedy-modularity",
    "spectral",
]
VoteName: TypeAlias = Literal["majority", "weighted", "apm", "modularity"]
Linkage: TypeAlias = Literal["single", "average", "complete"]
PropagationName: TypeAlias = Literal["blocks", "graphframes"]
DuplicateRule: TypeAlias = Literal["sum", "max"]
Transform: TypeAlias = Literal["inverse", "complement", "neglog10", "none"]
RunnerName: TypeAlias = Literal["auto", "local", "spark"]
Order: TypeAlias = Literal["llp", "random", "id"]
LabelLayout: TypeAlias = Literal["rows", "lines"]

Column: TypeAlias = str | int
"""A column's name, or its position from 1."""

End: TypeAlias = Column | Sequence[Column]
"""One column, or several: a list, or their names joined by commas."""

Part = TypeVar("Part", bound="Options")
MOST_DIGITS = 19


class Kind(NamedTuple):
    """`plain` gives a value as it is kept, and raises if it is not what is `wanted`.

    `parse` reads the text of a flag, and `flag` is what else argparse must know.
    """

    wanted: str
    plain: Callable[[Any], Any]
    parse: Callable[[str], Any] = str
    flag: Mapping[str, Any] = MappingProxyType({})

    def checked(self, name: str, value: Any) -> Any:
        try:
            return self.plain(value)
        except InputError:
            raise
        except (TypeError, ValueError, LookupError):
            raise wrong_kind(name, self.wanted, value) from None


class Declared(NamedTuple):
    """One that `is_argument` has no flag."""

    kind: Kind
    metavar: str | None
    help: str
    is_argument: bool = False

    @property
    def is_number(self) -> bool:
        return self.kind.parse in (count, float)


def option(
    kind: Kind, metavar: str | None, help: str, default: Any = None, is_argument: bool = False
) -> Any:
    return field(default=default, metadata={Declared: Declared(kind, metavar, help, is_argument)})


def argument(kind: Kind, metavar: str, help: str, default: Any = MISSING) -> Any:
    return option(kind, metavar, help, default, is_argument=True)


def switch(help: str) -> Any:
    return option(SWITCH, None, help, default=False)


def like(options: type["Options"], name: str) -> Any:
    """One option of another class."""
    original = options.__dataclass_fields__[name]
    return field(default=original.default, metadata=original.metadata)


@dataclass(frozen=True)
class Options:
    """Each value is checked and made plain. None asks for the default."""

    title: ClassVar[str] = "options"
    # Whether each number may be a list of them.
    takes_several: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            value, default = getattr(self, name), self.__dataclass_fields__[name].default
            is_several = isinstance(value, Iterable) and not isinstance(value, str)
            if value is None and default is not MISSING:
                value = default
            elif is_several and declared.is_number and self.takes_several:
                value = list(dict.fromkeys(declared.kind.checked(name, one) for one in value))
            else:
                value = declared.kind.checked(name, value)
            object.__setattr__(self, name, value)
        self.check()

    def check(self) -> None:
        """Refuse options that contradict each other."""

    @classmethod
    def declared(cls) -> dict[str, Declared]:
        return {each.name: each.metadata[Declared] for each in fields(cls) if each.metadata}

    def part(self, options: type[Part], **others: Any) -> Part:
        """Those of these options that the other class has too."""
        names = options.declared().keys() & self.declared().keys()
        return options(**{name: getattr(self, name) for name in names} | others)


def wrong_kind(name: str, wanted: str, value: object, way_out: str = "") -> ArgumentError:
    is_short = isinstance(value, str | Real | None) and len(str(value)) < 80
    found = repr(value) if is_short else type(value).__name__
    return ArgumentError(f"{flag(name)} must be {wanted}; got {found}. {way_out}".strip())


def contradiction(one: str, other: str) -> InputError:
    return InputError(f"{one} and {other} contradict each other. Give one of them.")


def require(holds: object) -> None:
    if not holds:
        raise ValueError


def count(text: str) -> int:
    """A whole number, which may be written 1e6, 2.5e6 or 1_000_000."""
    with suppress(InvalidOperation):
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < MOST_DIGITS and number == int(number):
            return int(number)
    raise ValueError(f"expected a whole number such as 5000 or 1e6; got {text!r}")


def whole(least: int = -(2**63)) -> Kind:
    def plain(value: Any) -> int:
        require(not isinstance(value, bool) and least <= operator.index(value) < 2**63)
        return int(value)

    return Kind(f"a whole number from {least} to 2^63 - 1", plain, count)


def real(least: float = 0, most: float = math.inf, wanted: str | None = None) -> Kind:
    def plain(value: Any) -> float:
        require(isinstance(value, Real) and least <= float(value) <= most and value != math.inf)
        return float(value)

    usual = f"a finite number, {least} or more" if most == math.inf else f"from {least} to {most}"
    return Kind(wanted or usual, plain, float)


def one_of(choices: Sequence[str]) -> Kind:
    def plain(value: Any) -> str:
        require(isinstance(value, str) and value in choices)
        return str(value)

    return Kind(f"one of {', '.join(choices)}", plain, flag={"choices": choices})


def several(kind: Kind, **flag_settings: Any) -> Kind:
    """One value or a list of them, kept as a tuple."""

    def plain(value: Any) -> tuple[Any, ...]:
        is_one = isinstance(value, str) or not isinstance(value, Iterable)
        return tuple(map(kind.plain, [value] if is_one else value))

    return Kind(
        f"{kind.wanted}, or a list of them", plain, kind.parse, {**kind.flag, **flag_settings}
    )


def path_of(source: Any) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def _switch(value: Any) -> bool:
    # The text "false" would count as true.
    require(not isinstance(value, str))
    return bool(value)


def _path(value: Any) -> str:
    # An unset shell variable gives an empty word, which some tools take as the current folder.
    if not (path := path_of(value)):
        raise ValueError("the path is empty")
    return path


def _column(value: Any) -> Column:
    return value if isinstance(value, str) else int(whole().plain(value))


def _columns(value: Any) -> End:
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return tuple(map(_column, value)) if is_list else _column(value)


SWITCH = Kind("True or False", _switch, flag={"action": "store_true"})
YES_OR_NO = SWITCH._replace(flag={"action": "yes or no"})
STRING = Kind("a string", lambda value: str(_column(value)))
COLUMN = Kind("a column's name, or its position from 1", _column)
COLUMNS = COLUMN._replace(plain=_columns)
PATH = Kind("a path", _path, _path)
# What a job reads and writes decides which runner can do it.
WRITTEN = PATH._replace(wanted="a path to write")
SOURCE = Kind("a path", lambda value: value if path_of(value) is None else _path(value), _path)
STORED = Kind(
    "a stored result or its path", lambda value: _path(getattr(value, "path", value)), _path
)
SOURCES = Kind(
    "a path or a table, or a list of them",
    lambda value: tuple(map(SOURCE.plain, value if isinstance(value, list | tuple) else [value])),
    _path,
    {"action": "append"},
)
