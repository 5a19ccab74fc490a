"""The package works outside the checkout. pip fetches setuptools to build it."""

import shutil
import sys

import pytest

from hclust import __version__
from tests.running import CHECKOUT, run

pytestmark = pytest.mark.slow


def succeed(*command, cwd, **changes):
    done = run(*command, cwd=cwd, **changes)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def pip(*arguments, cwd):
    succeed(sys.executable, "-m", "pip", *arguments, "--no-deps", cwd=cwd)


def package_files(root):
    return {
        path.relative_to(root)
        for path in (root / "hclust").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree, so that building leaves nothing in the checkout."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("hclust", "conf"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(CHECKOUT / name, folder / name, symlinks=True, ignore=ignore)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, folder)
    succeed("git", "init", cwd=folder)
    succeed("git", "add", ".", cwd=folder)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    succeed("git", *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "All", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", source, cwd=folder)
    pip("install", "--target", "site", *folder.glob("hclust-*.whl"), cwd=folder)
    return folder / "site"


def test_the_wheel_holds_the_whole_package_and_its_defaults(source, from_wheel):
    assert package_files(from_wheel) >= package_files(source)
    for file in (CHECKOUT / "conf").iterdir():
        assert (from_wheel / "hclust/conf" / file.name).read_bytes() == file.read_bytes()


@pytest.mark.slow
def test_the_wheels_command_clusters_its_own_sample(from_wheel, tmp_path):
    command, sample = from_wheel / "bin/hclust", from_wheel / "hclust/samples/les-miserables.csv"
    shown = succeed(command, "cluster", "--help", cwd=tmp_path, PYTHONPATH=from_wheel)
    assert str(sample) in shown.stdout
    done = succeed(command, "cluster", sample, "out", cwd=tmp_path, PYTHONPATH=from_wheel)
    assert "77 nodes, 254 edges" in done.stderr


def test_a_git_url_installs_the_same(source, from_wheel, tmp_path):
    pip("install", "--target", "site", f"git+{source.as_uri()}", cwd=tmp_path)
    site = tmp_path / "site"
    assert package_files(site) == package_files(from_wheel)
    done = succeed(site / "bin/hclust", "--version", cwd=tmp_path, PYTHONPATH=site)
    assert done.stdout == f"hclust {__version__}\n"
