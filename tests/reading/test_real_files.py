"""Published files, against the counts of nodes and pairs that are listed beside them."""

import pytest

from hclust.errors import InputError
from tests.reading.text.reading import edges


@pytest.mark.parametrize(
    ("path", "nodes", "pairs", "is_weighted"),
    [
        ("formats/ca-GrQc.txt.gz", 5242, 14484, False),
        ("formats/foodweb-baydry.konect", 128, 2106, True),
        ("formats/web-google.txt", 1299, 2773, False),
        ("formats/marsden-edges.csv", 269, 2174, True),
        ("formats/neo4j-relationships.csv", 6, 9, False),
        ("formats/511145.protein.physical.links.v12.0.txt", 3043, 42658, True),
        ("graphs/openstreet.txt", 5993, 6957, False),
        ("graphs/openflights.txt", 3097, 18193, True),
        ("graphs/wikipedia-schools.txt", 4589, 106534, True),
        ("graphs/facebook.txt", 4039, 88234, False),
        ("graphs/email-eu-core.txt", 1005, 16064, False),
        ("graphs/cora.txt", 2708, 5278, False),
        ("graphs/dd21.tsv", 5748, 14267, False),
    ],
)
def test_edge_lists(shared, path, nodes, pairs, is_weighted):
    found = edges((shared / path).read_bytes(), path)
    assert len({node for edge in found for node in edge[:2]}) == nodes
    assert len({frozenset((u, v)) for u, v, _ in found if u != v}) == pairs
    assert any(weight != 1 for _, _, weight in found) == is_weighted


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("formats/chesapeake.mtx", "Matrix Market"),
        ("formats/Hamrle1.mtx", "Matrix Market"),
        ("formats/inf-USAir97.mtx", "Matrix Market"),
        ("formats/ca-netscience.mtx", "Matrix Market"),
        ("formats/PGPgiantcompo.graph", "METIS"),
        ("formats/netscience.gml", "GML"),
        ("formats/openflights.graphml", "GraphML"),
        ("formats/polblogs.net", "Pajek"),
        ("graphs/football.gml", "GML"),
        ("graphs/cnr-2000/cnr-2000.graph", "binary"),
    ],
)
def test_other_formats_are_known_by_their_content(shared, path, kind):
    with pytest.raises(InputError, match=kind):
        edges((shared / path).read_bytes(), "edges.txt")
