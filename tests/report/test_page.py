import json
import os
import re
import shlex
import subprocess
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from selenium.webdriver import ActionChains, Keys

import hclust
from hclust.cli.main import main
from hclust.commands.describe import path_to_print
from hclust.local import choice as runners
from hclust.local.runner import LocalBackend
from hclust.storage.uri import Uri
from tests import graphs, naive
from tests.report.browser import chromium, page_data

ROWS, BOX = "#clusters > * > .row", "e.getBoundingClientRect()"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as session:
        yield session


@pytest.fixture
def show(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(runners, "running_session", lambda: None)
    monkeypatch.chdir(tmp_path)

    def open_page(tree, names=None, **rule):
        if tree is not None:
            hclust.write_report(tree, "page.html", names, **rule)
        browser.get((tmp_path / "page.html").as_uri())
        return tmp_path / "page.html"

    yield open_page
    assert browser.get_log("browser") == []
    drawn = browser.find_element("tag name", "main").get_attribute("outerHTML")
    assert not re.search(r"NaN|Infinity|undefined|null", drawn)


@pytest.fixture(scope="module")
def pairs():
    """Far more small components than the page lists."""
    random = np.random.default_rng(0)
    ends = random.integers(0, 6, (2, 1000)) + 6 * random.integers(0, 200, 1000)
    rows = graphs.columns(*np.sort(ends, axis=0)).assign(weight=random.uniform(0.1, 1, 1000))
    return rows.drop_duplicates(["src", "dst"])


def of_each(browser, selector, expression):
    script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
    return browser.execute_script(script, selector)


def texts(browser, selector):
    return of_each(browser, selector, "e.textContent")


def numbers(browser, selector):
    return [float(text.replace(",", "")) for text in texts(browser, selector)]


def sizes(browser):
    return numbers(browser, f"{ROWS} .size")


def type_into(browser, box, text):
    browser.find_element("id", box).send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER)


def run_as_printed(browser, selector="#command"):
    """A real shell splits the words."""
    script = f"hclust() {{ printf '%s\\0' \"$@\"; }}\n{texts(browser, selector)[0]}"
    words = subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]
    assert main(words) == 0
    return words


def assert_shows_what_its_command_writes(browser, edges):
    cut = pd.read_parquet(run_as_printed(browser)[2])
    size = cut.groupby("label").size()
    members = [set(own) for _, own in cut.groupby("label")["id"]]
    modularity = naive.modularity(graphs.networkx_of(edges), members)
    expected = [len(size), modularity, size.max(), size.median(), (size == 1).sum()]
    assert numbers(browser, "#cut-figures dd") == pytest.approx(expected, abs=6e-4)
    assert sum(numbers(browser, "#histogram td:nth-child(2)")) == len(size)
    assert sum(numbers(browser, "#histogram td:nth-child(4)")) == len(cut)

    labels, label_of = numbers(browser, f"{ROWS} .label"), cut.set_index("id")["label"]
    assert sizes(browser) == list(size[labels]) == list(size.nlargest(len(labels)))
    assert list(label_of[numbers(browser, f"{ROWS} .names > :first-child")]) == labels
    if left := len(size) - len(labels):
        nodes = size.drop(labels).sum()
        assert f"Left out: {left:,} clusters with {nodes:,} nodes" in texts(browser, "main")[0]
    weak = numbers(browser, "#weakest td:nth-child(2)")
    assert list(label_of[numbers(browser, "#weakest .names > :first-child")][::2]) == weak


def test_each_offered_cut_is_what_its_command_writes(browser, show, pairs, tmp_path):
    result = hclust.cluster(pairs, 'it\'s "$HOME" & `more`/the tree', method="average")
    show(result)
    (tmp_path / "elsewhere").mkdir()
    os.chdir("elsewhere")
    assert numbers(browser, "#cut-figures dd")[0] == result.manifest["clusters"]
    offers = browser.find_elements("css selector", "#offers button")
    assert len(offers) == 5
    for offer in [*offers[1:], offers[0]]:
        offer.click()
        assert_shows_what_its_command_writes(browser, pairs)
    weakest = result.describe().clusters["weakest_similarity"].nsmallest(10)
    assert numbers(browser, "#weakest td:first-child") == pytest.approx(list(weakest), rel=0.05)


