"""The types of the public functions' arguments. They are text, so that they import nothing."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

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
