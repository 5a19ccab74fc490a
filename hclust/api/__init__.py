"""The public functions and classes. Each checks its arguments, and hands the work down."""

from hclust.api.methods import (
    average,
    cpm,
    faststep,
    girvan_newman,
    greedy_modularity,
    hlp,
    hybrid,
    leiden,
    louvain,
    paris,
    ravasz,
    spectral,
)
from hclust.api.orders import Factors, factorise, llp_order, tree_order
from hclust.api.queries import (
    Description,
    compare,
    describe,
    evaluate,
    explain,
    review,
    write_report,
)
from hclust.api.results import LocalResult, Result, assign, cluster, load, read_tree, reorder
from hclust.api.tree import Tree
from hclust.errors import InputError, InputWarning

__all__ = [
    "Description",
    "Factors",
    "InputError",
    "InputWarning",
    "LocalResult",
    "Result",
    "Tree",
    "assign",
    "average",
    "cluster",
    "compare",
    "cpm",
    "describe",
    "evaluate",
    "explain",
    "factorise",
    "faststep",
    "girvan_newman",
    "greedy_modularity",
    "hlp",
    "hybrid",
    "leiden",
    "llp_order",
    "load",
    "louvain",
    "paris",
    "ravasz",
    "read_tree",
    "reorder",
    "review",
    "spectral",
    "tree_order",
    "write_report",
]
