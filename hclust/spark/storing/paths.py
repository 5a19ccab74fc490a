"""Qualified paths as text."""

import os
import re
from fnmatch import fnmatchcase

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from hclust.errors import InputError
from hclust.spark.files import Files

STORAGE_ERRORS = (OSError, Py4JJavaError, PySparkException)


def resolved(files: Files, path: str, role: str) -> str:
    """One spelling for each place, so that paths can be compared as text."""
    try:
        qualified = files.qualify(os.fspath(path))
    except STORAGE_ERRORS as error:
        raise InputError(f"Cannot use {path!r} as {role}: {reason_of(error)}") from error
    local = local_path(qualified)
    return qualified if local is None else "file:" + os.path.realpath(local)


def shown(path: str) -> str:
    """A qualified path as a user would write it."""
    return local_path(path) or path


def local_path(path: str) -> str | None:
    return path.removeprefix("file:") if path.startswith("file:") else None


def parent_of(path: str) -> str | None:
    """The folder above a qualified path; None for a root such as file:/ or s3a://bucket."""
    above, _, name = path.rpartition("/")
    if not name or above.endswith(":/"):
        return None
    return above + "/" if above.endswith(":") else above


def contains(folder: str, path: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")


def pattern_reaches(pattern: str, folder: str) -> bool:
    """Whether a glob could match the folder or something in it."""
    patterns, names = pattern.split("/"), folder.split("/")
    return len(patterns) >= len(names) and all(map(fnmatchcase, names, patterns))


def reason_of(error: Exception) -> str:
    text = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else error
    return str(text).partition("\n")[0]


def without_credentials(path: str) -> str:
    """Keys may stand before a URL's host, or in its query."""
    return re.sub(r"^([\w+.-]+://)(?:[^?]*@)?([^?]*).*", r"\1\2", path, flags=re.DOTALL)
