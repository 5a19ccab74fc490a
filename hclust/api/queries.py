"""The functions that take a `Tree` and a stored result alike."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

from hclust.api.calls import backend_for, taking
from hclust.commands import describe as describing
from hclust.commands import evaluate as scoring
from hclust.commands import review as reviewing
from hclust.commands.backend import opened_tree
from hclust.commands.describe import write_page
from hclust.options.commands import Compare, Describe, Evaluate, Explain, Report, Review
from hclust.reading.columns.ids import id_as_text
from hclust.tree.dendrogram import Dendrogram

if TYPE_CHECKING:
    import pandas as pd


class Description(NamedTuple):
    """Two tables: of Spark from a `Result`, and otherwise of pandas.

    Attributes:
        members: Each node's `id`, and its `labels`, one for each level from the coarsest.
        clusters: A row for each `level` and `label`.
    """

    members: Any
    clusters: Any


@taking(Describe)
def describe(given: Describe) -> Description:
    """Each node's labels, and a table of the clusters, for one cut or several nested ones.

    One rule of a cut may have several values, which become levels from 0, the coarsest.
    """
    backend, tree = backend_for(given), given.tree
    *tables, _ = describing.described(*opened_tree(backend, given), given)
    members, clusters = map(backend.runner(None).as_frame, tables)
    if isinstance(tree, Dendrogram):
        members = members.take(tree.leaves).assign(id=list(tree.ids)).reset_index(drop=True)
        node_of = _by_text(tree)
        clusters["top"] = [[node_of[text] for text in top] for top in clusters["top"]]
    return Description(members, clusters)


@taking(Explain)
def explain(given: Explain) -> dict[str, Any]:
    """The clusters above a node, or the merge that joins two nodes, as the command prints them."""
    answer = describing.explain(backend_for(given), given)
    if isinstance(given.tree, Dendrogram):
        node_of = _by_text(given.tree)
        for node in answer.get("nodes", [answer]):
            node["id"] = node_of[node["id"]]
        for cluster in answer.get("sides") or answer["clusters"]:
            cluster["top"] = [node_of[text] for text in cluster["top"]]
    return answer


@taking(Evaluate)
def evaluate(given: Evaluate) -> dict[str, Any]:
    """The quality of a tree, and how well a cut of it agrees with a truth.

    The truth may also be a mapping from ids to labels, the ids of each community, or, for a `Tree`,
    a label for each node in turn. One rule of a cut may have several values, and each then has its
    figures in `cuts`.
    """
    return scoring.evaluate(backend_for(given), given)


@taking(Compare)
def compare(given: Compare) -> dict[str, Any]:
    """How well two clusterings agree, over the nodes that are in both.

    Each may be any truth of `evaluate`. A tree or a stored result stands for its own cut.

    Returns:
        `nmi`, `onmi`, `jaccard`, `ari`, the `precision`, `recall` and `f1` of the pairs in `a`
        against those in `b`, and the counts of nodes.
    """
    return scoring.compare(backend_for(given), given)


@taking(Review)
def review(given: Review) -> "pd.DataFrame":
    """The pairs whose answers would mend most, as a pandas table and, given a path, as a file.

    With its column `decision` filled in, the table serves as `decisions`.
    """
    pairs = reviewing.review(backend_for(given), given).table.to_pandas()
    if isinstance(given.tree, Dendrogram):
        node_of = _by_text(given.tree)
        pairs = pairs.assign(
            **{end: [node_of[text] for text in pairs[end]] for end in ("id_l", "id_r")}
        )
    return pairs.astype({"decision": object})


@taking(Report)
def write_report(given: Report) -> None:
    """Write one self-contained page, which opens on the cut that the rules give."""
    write_page(backend_for(given), given)


def _by_text(tree: Dendrogram) -> dict[str, Hashable]:
    """The engine has a `Tree`'s ids as text."""
    return {id_as_text(node): node for node in tree.ids}
