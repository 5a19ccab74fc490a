import json

import pytest

from hclust.cli.main import main
from tests.running import SAMPLE


def dry_run(tmp_path, config, *flags):
    (tmp_path / "job.toml").write_text(config)
    command = [
        "cluster",
        str(SAMPLE),
        str(tmp_path / "out"),
        "--config",
        str(tmp_path / "job.toml"),
    ]
    return main([*command, "--dry-run", *flags])


def test_flags_win_over_the_file_and_a_dry_run_writes_nothing(backend, tmp_path, capsys):
    config = 'method = "hlp"\ndriver-edges = 1e6\ntask_edges = 100\nweight = "no such column"'
    assert dry_run(tmp_path, config, "--driver-edges", "50", "--unweighted") == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["nodes"], printed["edges"]) == (77, 254)
    assert printed["plan"] == {
        "method": "hlp",
        "duplicates": "sum",
        "runner": backend.name,
        "fits_driver": False,
        "runs_levels": True,
        "blocks": 8,
        "driver_edges": 50,
        "task_edges": 100,
    }
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]


@pytest.mark.core
@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("driver_edge = 5", "Did you mean 'driver_edges'"),
        ('overwrite = "no"', "must be True or False"),
        ("seed = 1.5", "whole number"),
        ('method = "best"', "one of auto, hybrid"),
        ("method = ", "is not TOML"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, capsys, config, message):
    assert dry_run(tmp_path, config) == 2
    assert message in capsys.readouterr().err