def test_the_page_opens_on_the_cut_of_the_rules_and_keeps_old_labels(browser, show, pairs):
    hclust.cluster(pairs[:600], "old", method="leiden")
    hclust.cluster(pairs, "tree", method="leiden", previous="old")
    ids = np.arange(1200)
    pd.DataFrame({"x": 0, "who": ids, "the kind": ids % 4}).to_parquet("my keys.parquet")
    rules = "--max-size 3 --one-per 'my keys.parquet' --key-column 'the kind' --id-column who"
    assert main(["report", "tree", "page.html", *shlex.split(rules)]) == 0
    show(None)
    assert max(sizes(browser)) == 3
    assert_shows_what_its_command_writes(browser, pairs)
    browser.find_element("xpath", '//button[contains(., "Result\'s own")]').click()
    assert_shows_what_its_command_writes(browser, pairs)
    assert numbers(browser, f"{ROWS} .label") != list(range(100))


@pytest.mark.parametrize("path", ["s3a://key:se/cret@bucket/tree", "s3a://bucket/tree?sig=secret"])
def test_a_printed_path_has_no_secret(path):
    assert path_to_print(LocalBackend(), Uri.parse(path)) == "s3a://bucket/tree"


def test_the_reader_can_cut_and_zoom(browser, show):
    tree = hclust.paris(graphs.matrix_of(graphs.planted()))
    show(tree)
    assert sizes(browser) == list(np.bincount(tree.cut()))
    browser.find_element("id", "slider").send_keys(Keys.END)
    assert numbers(browser, "#cut-figures dd")[0] == 200
    ActionChains(browser).click(browser.find_element("id", "clusters-chart")).perform()
    assert sizes(browser) == list(np.bincount(eval(texts(browser, "#command")[0])))[:100]
    type_into(browser, "count", 3)
    assert sizes(browser) == list(np.bincount(tree.cut(3)))

    dendrogram = browser.find_element("id", "dendrogram")
    whole = dendrogram.get_attribute("innerHTML")
    ActionChains(browser).double_click(dendrogram).perform()
    assert dendrogram.get_attribute("innerHTML") != whole
    browser.find_element("id", "reset").click()
    assert dendrogram.get_attribute("innerHTML") == whole


def test_the_box_keeps_what_was_typed_and_says_what_it_shows(browser, show):
    show(hclust.cluster(graphs.path(900), "a tree"))
    for typed, note in (901, "from 1 to 900"), (777, "no cut into 777"):
        type_into(browser, "count", typed)
        assert browser.find_element("id", "count").get_attribute("value") == str(typed)
        assert note in texts(browser, "#count-note")[0]
    browser.get(Path(run_as_printed(browser, "#count-note code")[2]).absolute().as_uri())
    assert numbers(browser, "#cut-figures dd")[0] == 777


def test_a_cluster_opens_into_its_real_parts_and_not_into_crumbs(browser, show):
    graph = nx.ring_of_cliques(4, 60)
    graph.add_edges_from(((node, 240 + node) for node in range(30)), weight=1e-3)
    graph.add_edges_from(((node, node) for node in range(240, 270)), weight=50)
    tree = hclust.paris(graph)
    assert np.bincount(tree.cut(20))[0] == 251
    show(tree, clusters=1)
    browser.find_element("css selector", "#clusters summary").click()
    browser.implicitly_wait(5)
    browser.find_element("css selector", ".parts")
    parts, rest = numbers(browser, ".parts .size"), texts(browser, ".parts > .note")[0]
    assert 1 < min(parts) <= max(parts) <= 60
    assert f"and {270 - sum(parts):.0f} nodes" in rest


def test_a_search_shows_its_match_or_says_why_there_is_none(browser, show, capsys):
    edges = graphs.path(20_000)[["src", "dst"]].map("-it's {:05}".format)
    result = hclust.cluster(edges, "a tree")
    named = hclust.describe(result).clusters["top"][1][4]
    held = {own[1] for own in page_data(show(result, {named: "Zürich"}))["members"]}
    absent = min(set(edges["src"]) - held)
    type_into(browser, "filter", "zurich")
    assert texts(browser, f"{ROWS} mark") == [f"Zürich ({named})"]
    assert numbers(browser, f"{ROWS} .label") == [1]
    type_into(browser, "filter", absent)
    assert sizes(browser) == []
    assert re.match("No node found among the .* of 20,000", texts(browser, "#clusters-note")[0])
    run_as_printed(browser, "#clusters-note code")
    assert f'"id": "{absent}"' in capsys.readouterr().out


def overlap(a, b):
    sides = ("left", "right"), ("top", "bottom")
    return all(max(a[low], b[low]) < min(a[high], b[high]) for low, high in sides)


