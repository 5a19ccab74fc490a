"""Graphs for tests, as tables of src, dst and weight."""

import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import sparse

from hclust.api.methods import graph_of
from hclust.options.in_memory import InMemory

# The graphs of the Paris paper's Table 5, with the Dasgupta cost that it reports.
PAPER_COSTS = {
    "openstreet.txt": 0.0102,
    "openflights.txt": 0.130,
    "facebook.txt": 0.0469,
    "wikipedia-schools.txt": 0.402,
    "dblp.tsv.gz": 0.110,
    "twitter.tsv.gz": 0.0908,
}
PAPER_SPECTRAL_COSTS = {
    "openstreet.txt": 0.0103,
    "openflights.txt": 0.125,
    "facebook.txt": 0.0479,
    "wikipedia-schools.txt": 0.452,
}


def table(rows):
    rows = [(*row, 1.0)[:3] for row in rows]
    return pd.DataFrame(rows, columns=["src", "dst", "weight"]).astype({"weight": float})


def table_of(graph):
    return table(graph.edges(data="weight", default=1.0))


def columns(src, dst):
    return pd.DataFrame({"src": src, "dst": dst, "weight": 1.0})


def read_shared(shared, name):
    edges = pd.read_csv(shared / "graphs" / name, sep=r"\s+", header=None, comment="#")
    return columns(edges[0], edges[1]).assign(weight=edges.get(2, 1.0)).astype({"weight": float})


def matrix_of(edges):
    """Symmetric, with a row for each id in rising order."""
    ids, ends = np.unique(edges[["src", "dst"]].to_numpy().T, return_inverse=True)
    arcs = sparse.csr_matrix((edges["weight"], tuple(ends.reshape(2, -1))), shape=(len(ids),) * 2)
    return (arcs + arcs.T - sparse.diags(arcs.diagonal())).tocsr()


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    return matrix[order][:, order].sorted_indices()


def networkx_of(edges):
    graph = nx.Graph()
    graph.add_nodes_from([*edges["src"], *edges["dst"]])
    for u, v, weight in edges.itertuples(index=False):
        if weight:
            graph.add_edge(u, v, weight=weight + graph.get_edge_data(u, v, {}).get("weight", 0))
    return graph


def igraph_of(matrix):
    import igraph

    upper = sparse.triu(matrix).tocoo()
    ends = np.column_stack([upper.row, upper.col])
    return igraph.Graph(matrix.shape[0], ends, edge_attrs={"weight": upper.data.tolist()})


def cliques(count, size):
    return nx.disjoint_union_all([nx.complete_graph(size)] * count)


def star(leaves):
    return columns(0, np.arange(1, leaves + 1))


def path(nodes):
    return columns(np.arange(nodes - 1), np.arange(1, nodes))


def two_hubs(leaves):
    return columns(np.repeat([0, 1], leaves), np.tile(np.arange(2, leaves + 2), 2))


def planted(communities=8, size=25, seed=0):
    """Clear communities, with weights that are never equal."""
    edges = table_of(nx.planted_partition_graph(communities, size, 0.4, 0.02, seed=seed))
    return edges.assign(weight=np.random.default_rng(seed).uniform(0.5, 2, len(edges)))


@st.composite
def random_edges(draw, most_nodes=40, ties=True):
    """Repeats, loops, zeros, hubs and several components. Without ties, distances differ."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = draw(st.integers(1, most_nodes))
    rows = draw(st.integers(1, 4 * nodes))
    popularity = np.arange(1.0, nodes + 1) ** -draw(st.sampled_from([0, 1.5]))
    src = rng.choice(nodes, rows, p=popularity / popularity.sum())
    tied = ties and draw(st.booleans())
    weight = rng.integers(0, 3, rows).astype(float) if tied else rng.uniform(0.1, 10, rows)
    edges = columns(src, rng.integers(0, nodes, rows)).assign(weight=weight)
    if ties:
        return edges
    # A hub's leaves are equally far from it whatever their weights, unless they have loops.
    loops = columns(np.arange(nodes), np.arange(nodes)).assign(weight=rng.uniform(0.01, 1, nodes))
    return pd.concat([edges, loops], ignore_index=True)


def rewired(edges, share, seed):
    """With this share of the edges replaced by random ones between the same nodes."""
    rng, ids = np.random.default_rng(seed), np.unique(edges[["src", "dst"]])
    rows, changed = rng.choice(len(edges), int(share * len(edges)), replace=False), edges.copy()
    changed.iloc[rows, :2] = rng.choice(ids, (len(rows), 2))
    # Rows of weight 0 keep the nodes that have lost their last edge.
    return pd.concat([changed, edges.iloc[rows].assign(weight=0.0)], ignore_index=True)


def as_graph(source, are_scores=False):
    """What the methods make of a graph in memory."""
    return graph_of(InMemory(source), are_scores)
