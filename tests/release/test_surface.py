"""Whatever called a release can call this code: names may be added, and none taken away."""

import argparse
import json
import subprocess
import sys
import zipfile

import pytest

import hclust
from hclust import errors, samples
from hclust.cli.main import main
from tests.release import surface
from tests.running import CHECKOUT, SAMPLE, run_python

FIXTURES = CHECKOUT / "tests/fixtures"
RELEASED = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(FIXTURES.glob("release-*/surface.json"))
}


# The changelog gives the upgrade step for each.
MEANT_BREAKS = {
    "cluster has method='auto', not 'hybrid'",
    "cluster has duplicates=None, not 'sum'",
    "Tree.labels is gone",
    "Tree.roots is gone",
    "Result.evaluate lost options",
    "LocalResult.evaluate lost options",
}


def each(part):
    return [(own, name) for own in RELEASED for name in RELEASED[own][part] if "." not in name]


def faults_of(release, name, value):
    now = surface.describe(name, value)
    for key, old in RELEASED[release]["names"].items():
        if key.partition(".")[0] == name:
            reasons = surface.broken_calls(old, now[key]) if key in now else ["is gone"]
            yield from (f"{key} {reason}" for reason in reasons)


@pytest.mark.parametrize(("release", "name"), each("names"))
def test_a_released_name_takes_the_same_calls(release, name):
    assert name in hclust.__all__
    assert set(faults_of(release, name, getattr(hclust, name))) <= MEANT_BREAKS


@pytest.mark.parametrize(("release", "command"), each("commands"))
def test_a_released_command_takes_the_same_words(release, command):
    old, new = RELEASED[release]["commands"][command], surface.commands()[command]
    assert not list(surface.broken_command_lines(old, new))


def test_a_program_written_against_a_release_prints_what_it_printed_then(tmp_path):
    done = run_python(FIXTURES / "release-0.2.0/program.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout == (FIXTURES / "release-0.2.0/printed.txt").read_text()


def test_errors_are_caught_by_the_same_clauses():
    assert hclust.InputError is errors.InputError
    assert issubclass(errors.InputError, ValueError)
    assert issubclass(errors.LostDataError, RuntimeError)


def test_the_sample_keeps_its_name():
    assert samples.LES_MISERABLES.samefile(SAMPLE)


def test_the_archive_module_writes_a_zip_that_runs(tmp_path):
    assert run_python("-m", "hclust.spark.archive", "code.zip", cwd=tmp_path).returncode == 0
    assert "hclust/conf/spark-defaults.conf" in zipfile.ZipFile(tmp_path / "code.zip").namelist()
    done = run_python("-m", "hclust", "--version", cwd=tmp_path, PYTHONPATH="code.zip")
    assert (done.returncode, done.stdout) == (0, f"hclust {hclust.__version__}\n")


def test_the_daemon_module_answers_as_spark_expects():
    """Spark reads where the daemon listens from its output, and ends it by closing its input."""
    with subprocess.Popen(
        [sys.executable, "-m", "hclust.spark.daemon"],
        cwd=CHECKOUT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as daemon:
        assert 0 < int.from_bytes(daemon.stdout.read(4), "big") < 2**16


def test_success_has_status_0_and_a_users_fault_2(tmp_path):
    def status(*words):
        return run_python("-m", "hclust", *words, cwd=tmp_path).returncode

    assert status("--help") == 0
    assert status("no-such-command") == 2
    assert status("cluster", SAMPLE, "out", "--method", "no-such-method") == 2
    assert status("cluster", SAMPLE, "out", "--config", "absent.toml") == 2


@pytest.mark.parametrize("error", [RuntimeError, errors.LostDataError, KeyboardInterrupt])
def test_any_other_failure_has_status_1(monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", fail)
    assert main(["evaluate", "result"]) == 1


@pytest.mark.parametrize(
    ("later", "fits"),
    [
        (lambda graph, k=1, *, seed=0, **more: None, True),
        (lambda graph, k=1, new=2, *, seed=0, level=None, other=3: None, True),
        (lambda graph=None, k=1, seed=0, level=None: None, True),
        (lambda graph, k=1, *, seed=0: None, False),
        (lambda graph, k=1, **more: None, False),
        (lambda graph, k=2, *, seed=0, **more: None, False),
        (lambda graph, k, *, seed=0, **more: None, False),
        (lambda graph, *, k=1, seed=0, **more: None, False),
        (lambda graph, new=2, k=1, *, seed=0, **more: None, False),
        (lambda edges, k=1, *, seed=0, **more: None, False),
        (lambda graph, k=1, *, new, seed=0, **more: None, False),
    ],
)
def test_the_guard_tells_added_arguments_from_changed_ones(later, fits):
    old = surface.arguments_of(lambda graph, k=1, *, seed=0, **more: None)
    faults = surface.broken_calls(old | {"passed_on": ["level"]}, surface.arguments_of(later))
    assert (not list(faults)) == fits


@pytest.mark.parametrize(
    ("later", "fits"),
    [
        ({"--vote": {"choices": "abc"}, "--new": {}}, True),
        ({"--vote": {}}, True),
        ({}, False),
        ({"--vote": {"choices": "a"}}, False),
        ({"--vote": {"action": "store_true"}}, False),
        ({"--vote": {"required": True}}, False),
        ({"--vote": {}, "new": {}}, False),
    ],
)
def test_the_guard_tells_added_flags_from_changed_ones(later, fits):
    def described(flags):
        parser = argparse.ArgumentParser()
        for flag, settings in flags.items():
            parser.add_argument(flag, **settings)
        return surface.describe_command(parser)

    faults = surface.broken_command_lines(
        described({"--vote": {"choices": "ab"}}), described(later)
    )
    assert (not list(faults)) == fits
