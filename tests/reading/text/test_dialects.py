from random import Random

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hclust.errors import spelled
from hclust.options.reading import ReadOptions
from hclust.reading.columns.guess import Columns
from hclust.reading.conversion import Notation
from hclust.reading.text.head import Coding
from hclust.reading.text.layout import Layout
from hclust.reading.text.lines import Position
from hclust.reading.text.rows import table_reading
from tests.reading.rows import rows_in
from tests.reading.text.dialects import write_graph
from tests.reading.text.reading import edges, problems, read_files

pytestmark = pytest.mark.core

PATH = [("1", "2", 1.0), ("2", "3", 1.0)]
WEIGHTED = [("1", "2", 0.5), ("2", "3", 2.0)]


def test_one_graph_in_many_dialects():
    for seed in range(400):
        name, data, expected = write_graph(Random(seed))
        assert edges(data, name) == expected, seed


@given(
    st.lists(
        st.lists(
            st.sampled_from(["1", "07", "1.0", "2,5", "1.234", "1e-3", '"a"', '"a b"', "#a", "{}"])
            | st.text(' \t,;"\\#é\xa0a1.', max_size=3),
            min_size=2,
            max_size=4,
        )
    ),
    st.sampled_from(",; \t"),
    st.sampled_from([None, 2]),
    st.booleans(),
    st.sampled_from([(None, None), (".1f", None)]),
)
def test_arrow_splits_plain_lines_as_any_other_is_split(rows, separator, weight, comma, spellings):
    notation = Notation(decimal_comma=comma, id_spellings=spellings)
    layout = Layout(Coding(), separator, 3, Columns((0,), (1,), weight), notation=notation)
    lines = pa.array([separator.join(row).encode() for row in rows], pa.binary())

    def parsed():
        batches = table_reading(layout, ReadOptions()).parse([lines], Position("f"))
        return sorted((row for batch in batches for row in rows_in(batch)), key=repr)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hclust.reading.text.rows._plain_row", lambda _: "^$.")
        one_by_one = parsed()
    assert parsed() == one_by_one


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2\t3\n",
        "a,b\n1,2\n2,3\n",
        "sep=;\n1;2\n2;3\n",
        "My graph\nsource target\n1 2\n2 3\n",
        "Report,,\n,,\nid,left,right\n8,1,2\n9,2,3\n",
        "#FromNodeId\tToNodeId\n1\t2\n#5\t6\n#more words\n2\t3\n",
        "# source target time\n1 2 7\n2 3 9\n",
        "1 2 {}\n2 3 {'color': 'dark red'}\n",
        "1 2 2024-01-31\n2 3 2024-02-01\n",
        "1 2 # first\n2 3\n",
        ",0,1\n0,1,2\n1,2,3\n",
        '"from" "to"\n"1" 1 2\n"2" 2 3\n',
        "1,2.0\n2,3.0\n",
        "1.000000000000000000e+00 2.000000000000000000e+00\n"
        "2.000000000000000000e+00 3.000000000000000000e+00\n",
    ],
)
def test_forms_of_a_path(text):
    assert edges(text) == PATH


@pytest.mark.parametrize(
    "text",
    [
        "1 2 .5\n2 3 2e0\n",
        "1 2\t0.5\n2 3\t2\n",
        "1 2 0,5\n2 3 2,0\n",
        "1;2;0,500\n2;3;2,000\n",
        '1,2,"0,5"\n2,3,2\n',
        "1 2 0.5 1700000000\n2 3 2 1700000001\n",
        "1 2 {'weight': 0.5, 'a': 1}\n2 3 {'a': 1, 'weight': np.float64(2.0)}\n",
        "_c0,_c1,_c2\n1,2,0.5\n2,3,2\n",
    ],
)
def test_forms_of_a_weighted_path(text):
    assert edges(text) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("alice,bob\ncarol,dave\n", ("alice", "bob")),
        ("node1,node2\nnode3,node4\n", ("node1", "node2")),
        ("u v\nv w\n", ("u", "v")),
        ("a,1\nb,2\n", ("a", "1")),
        ("#a,#b\n#b,#c\n", ("#a", "#b")),
        ("1.0,1.1\n1.1,2.0\n", ("1.0", "1.1")),
        ("New York\tSan Jose\nSan Jose\tLos Angeles\n", ("New York", "San Jose")),
        ('"a \\"b\\"",c\nc,d\n', ('a "b"', "c")),
    ],
)
def test_the_first_row_is_kept_as_written(text, first):
    found = edges(text)
    assert len(found) == 2
    assert (*first, 1.0) in found


