"""The package as a zip, for machines that lack it: `python -m hclust.spark.archive FILE.zip`."""

import atexit
import shutil
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any


def write_zip(archive: Path) -> None:
    """Pack the package, whether it now lies in a folder or in a zip."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in _files_under(resources.files("hclust"), "hclust"):
            packed.writestr(name, content)


def temporary_zip() -> str:
    """It lasts as long as this process, since executors that join later still fetch it."""
    folder = tempfile.mkdtemp(prefix="hclust-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # Spark refuses a second file of one name, and the user may have sent an hclust.zip.
    archive = Path(folder, f"hclust-{uuid.uuid4().hex[:12]}.zip")
    write_zip(archive)
    return str(archive)


def _files_under(folder: Any, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        name = f"{prefix}/{entry.name}"
        if entry.is_file():
            yield name, entry.read_bytes()
        elif entry.name != "__pycache__":
            yield from _files_under(entry, name)


if __name__ == "__main__":
    from hclust.storage.arrow_files import ArrowFiles

    files = ArrowFiles()
    files.replace_file(files.resolve(sys.argv[1], "the zip"), Path(temporary_zip()).read_bytes())
