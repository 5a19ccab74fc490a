import json
import re

import pandas as pd
import pytest

from hclust.cli.main import main
from hclust.local import choice as runners
from tests.cases import base


def accepting(message):
    return re.search(r"add (--accept) ([\w-]+)\.$", message.strip()).groups()


class Command:
    """`hclust`, on the runner of the test."""

    def __init__(self, folder, capsys):
        self.folder, self.out, self._capsys = folder, folder / "out", capsys

    def save(self, name, content):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        if not isinstance(content, pd.DataFrame):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif name.endswith(".parquet"):
            content.to_parquet(path)
        elif name.endswith(".jsonl"):
            content.to_json(path, orient="records", lines=True, double_precision=15)
        else:
            content.to_csv(path, index=False)
        return path

    def __call__(self, *words, status=0):
        """What it printed, or the error."""
        self._capsys.readouterr()
        found = main(list(map(str, words)))
        printed = self._capsys.readouterr()
        assert found == status, printed.err
        self.said = printed.err
        return printed.err if status else json.loads(printed.out or "null")

    def cluster(self, path, *options):
        """Each node's volume."""
        self("cluster", path, self.out, "--overwrite", *options)
        return pd.read_parquet(self.out / "nodes").set_index("id")["volume"].to_dict()

    def refusal(self, path, *options):
        return self("cluster", path, self.out, "--overwrite", *options, status=2)

    def doubted(self, path, *options):
        """As `cluster`, for a run that stops unless it is given the `--accept` that it prints."""
        accepted = accepting(self.refusal(path, *options))
        return self.cluster(path, *options, *accepted)

    def score(self, truth, *options):
        if not self.out.exists():
            self.cluster(self.save("base.csv", base.table()))
        return self("evaluate", self.out, "--truth", truth, *options)

    @property
    def manifest(self):
        return json.loads((self.out / "manifest.json").read_text())

    @property
    def warnings(self):
        return " ".join(self.manifest["warnings"])

    @property
    def codes(self):
        return [own["code"] for own in self.manifest["warning_details"]]

    def groups(self):
        """The ids of each cluster."""
        nodes = pd.read_parquet(self.out / "nodes")
        return {frozenset(own) for _, own in nodes.groupby("label")["id"]}


@pytest.fixture
def here(tmp_path, capsys, monkeypatch):
    """On the local runner alone, for what both runners do with the same code."""
    monkeypatch.setattr(runners, "running_session", lambda: None)
    return Command(tmp_path, capsys)


@pytest.fixture
def run(backend, tmp_path, capsys):
    return Command(tmp_path, capsys)
