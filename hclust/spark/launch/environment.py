"""hclust's dependencies as an archive, for machines that have only Python and Spark."""

import io
import sys
import tarfile
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import tomli

from hclust.errors import InputError

# The cluster's Spark brings its own, which must match its JVM.
FROM_SPARK = ("pyspark", "py4j")
# Only the features that name it import it, and they say so if it is missing.
OPTIONAL = ("graphframes-py",)
VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"
# Compiled packages load only in the minor version that they were built for.
LAUNCHER = f"""#!/bin/sh
here=$(cd -- "$(dirname -- "$0")" && pwd)
is_right='import sys; sys.exit("%d.%d" % sys.version_info[:2] != "{VERSION}")'
for python in python{VERSION} python3; do
    if "$python" -S -c "$is_right" </dev/null >/dev/null 2>&1; then
        export PYTHONPATH="$here/packages${{PYTHONPATH:+:$PYTHONPATH}}"
        exec "$python" "$@"
    fi
done
# A Python of another version will do if it has the packages itself.
python3 -c 'import numba, pandas, pyarrow, scipy' </dev/null >/dev/null 2>&1 && exec python3 "$@"
echo "hclust: this archive needs Python {VERSION}, and $(uname -n) has none on its PATH." \\
    "Install it there, or run pack with that machine's version of Python." >&2
exit 1
"""


def write_environment(path: Path, overwrite: bool) -> None:
    """The packages as they are installed here, and a script `python` that puts them on the path.

    hclust's own code is not among them: each run sends it.
    """
    # Spark unpacks an archive by its name, and only this kind keeps the script executable.
    if not path.name.endswith((".tar.gz", ".tgz")):
        raise InputError(f"{path} must end in .tar.gz, for Spark to unpack it.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Pass --overwrite to replace it.")
    files: dict[str, Path] = {}
    for package in needed_packages(own_requirements()):
        files |= _files_of(package)
    unfinished = path.with_name(f".{path.name}.part")
    try:
        with tarfile.open(unfinished, "w:gz", compresslevel=1, dereference=True) as archive:
            launcher = tarfile.TarInfo("python")
            launcher.size, launcher.mode = len(LAUNCHER), 0o755
            archive.addfile(launcher, io.BytesIO(LAUNCHER.encode()))
            for name, file in files.items():
                archive.add(file, f"packages/{name}")
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        unfinished.unlink(missing_ok=True)


def own_requirements() -> list[str]:
    """Those of the checkout that is running, which outranks any installed hclust."""
    with suppress(OSError, ValueError, KeyError):
        text = (Path(__file__).parents[3] / "pyproject.toml").read_text(encoding="utf-8")
        project = tomli.loads(text)["project"]
        if project["name"] == "hclust":
            return list(project["dependencies"])
    try:
        return metadata.requires("hclust") or []
    except metadata.PackageNotFoundError:
        raise InputError(
            "This copy of hclust has no list of its requirements. "
            "Run pack from a checkout, or install hclust with pip."
        ) from None


def needed_packages(requirements: Iterable[str]) -> list[metadata.Distribution]:
    """The installed packages that these ask for on this Python, and those that they ask for."""
    try:
        from packaging.requirements import Requirement
        from packaging.utils import canonicalize_name
    except ImportError:
        raise _not_installed("packaging", "hclust") from None

    found: dict[str, metadata.Distribution] = {}
    waiting = [(text, "hclust") for text in requirements]
    while waiting:
        text, asker = waiting.pop()
        requirement = Requirement(text)
        name = canonicalize_name(requirement.name)
        applies = requirement.marker is None or requirement.marker.evaluate({"extra": ""})
        if not applies or name in found or name in FROM_SPARK:
            continue
        try:
            found[name] = metadata.distribution(name)
        except metadata.PackageNotFoundError:
            if name in OPTIONAL:
                continue
            raise _not_installed(name, asker) from None
        waiting += [(further, name) for further in found[name].requires or ()]
    return [found[name] for name in sorted(found)]


def _not_installed(name: str, asker: str) -> InputError:
    return InputError(
        f"Cannot pack {name}, which {asker} needs: it is not installed.\n"
        f"Install it with: {sys.executable} -m pip install {name}"
    )


def _files_of(package: metadata.Distribution) -> dict[str, Path]:
    """Its files by their names in site-packages, with its metadata and without its scripts."""
    # Folders of tests stay: importing SciPy imports one of NumPy 2.2's.
    files = {
        str(file): Path(str(package.locate_file(file)))
        for file in package.files or ()
        if not {"..", "__pycache__"} & set(file.parts)
    }
    # A system's package manager may leave out the RECORD, which is the list of installed files.
    if not package.read_text("RECORD") or not all(map(Path.exists, files.values())):
        raise InputError(
            f"Cannot pack {package.name}: its files, or the list of them, are missing.\n"
            "Install it with pip in a virtual environment, and run pack there."
        )
    return files