@pytest.mark.parametrize(("width", "media"), [(1300, "screen"), (390, "screen"), (700, "print")])
def test_nothing_is_clipped_or_overlaps_and_colours_agree(browser, show, width, media):
    tree = hclust.louvain(graphs.matrix_of(graphs.planted(communities=30, size=12)))
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    try:
        show(tree, [f"The long name of node {node}" for node in range(len(tree))])
        if media == "print":
            browser.execute_script("dispatchEvent(new Event('beforeprint'))")
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        browser.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0], 100))")
        boxes = of_each(browser, "main :is(table, .row, code, text, rect)", BOX)
        assert max(box["right"] for box in boxes) <= of_each(browser, "main", BOX)[0]["right"] - 10
        labels = of_each(browser, "svg text", BOX)
        assert min(box["height"] for box in labels) >= 10
        assert not any(overlap(a, b) for a, b in combinations(labels, 2))
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    swatches = of_each(browser, ".swatch", "getComputedStyle(e).backgroundColor")
    tops = [int(re.search(r"node (\d+)", own)[1]) for own in texts(browser, "#supergraph title")]
    assert tops
    fills = of_each(browser, "#supergraph circle", "getComputedStyle(e).fill")
    assert fills == [swatches[label] for label in tree.cut()[tops]]


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (graphs.cliques(4, 3), [3] * 4),
        (nx.empty_graph(1), [1]),
        (nx.empty_graph(3), [1] * 3),
        (graphs.cliques(500, 2), [2] * 100),
    ],
)
def test_components_are_drawn_without_nan(browser, show, graph, expected):
    show(hclust.paris(graph))
    assert sizes(browser) == expected


def test_names_stay_text(browser, show):
    names = ["</script><script>document.title = 'x'</script>", "<img src=x> & $data <!--", "é😀"]
    show(hclust.paris(nx.complete_graph(3)), names)
    assert sorted(texts(browser, "#clusters bdi")) == sorted(names)
    assert texts(browser, "img") == []


def test_a_large_graph_with_long_names_stays_under_five_megabytes(browser, show):
    tree = hclust.paris(graphs.matrix_of(graphs.path(100_000)))
    assert show(tree, ["<語" * 200] * len(tree)).stat().st_size < 5_000_000
    assert sum(sizes(browser)) > 0


def test_wikipedia_at_100_clusters_shows_its_topics(browser, show, shared):
    names = (shared / "graphs" / "wikipedia-schools.names.txt").read_text().splitlines()
    edges = graphs.read_shared(shared, "wikipedia-schools.txt")
    show(hclust.paris(graphs.networkx_of(edges)), dict(enumerate(names)))
    offers = {own: float(own.split()[-1]) for own in texts(browser, "#offers button")}
    scores = [score for name, score in offers.items() if "steadiest" not in name.lower()]
    assert 3 <= len(scores) < len(offers)
    assert min(scores) >= 0.89 * scores[0]
    assert min(offers.values()) >= 0.49 * scores[0]
    type_into(browser, "count", 100)
    assert len(sizes(browser)) == 100
    for topic in (("Animal", "Scientific classification"), ("Oxygen", "Hydrogen")):
        type_into(browser, "filter", topic[1])
        assert all(name in texts(browser, ROWS)[0] for name in topic), topic


def test_the_explain_command_answers_for_the_cut_and_the_names_shown(browser, show, pairs, capsys):
    result = hclust.cluster(pairs, "out", method="average", runner="local")
    pd.DataFrame({"id": range(1200), "name": [f"n{node}" for node in range(1200)]}).to_csv(
        "names.csv", index=False
    )
    show(result, "names.csv")
    type_into(browser, "height", "0.9")
    cut = result.cut(similarity=0.9).set_index("id")["label"]
    assert numbers(browser, "#cut-figures dd")[0] == cut.nunique()
    type_into(browser, "filter", f"n{cut.idxmax()}")
    capsys.readouterr()
    assert "--names" in run_as_printed(browser, "#clusters-note code")
    assert json.loads(capsys.readouterr().out)["label"] == cut.max()
    assert result.explain(f"n{cut.idxmax()}", names="names.csv")["id"] == cut.idxmax()
    type_into(browser, "filter", "nobody")
    assert not texts(browser, "#clusters-note code")


def test_a_weak_merge_opens_its_cluster_and_back_restores_no_stale_control(browser, show, pairs):
    show(hclust.average(pairs))
    browser.find_element("css selector", "#weakest tr[tabindex]").click()
    assert (
        numbers(browser, "#weakest .opened .size")[0]
        == numbers(browser, "#weakest td:nth-child(3)")[0]
    )
    type_into(browser, "height", "0.9")
    browser.get("about:blank")
    browser.back()
    assert float(of_each(browser, "#count", "e.value")[0]) == numbers(browser, "#cut-figures dd")[0]
