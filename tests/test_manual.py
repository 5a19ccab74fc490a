"""The manual's examples run as they stand, and print what it says."""

import re
import shlex
import warnings

import pytest

from hclust.cli.main import main
from hclust.local import choice as runners
from tests.running import CHECKOUT

PAGES = [
    CHECKOUT / "README.md",
    CHECKOUT / "docs/python.md",
    CHECKOUT / "docs/tutorial.md",
    *sorted(CHECKOUT.glob("docs/recipes/*.md")),
]
SLOW = "entity-resolution", "rings", "topics"


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.stem in SLOW)) for page in PAGES],
    ids=lambda page: page.stem,
)
def test_a_page_runs_as_written(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runners, "running_session", lambda: None)
    (tmp_path / "hclust").symlink_to(CHECKOUT / "hclust")
    blocks, names = re.findall(r"(?s)```(\w+)\n(.*?)```", page.read_text()), {}
    assert "text" in dict(blocks)
    with warnings.catch_warnings():
        for language, code in blocks:
            printed = capsys.readouterr()
            assert "Warning" not in printed.err
            if language == "text":
                assert printed.out == code
            elif language == "python":
                exec(code, names)
            else:
                for command in re.findall(r"(?m)^(?:hclust|\./spark-submit\.sh) (.*)", code):
                    assert main([*shlex.split(command), "--runner", "local"]) == 0
