"""`pack`: what goes into the archive, and that a Python with nothing else can run from it."""

import json
import shutil
import sys
import tarfile
from pathlib import Path

import pyspark
import pytest

from hclust.errors import InputError
from hclust.spark.archive import write_zip
from hclust.spark.launch import environment
from tests.running import CHECKOUT, run, write_script

VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
IMPORT_EVERYTHING = """
import importlib, json, pkgutil
from importlib import metadata
import graphframes, hclust, networkx, tqdm

for module in pkgutil.walk_packages(hclust.__path__, "hclust."):
    if not module.name.endswith(("__main__", "estimator")):
        importlib.import_module(module.name)
assert hclust.spectral(networkx.barbell_graph(4, 0)).cut(2).tolist() == [0] * 4 + [1] * 4
print(json.dumps({package.name: package.version for package in metadata.distributions()}))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a package that holds only its metadata."""
    monkeypatch.syspath_prepend(tmp_path)

    def install(name, *requirements, listed=True):
        folder = tmp_path / f"{name}-1.dist-info"
        folder.mkdir()
        lines = [f"Name: {name}", "Version: 1", *(f"Requires-Dist: {r}" for r in requirements)]
        (folder / "METADATA").write_text("\n".join(lines))
        if listed:
            (folder / "RECORD").write_text(f"{folder.name}/METADATA,,\n")

    return install


def test_requirements_are_followed_without_extras_other_pythons_or_spark(install):
    install("top", "Mid.Dle>=1", "absent; extra == 'test'", "absent; python_version < '3'", "py4j")
    install("mid_dle", "top", "low; python_version >= '3'")
    install("low")
    install("unasked")
    found = environment.needed_packages(["top", "pyspark>=3.5"])
    assert [package.name for package in found] == ["low", "mid_dle", "top"]


def test_a_missing_package_is_named_with_the_one_that_needs_it(install):
    install("top", "absent>=2")
    with pytest.raises(InputError, match=r"(?s)absent, which top needs.*pip install absent"):
        environment.needed_packages(["top"])


def test_a_package_without_a_list_of_its_files_is_refused(install, tmp_path):
    install("tqdm", listed=False)
    with pytest.raises(InputError, match="Cannot pack tqdm"):
        environment.write_environment(tmp_path / "env.tar.gz", overwrite=False)
    assert not list(tmp_path.glob("*env.tar.gz*"))


def machine_with(folder, **programs):
    """A PATH with only these programs and the launcher's own tools."""
    folder.mkdir()
    tools = {name: shutil.which(name) for name in ("dirname", "uname")}
    for name, program in (tools | programs).items():
        write_script(folder / name, f'exec "{program}" "$@"')
    return folder


def test_the_launcher_takes_python3_only_if_it_has_the_right_version(tmp_path):
    path = machine_with(tmp_path / "bin", python3=sys.executable)
    right = write_script(tmp_path / "right", environment.LAUNCHER)
    assert run(right, "-c", "print(6 * 7)", cwd=tmp_path, PATH=path).stdout == "42\n"

    wrong = write_script(tmp_path / "wrong", environment.LAUNCHER.replace(VERSION, "3.99"))
    # Another version will do only if it has the packages itself, as this one has.
    assert run(wrong, "-c", "print(6 * 7)", cwd=tmp_path, PATH=path).stdout == "42\n"
    (tmp_path / "numba.py").write_text("raise ImportError")
    done = run(wrong, "-c", "print(6 * 7)", cwd=tmp_path, PATH=path)
    assert (done.returncode, done.stdout) == (1, "")
    (line,) = done.stderr.splitlines()
    assert "needs Python 3.99" in line


def succeed(*command, cwd, **changes):
    done = run(*command, cwd=cwd, **changes)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def names_in(archive):
    with tarfile.open(archive) as packed:
        return sorted(packed.getnames())


@pytest.mark.slow
@pytest.mark.platform
def test_a_bare_install_packs_all_that_a_driver_imports(tmp_path):
    checkout, ignore = tmp_path / "checkout", shutil.ignore_patterns(".*", "__pycache__", "tests")
    shutil.copytree(CHECKOUT, checkout, symlinks=True, ignore=ignore)
    # With a Spark of the machine's own, the script installs the runtime requirements alone.
    bare = checkout / ".venv-cluster/bin/python"
    succeed(sys.executable, "-m", "venv", bare.parents[1], cwd=tmp_path)
    first_use = {"HCLUST_PYTHON": None, "SPARK_HOME": pyspark.__path__[0]}
    succeed(checkout / "spark-submit.sh", "pack", "env.tar.gz", cwd=tmp_path, **first_use)
    listed = json.loads(succeed(bare, "-m", "pip", "list", "--format=json", cwd=tmp_path))
    installed = {package["name"]: package["version"] for package in listed}
    assert not {"hclust", "pytest", "pyspark"} & installed.keys()

    succeed(sys.executable, "-m", "venv", "--without-pip", "empty", cwd=tmp_path)
    path = machine_with(tmp_path / "bin", python3=tmp_path / "empty/bin/python")
    (tmp_path / "env").mkdir()
    succeed("tar", "-xf", "env.tar.gz", "-C", "env", cwd=tmp_path)
    write_zip(tmp_path / "hclust.zip")
    from_spark = Path(pyspark.__path__[0], "python/lib").glob("*.zip")
    sent = ":".join(map(str, [tmp_path / "hclust.zip", *from_spark]))
    printed = succeed(
        "env/python", "-c", IMPORT_EVERYTHING, cwd=tmp_path, PATH=path, PYTHONPATH=sent
    )
    # pip worked out the same closure when it installed them.
    assert json.loads(printed) == {
        name: version for name, version in installed.items() if name not in ("pip", "setuptools")
    }

    succeed(bare, "-m", "pip", "install", "--no-deps", checkout, cwd=tmp_path)
    succeed(bare.with_name("hclust"), "pack", "installed.tar.gz", cwd=tmp_path)
    assert names_in(tmp_path / "installed.tar.gz") == names_in(tmp_path / "env.tar.gz")

    succeed(bare, "-m", "pip", "uninstall", "--yes", "graphframes-py", "llvmlite", cwd=tmp_path)
    done = run(bare.with_name("hclust"), "pack", "broken.tar.gz", cwd=tmp_path)
    assert done.returncode == 2
    assert "llvmlite, which numba needs" in done.stderr
    assert "Traceback" not in done.stderr
