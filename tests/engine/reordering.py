"""Run the steps of `reorder` in this process."""

from hclust.engine.plan import Plan
from hclust.engine.reorder.encoding import BitJoiner
from hclust.engine.reorder.stages import reorder_graph
from hclust.engine.runner import Runner, inboxes_of
from hclust.options.clustering import ClusterOptions
from tests.engine.on_driver import packed_input


def reordered(
    edges, by, directed=False, driver_edges=10**9, task_edges=10**9, chunks=1, seed=0, runner=None
):
    """The figures, each id's position, and the bytes of `.graph`. `by` may be a built result."""
    options = ClusterOptions(duplicates="max", seed=seed)
    plan = Plan(runner or Runner(), options, driver_edges, task_edges)
    by = by if isinstance(by, str) else by.as_stored(plan)
    figures, order, parts = reorder_graph(plan, packed_input(edges, chunks), by, directed, True)
    rows, joiner = order.rows_of(inboxes_of(order.inputs)).to_pydict(), BitJoiner()
    records = b"".join(joiner.add(part) for part, _ in parts) + joiner.finish()
    return figures, dict(zip(rows["id"], rows["position"], strict=True)), records


def arcs_of(edges, position, directed):
    arcs = {(position[u], position[v]) for u, v, weight in edges.itertuples(index=False) if weight}
    return arcs if directed else arcs | {(v, u) for u, v in arcs}