@pytest.mark.parametrize("weight", ["1,234.25", "1.234,25", "1\xa0234,25", "1'234.25"])
def test_thousands_beside_a_fraction(weight):
    assert edges(f"a\tb\t{weight}\n") == [("a", "b", 1234.25)]


def test_options_settle_what_is_ambiguous():
    assert edges("0,1\n0,1\n", header=True) == [("0", "1", 1.0)]
    assert edges("from,to\n", header=False) == [("from", "to", 1.0)]
    assert edges("1:2\n2:3\n", separator=":") == PATH
    assert edges("x 2 1 .5\nx 3 2 2\n", src=3, dst="2", weight=4) == WEIGHTED
    assert edges("p,q,r\n1,2,.5\n2,3,2\n", src="P", dst="q", weight="r") == WEIGHTED
    assert edges("1 2 -1\n2 3 x\n", unweighted=True) == PATH
    assert edges("Юля,Яна".encode("cp1251"), encoding="cp1251") == [("Юля", "Яна", 1.0)]


def test_string_ids_after_many_numbers_are_nodes():
    assert edges("1 2\n" * 100_000 + "x 2\n#tag 2\n")[-1] == ("x", "2", 1.0)
    assert edges("1 2\n" * 100_000 + "#tag 2\n")[0] == ("#tag", "2", 1.0)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        (b"1,2", "expected 3 cells but found 2"),
        (b"1,2,3,4", "found 4"),
        (b",2,3", "empty id"),
        (b"1,2,", "no weight"),
        (b"1,2,-1", "negative"),
        (b"1,2,NaN", "not a finite number"),
        (b"1,2,1e999", "not a finite number"),
        (b'1,2,"1,234"', "thousands"),
        (b'"1,2,3', "quotes"),
        (b"Zo\xeb,2,3", "another encoding"),
        pytest.param(b"1,2," + b"3" * 200_000, "longer than", id="long"),
    ],
)
def test_a_late_bad_row_is_reported(line, fault):
    (problem,) = problems(b"1000000,2000000,0.5\n" * 14_000 + line)
    assert fault in spelled(problem)
    assert problem.endswith("edges.txt, line 14001")


def test_a_bad_first_row_is_not_taken_for_a_header():
    assert len(problems("a,b,NA\nc,d,1\ne,f,2\n")) == 1
    assert len(problems("a,b,heavy\nb,c,1\nc,d,2\n")) == 1


def test_float_ids_never_merge_with_late_ids_of_another_spelling():
    assert len(problems("1.0,2.0\n" * 2000 + "1,2.0\n1.00,2.0\n1.5,2.0\n")) == 3


@pytest.mark.parametrize("second", ["src,dst\nb,c\n", "b,c\n", "# part 2\ndst,src\nc,b\n"])
def test_parts_of_one_table(second):
    rows = read_files({"0": "", "1": "src,dst\na,b\n", "2": second, "3": "src,dst\n"})
    assert sorted(row[:2] for row in rows) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n", "source,target,weight\n"])
def test_files_without_rows(text):
    assert edges(text) == []


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("1\n2\n", ["1", "2"]),
        ("id\n1\n2\n", ["1", "2"]),
        ("x\n1\n", ["1", "x"]),
        ("New York\nSan Jose\n", ["New York", "San Jose"]),
        ("Label,Id\nOne,a\nTwo,b\n", ["a", "b"]),
        ("1 red\n2 blue\n", ["1", "2"]),
    ],
)
def test_lists_of_nodes(text, ids):
    assert [row[:2] for row in edges(text, of_nodes=True)] == [(node, node) for node in ids]
