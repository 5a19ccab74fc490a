"""The method that finishes a run's tree on the driver."""

from hclust.kernels.forest import Forest
from hclust.methods.graph import Graph
from hclust.options import DEFAULT_LINKAGE, ClusterOptions


def forest_by(options: ClusterOptions, graph: Graph) -> Forest:
    """For a method other than Paris. Each is imported on demand: SciPy's parts load slowly."""
    if options.method == "ravasz":
        from hclust.methods.ravasz import merge_by_overlap

        return merge_by_overlap(graph, options.linkage or DEFAULT_LINKAGE)
    if options.method == "spectral":
        from hclust.methods.spectral import merge_in_embedding

        return merge_in_embedding(graph)
    if options.method == "faststep":
        from hclust.methods.faststep import split_by_factor

        return split_by_factor(graph, options.seed)
    if options.method == "girvan-newman":
        from hclust.methods.girvan_newman import split_by_betweenness

        return split_by_betweenness(graph)
    from hclust.methods.greedy_modularity import merge_by_gain

    return merge_by_gain(graph)
