import re
from dataclasses import fields

import pytest

from hclust import __version__
from hclust.cli.main import main
from hclust.cli.parser import build_parser, options_in
from hclust.errors import Option
from hclust.options.clustering import ClusterOptions
from hclust.options.declaring import count
from hclust.options.reading import ReadOptions
from tests.running import CHECKOUT, run_python


def parse(options):
    parsed = build_parser().parse_args(["cluster", "in", "out", *options.split()])
    given, _ = options_in(parsed)
    return given.part(ClusterOptions), given.reading


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e6", 10**6), ("2.5E6", 2_500_000), ("1_000_000", 10**6), (str(2**63 - 1), 2**63 - 1)],
)
def test_counts_are_read_exactly(text, number):
    assert count(text) == number


@pytest.mark.parametrize("text", ["", "ten", "1.5", "1e-3", "nan", "inf", "1e999999999", "1,000"])
def test_other_words_are_no_counts(text):
    with pytest.raises(ValueError):
        count(text)


def test_no_flags_give_the_defaults_of_the_python_api():
    assert parse("") == (ClusterOptions(), ReadOptions())


def test_flags_reach_the_options():
    assert parse(
        "--method hlp --vote apm --gamma 0 --steps 3 --min-levels 2 --seed -5 --duplicates max "
        "--driver-edges 1e6 --task-edges 2_000 "
        "--src a --dst b --weight c --separator ; --no-header --encoding latin-1"
    ) == (
        ClusterOptions(
            method="hlp",
            vote="apm",
            gamma=0,
            steps=3,
            min_levels=2,
            seed=-5,
            duplicates="max",
            driver_edges=10**6,
            task_edges=2000,
        ),
        ReadOptions(src="a", dst="b", weight="c", separator=";", header=False, encoding="latin-1"),
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["clutser"], "cluster"),
        (["cluster", "in"], "OUTPUT"),
        (["cluster", "in", ""], "empty"),
        (["cluster", "in", "out", "--over"], "--over"),
        (["cluster", "in", "out", "--method", "ward"], "hybrid"),
        (["cluster", "in", "out", "--driver-edges", "many"], "--driver-edges"),
        (["cluster", "in", "out", "--task-edges", "0"], "--task-edges"),
        (["cluster", "in", "out", "--gamma", "nan"], "--gamma"),
        (["cluster", "in", "out", "--linkage", "single"], "--method ravasz"),
        (["reorder", "in", "out", "--method", "llp", "--task-edges", "0"], "--task-edges"),
    ],
)
def test_a_bad_command_line_exits_2_in_two_lines(capsys, arguments, cause):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert cause in printed.err
    assert len(printed.err.splitlines()) <= 2


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [(["--version"], f"hclust {__version__}"), (["cluster", "--help"], "--driver-edges")],
)
def test_help_and_version_load_neither_spark_nor_numba(tmp_path, arguments, expected):
    done = run_python("-X", "importtime", "-m", "hclust", *arguments, cwd=tmp_path)
    assert done.returncode == 0
    assert expected in done.stdout
    assert not re.findall(r"\| +(pyspark|numba|scipy|pandas)$", done.stderr, re.MULTILINE)


def test_every_option_is_in_the_help_and_in_the_docs(capsys):
    with pytest.raises(SystemExit):
        main(["cluster", "--help"])
    flags = set(re.findall(r"(?<=  )--[a-z-]+", capsys.readouterr().out))
    names = [*(field.name for field in fields(ClusterOptions)), *ReadOptions().recorded()]
    assert flags >= {Option(name).as_flag() for name in names}
    assert flags <= set(re.findall(r"--[a-z-]+", (CHECKOUT / "docs/options.md").read_text()))
