import bz2
import gzip
from random import Random

import pytest

from hclust.errors import InputError
from hclust.options.reading import ReadOptions
from tests.reading.text.reading import read_files

TEXT = "".join(f"{n} {n * n % 997}\n" for n in range(2000)).encode()


FILES = [
    ("a.gz", gzip.compress(TEXT)[:-100], "truncated"),
    ("a.bz2", bz2.compress(TEXT)[:-100], "truncated"),
    ("a.csv", gzip.compress(TEXT), "ends in .gz"),
    ("a.gz", TEXT, "not a .gz archive"),
    ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "spreadsheet"),
    ("binary", Random(0).randbytes(5000), "binary"),
    ("long", b"1 " * 200_000, "longer than"),
    ("cyrillic", "Юля,Яна".encode("cp1251"), "--encoding"),
    ("mm", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n", "Matrix Market"),
    ("ring", "4 4\n2 4\n1 3\n2 4\n1 3\n", "METIS"),
    ("weighted", "3 2 1\n2 7\n1 7 3 9\n2 9\n", "METIS"),
    ("gml", "graph [\n node [\n id 1\n ]\n]\n", "GML"),
    ("pajek", "*Vertices 2\n1 a\n2 b\n", "Pajek"),
    ("dot", "digraph G {\na -> b\n}\n", "Graphviz"),
    ("dimacs", "c roads\np sp 2 1\na 1 2 5\n", "DIMACS"),
    ("json", '{"src":1,"dst":2}\n', "JSON"),
    ("one column", "1\n2\n", "--separator"),
    ("two separators", "a;b|c\nd;e|f\n", "--separator"),
    ("timestamps", "1 2 1700000000\n2 3 1700000005\n", "--weight 3 or --unweighted"),
    ("perhaps a header", "person,friend\nann,bob\n", "--header or --no-header"),
    ("words", "from,to\nto,be\n", "--header or --no-header"),
    ("sizes", "6 5\n1 2\n2 3\n3 4\n4 5\n5 6\n", "counts of nodes and edges"),
    ("triples", "a knows b\nb knows c\n", "--src 1 --dst 3"),
    ("row numbers", "0,7,8\n1,8,9\n2,9,7\n3,7,5\n4,5,8\n", "row numbers"),
    ("matrix", "0 1 0 0 1\n" * 5, "matrix"),
    ("unknown names", "p,q,r\n1,2,3\n", "columns are: p, q, r"),
    ("rounded", "1.23E+11,2\n", "spreadsheet"),
    ("two spellings", "1,2\n1.0,3\n", "1 and 1.0"),
]


@pytest.mark.parametrize(("name", "data", "message"), FILES, ids=[file[0] for file in FILES])
def test_a_file_is_refused_with_its_cause(name, data, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_files({name: data})
    assert name in str(refusal.value)


def test_files_of_different_tables_are_refused():
    with pytest.raises(InputError, match="different columns"):
        read_files({"a": "1 2\n", "b": "1 2 3\n"})
    with pytest.raises(InputError, match="nodes"):
        read_files({"edges": "src,dst\n1,2\n", "nodes": "id,label\n1,Ann\n"})


def test_a_missing_column_is_named_with_those_present():
    with pytest.raises(InputError, match=r"'cost'.*src, dst, price"):
        read_files({"a": "src,dst,price\n1,2,3\n"}, weight="cost")


@pytest.mark.parametrize(
    "options",
    [
        {"weight": "w", "unweighted": True},
        {"src": "a", "dst": "a"},
        {"separator": "ab"},
        {"encoding": "klingon"},
    ],
)
def test_invalid_options(options):
    with pytest.raises(InputError):
        ReadOptions(**options)
