import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from hclust.engine.reorder.encoding import BitJoiner, Bits, encode
from hclust.kernels.bvgraph import Lists, log_gap_cost
from tests import naive
from tests.webgraph import lists_of, read_arcs, write_matrix


def as_text(bits):
    return "".join(map(str, np.unpackbits(bits.data)[: bits.length]))


def lists(*successors, first=0):
    offsets = np.cumsum([0, *map(len, successors)])
    return Lists(first, offsets, np.array([node for own in successors for node in own], np.int64))


def test_two_records_worked_by_hand():
    records, offsets = encode(lists([1, 2, 3, 4, 9], [0, 1, 2, 4, 9]))
    assert as_text(records) == "001101010011101010011" + "0011001011011111010"
    # The gamma codes of 0, 21 and 19.
    assert as_text(offsets) == "1" + "000010110" + "000010100"


@given(st.lists(st.text("01", max_size=30), max_size=8))
def test_parts_are_joined_without_gaps(parts):
    def packed(text):
        return np.packbits(np.array(list(text), np.uint8))

    joiner = BitJoiner()
    joined = b"".join(joiner.add(Bits(packed(part), len(part))) for part in parts)
    assert joined + joiner.finish() == packed("".join(parts)).tobytes()


@given(st.lists(st.sets(st.integers(0, 2**31 - 2)), max_size=5), st.integers(0, 10**6))
def test_the_log_gap_cost_is_as_defined(successors, first):
    arcs = {(node, other) for node, own in enumerate(successors, first) for other in own}
    assert log_gap_cost(lists(*map(sorted, successors), first=first)) == naive.log_gap_cost(arcs)


def test_webgraph_reads_lists_of_every_shape(webgraph, tmp_path):
    rng, n = np.random.default_rng(0), 3000
    matrix = sparse.lil_matrix((n, n))
    for node in range(n):
        start = rng.integers(n)
        copied = matrix.rows[node - rng.integers(1, 10)]
        kinds = (
            rng.integers(n, size=rng.integers(1, 6)),
            range(start, min(start + rng.integers(1, 12), n)),
            [other for other in copied if rng.random() < 0.8],
            copied,
            [node, 0, n - 1],
        )
        successors = sorted({other for kind in kinds if rng.random() < 0.4 for other in kind})
        matrix[node, successors] = 1
    write_matrix(matrix.tocsr(), tmp_path / "graph")
    arcs = read_arcs(webgraph, tmp_path / "graph")
    assert np.array_equal(arcs.to_numpy().T, matrix.tocsr().nonzero())


def test_cnr_2000_encodes_to_the_published_bits(webgraph, shared):
    published = shared / "graphs" / "cnr-2000" / "cnr-2000"
    arcs = read_arcs(webgraph, published)
    matrix = sparse.csr_matrix((np.ones(len(arcs)), (arcs["src"], arcs["dst"])), (325_557,) * 2)
    for bits, ending in zip(encode(lists_of(matrix)), (".graph", ".offsets"), strict=True):
        theirs = published.with_suffix(ending).read_bytes()
        assert bits.data.tobytes().rstrip(b"\0") == theirs.rstrip(b"\0")
