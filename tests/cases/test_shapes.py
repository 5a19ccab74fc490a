"""The base graph in the shapes in which other tools write it."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import orc, parquet

import hclust
from hclust.reading.text.cells import split_cells, unwrapped
from hclust.reading.text.lists import items_of
from tests.cases import base
from tests.cases.base import EDGES, NODES, word

PLAIN = base.volumes(weighted=False)
INDEX = base.table()[["src", "dst"]].to_numpy().T
# Each node's next three round its clique, so that every pair is there once or twice.
NEAREST = [[n, *((n - 1) // 5 * 5 + (n + k) % 5 + 1 for k in range(3))] for n in NODES]
WORDS = st.text(st.characters(categories=["L", "N", "P"]) | st.just(" "), min_size=1).filter(
    str.strip
)


@pytest.mark.parametrize(
    ("top", "form", "name", "weighted"),
    [
        ("", "({u},{v},{w})", int, True),
        ("", "(u'n{u}', u'n{v}')", word, False),
        ("", "(({u}, {v}), {w})", int, True),
        ("", "[{u},{v},{w}]", int, True),
        ("", "Edge({u},{v},())", int, False),
        ("", "Row(weight={w}, a='n, {u}', b='n, {v}')", "n, {}".format, True),
        ("", "((0, {u}), (0, {v}))", "(0, {})".format, False),
        ("", "a, {u}\x01a, {v}\x01{w}", "a, {}".format, True),
        ("", "sp|P{u}|X sp|P{v}|X {w}", "sp|P{}|X".format, True),
        ("", "n{u}|n{v}|{w}|a note|x", word, True),
        ("_col0,_col1,_col2\n", "n{u},n{v},{w}", word, True),
        ("_c0,_c1\n", "n{u},n{v}", word, False),
        ("src,dst,note\n# \x1b\n", "{u},{v},x", int, False),
        ("", '{{"start": {{"id": {u}}}, "end": {{"id": {v}}}}}', int, False),
    ],
)
def test_lines_are_read_with_no_options(here, top, form, name, weighted):
    for end in ("\n", "\r\n", "\r"):
        path = here.save("part-00000", (top + base.lines(form)).replace("\n", end))
        assert here.cluster(path, "--strict") == base.volumes(name, weighted)


@given(st.lists(WORDS | st.integers(), min_size=2, max_size=5))
def test_a_tuple_that_python_prints_gives_back_its_values(values):
    assert split_cells(unwrapped(repr(tuple(values))), ",") == list(map(str, values))


@given(st.lists(WORDS.filter(lambda own: not {*own} & {*"\\'\""})) | st.lists(st.integers()))
def test_a_list_that_python_or_json_prints_gives_back_its_items(items):
    for text in (repr(items), json.dumps(items, ensure_ascii=False)):
        assert items_of(text, ",") == list(map(str, items))


def test_a_control_character_in_an_id_is_kept_and_pointed_out(here):
    assert "1\x08" in here.doubted(here.save("a.csv", base.lines("{u},{v}") + "1\x08,2\n"))
    assert here.codes == ["id-spelling"]


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (lambda n, own: f'{n},"{own}"', []),
        (lambda n, own: f"{n}\t{np.array(own)}", []),
        (lambda n, own: f"({n}, {own})", []),
        (lambda n, own: f"{n}\tWrappedArray({str(own)[1:-1]})", []),
        (lambda n, own: f"{n}\t" + (f"c{tuple(own)}" if len(own) != 1 else f"{own[0]}"), []),
        (lambda n, own: f"{n}\x01" + "\x02".join(map(str, own)) if own else "", []),
        (lambda n, own: f"{n}\t" + ";".join(map(str, own)), ["--list-separator", ";"]),
        (lambda n, own: " ".join(map(str, [n, *own])), ["--format", "adjlist"]),
        (lambda n, own: f"{n}: " + " ".join(map(str, own)), ["--format", "adjlist"]),
        (lambda n, own: f"{n} {own}", ["--format", "adjlist"]),
    ],
)
def test_lists_in_text_are_read_or_the_option_is_named(here, line, options):
    lines = (line(n, own) + "\n" for n, own, _ in base.lists().itertuples(index=False))
    path = here.save("lists.txt", "".join(lines))
    if options:
        assert options[0] in here.refusal(path, "--strict")
    assert here.cluster(path, "--strict", *options) == PLAIN


def test_lists_are_found_by_their_name_and_never_read_as_sources_in_silence(here):
    rows = base.lists()[["neighbours", "id"]].assign(note="x")
    assert here.cluster(here.save("named.csv", rows), "--strict") == PLAIN
    path = here.save("bare.csv", rows.to_csv(index=False, header=False))
    assert "as --dst" in here.refusal(path, "--strict")


def test_a_tuple_with_an_open_quote_is_a_bad_row(here):
    path = here.save("part-00000", base.lines("({u},{v})") + '(1,"2\n3)\n')
    assert "cannot be used" in here.refusal(path)


def test_neighbours_in_many_columns_are_never_taken_for_one_edge(here):
    rows, expected = (
        pd.DataFrame(NEAREST, columns=["id", "n1", "n2", "n3"]),
        dict.fromkeys(NODES, 6),
    )
    bare = here.save("bare.csv", rows.to_csv(index=False, header=False))
    np.save(array := here.folder / "nearest.npy", np.array(NEAREST)[:, 1:] - 1)
    for path in (bare, array):
        assert "--format adjlist" in here.refusal(path)
        assert list(here.cluster(path, "--format", "adjlist").values()) == [6] * 15
    for name in ("named.csv", "named.parquet"):
        path = here.save(name, rows)
        assert "--keys n1,n2,n3 --no-bipartite" in here.refusal(path, "--strict")
        assert here.cluster(path, "--keys", "n1,n2,n3", "--no-bipartite") == expected


def test_the_first_rows_of_a_large_table_of_neighbours_are_enough(here):
    rows = pd.DataFrame(np.random.default_rng(0).integers(10**8, size=(2000, 3)))
    assert "--format adjlist" in here.refusal(here.save("knn.csv", rows.to_csv(header=False)))


@pytest.mark.parametrize("name", ["nested.parquet", "nested.jsonl"])
def test_structs_and_lists_are_read_by_their_fields(run, name):
    rows = base.lists().assign(start=lambda own: [{"id": node, "kind": "x"} for node in own["id"]])
    pairs = map(zip, rows["neighbours"], rows["scores"])
    rows["near"] = [[{"id": v, "score": w} for v, w in own] for own in pairs]
    path = run.save(name, rows)
    assert "--src start.id" in run.refusal(path, "--src", "start", "--dst", "neighbours")
    options = "--src", "start.id", "--dst", "near.id", "--weight", "near.score"
    assert run.cluster(path, *options) == base.volumes()


def test_lists_of_ends_and_of_weights_must_match(here):
    rows = base.lists()
    assert here.cluster(here.save("a.parquet", rows), "--weight", "scores") == base.volumes()
    rows.at[3, "scores"] = [1.0, 2.0, 3.0]
    assert "unequal length" in here.refusal(here.save("b.parquet", rows), "--weight", "scores")
    path = here.save("c.parquet", rows[["id"]].assign(dst=rows["neighbours"].map(str)))
    assert "--list-separator ," in here.refusal(path, "--strict")
    assert here.cluster(path, "--list-separator", ",") == PLAIN


@pytest.mark.parametrize("kind", [parquet, orc], ids=["parquet", "orc"])
def test_parts_may_drift_in_the_width_of_their_numbers(run, kind):
    widest = "uint64" if kind is parquet else "int32"
    for at, types in enumerate([("int16", "float32"), ("int64", "float64"), (widest, "float32")]):
        rows = base.table()[at::3].astype({"src": types[0], "dst": types[0], "weight": types[1]})
        table = pa.Table.from_pandas(rows, preserve_index=False)
        kind.write_table(table, run.save(f"parts/{at}.data", b""))
    assert run.cluster(run.folder / "parts") == base.volumes()


def test_an_edge_index_is_read_however_it_was_saved(here):
    np.save(here.folder / "index.npy", INDEX)
    np.save(here.folder / "rows.npy", base.table().to_numpy())
    np.savez(here.folder / "data.npz", edge_index=INDEX, edge_weight=base.table()["weight"])
    np.savetxt(here.folder / "index.txt", INDEX)
    for path in (here.folder / "index.npy", here.save("index.json", json.dumps(INDEX.tolist()))):
        assert here.cluster(path) == PLAIN
    for name in ("rows.npy", "data.npz"):
        assert here.cluster(here.folder / name) == base.volumes()
    assert "--format edge-index" in here.refusal(here.folder / "index.txt")
    assert here.cluster(here.folder / "index.txt", "--format", "edge-index") == PLAIN


def test_a_header_may_have_a_file_of_its_own(here):
    here.save("links/LINK_0.csv", "".join(f"{w},n{v},n{u}\n" for u, v, w in EDGES[:20]))
    here.save("links/LINK_1.csv", "".join(f"{w},n{v},n{u}\n" for u, v, w in EDGES[20:]))
    here.save("links/LINK_header.csv", "weight:double,:END_ID(Page),:START_ID(Page)\n")
    assert here.cluster(here.folder / "links", "--strict") == base.volumes(word)


def test_mcls_matrix_has_each_edge_twice_and_a_column_may_span_lines(here):
    arcs = EDGES + [(v, u, w) for u, v, w in EDGES]
    columns = (f"{n} " + "\n  ".join(f"{v}:{w}" for u, v, w in arcs if u == n) for n in NODES)
    top = f"(mclheader\nmcltype matrix\ndimensions 15x15\n)\n(mcldoms\n{str(NODES)[1:-1]} $\n)\n"
    text = top.replace(",", "") + "(mclmatrix\nbegin\n" + " $\n".join(columns) + " $\n)\n"
    assert here.cluster(here.save("graph.mci", text), "--strict") == base.volumes()
    assert "damaged" in here.refusal(here.save("cut.mci", text[:-40]))


@pytest.mark.parametrize(
    ("form", "src", "dst"),
    [("{u},name {u},{v},name {v}", 1, 3), ("Z{w},{w},Q{u},{u},Q{v},{v},,0", 4, 6)],
)
def test_a_wide_file_whose_ends_lie_elsewhere_is_refused_with_their_places(here, form, src, dst):
    path = here.save("routes.dat", base.lines(form))
    assert f"--src {src} --dst {dst}" in here.refusal(path)
    assert here.cluster(path, "--src", src, "--dst", dst, "--unweighted") == PLAIN


def streamed(library):
    if library == "polars":
        polars = pytest.importorskip("polars")
        return polars.from_pandas(base.table(name=word)).cast({"src": polars.Categorical})
    if library == "duckdb":
        return pytest.importorskip("duckdb").from_df(base.table(name=word))
    return pa.Table.from_pandas(base.table(name=word)).to_reader(5)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        *((lambda own=own: streamed(own), base.volumes(word)) for own in ("polars", "duckdb", "c")),
        (lambda: base.table("a", "b").groupby(["a", "b"])["weight"].sum(), base.volumes()),
        (lambda: base.table().groupby(["src", "dst"]).sum(), base.volumes()),
        (lambda: base.table().groupby(["src", "dst"]).size(), PLAIN),
        (lambda: base.table().rename_axis("edge"), base.volumes()),
        (lambda: INDEX, PLAIN),
    ],
)
def test_a_table_in_memory_may_be_a_stream_a_group_by_or_an_edge_index(here, make, expected):
    hclust.cluster(make(), here.out, strict=True)
    assert pd.read_parquet(here.out / "nodes").set_index("id")["volume"].to_dict() == expected
    assert sorted(hclust.paris(make()).ids) == sorted(expected)


def test_columns_that_are_counted_from_0_start_with_the_ends(here):
    rows = base.table("_c0", "_c1", "_c2").assign(_c3="x")
    assert here.cluster(here.save("a.parquet", rows), "--weight", "_c2") == base.volumes()
    assert here.doubted(here.save("b.parquet", rows), "--accept=guessed-ends") == PLAIN
    assert "unused-weight" in here.codes
