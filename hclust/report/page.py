"""The page: its contents as JSON, with the scripts and the styles inline."""

import base64
import hashlib
import html
import json
from collections.abc import Sequence
from importlib import resources
from string import Template
from typing import Any

from hclust.engine.queries.outline import Outline
from hclust.options.rules import NO_RULE, CutRule
from hclust.report.contents import Commands, contents_of

MARK = '<meta name="generator" content="hclust">'
SCRIPTS = "common", "tables", "dendrogram", "charts", "supergraph", "controls"
MOST_DATA_BYTES = 4_800_000
# The other contents are bounded so that the last of these always fits.
NAME_BYTES = 130, 90, 60, 40, 28, 18, 10, 4


def render(outline: Outline, commands: Commands, rule: CutRule = NO_RULE) -> str:
    """The page opens on the cut of the rule."""
    contents, members = contents_of(outline, commands, rule)
    for length in NAME_BYTES:
        data = _json(contents | {"members": [_member(*member, length) for member in members]})
        if len(data.encode()) <= MOST_DATA_BYTES:
            break
    return _page("page.html", SCRIPTS, data, commands.title)


def render_review(contents: dict[str, Any]) -> str:
    """The browser keeps the answers under a `key` that stands for these very pairs."""
    key = hashlib.sha256(_json([pair["cells"] for pair in contents["pairs"]]).encode()).hexdigest()
    return _page("review.html", ["review"], _json(contents | {"key": key}), "Review")


def _page(template: str, scripts: Sequence[str], data: str, title: str) -> str:
    script = "\n".join(_source(f"{name}.js") for name in ("dom", *scripts))
    return Template(_source(template)).substitute(
        mark=MARK,
        title=html.escape(title),
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=_source("page.css"),
        script=script,
        data=data,
    )


def _source(name: str) -> str:
    return resources.files("hclust.report").joinpath(name).read_text(encoding="utf-8")


def _json(value: Any) -> str:
    """With no `<`, nothing in it can end the element that holds it."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _member(leaf: int, node: str, name: str | None, length: int) -> list[Any]:
    return [leaf, *(_shortened(text, length) for text in (node, name) if text is not None)]


def _shortened(text: str, length: int) -> str:
    short = text[:length]
    while len(_json(short).encode()) > length:
        short = short[: len(short) * 7 // 8]
    return short if len(short) == len(text) else short + "…"
