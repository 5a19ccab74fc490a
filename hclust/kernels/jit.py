"""Compilation with a cache that works from a zip, a read-only folder and without a HOME."""

import hashlib
import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile
from numba.core.runtime import rtsys

_SEAL_BYTES = hashlib.sha256().digest_size

Function = TypeVar("Function", bound=Callable[..., Any])

# For a counter that is passed on: numba would compile the callee once more for a literal 0.
ZERO = cast(int, np.int64(0))
# Nothing calls a kernel through a C pointer, and each wrapper takes time to compile.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


class SealedFiles(IndexDataCacheFile):
    """A damaged file counts as absent, so its kernel is compiled and saved again."""

    def save(self, key: Any, data: Any) -> None:
        # A full disk costs only the time to compile again.
        with suppress(OSError):
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        """A rebuilt index numbers its files anew, so it may point to another signature's code."""
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[IO[bytes]]:
        """The seal goes last, where pickle does not look."""
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_SEAL_BYTES]).digest() == content[-_SEAL_BYTES:]


def kernel(function: Function) -> Function:
    """Compile on first call, once per machine."""
    config: Any = numba.config
    if cache_folder() is None or config.DISABLE_JIT:
        return cast(Function, numba.njit(function, **_OPTIONS))
    # numba reads this setting only while it decorates, so other libraries never see ours.
    theirs = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.CacheLocator"
    try:
        compiled: Any = numba.njit(function, cache=True, **_OPTIONS)
    finally:
        config.CACHE_LOCATOR_CLASSES = theirs
    name = compiled._cache._impl.filename_base
    compiled._cache._cache_file = SealedFiles(str(cache_folder()), name, source_digest())
    compiled._cache.load_overload = partial(_load, compiled._cache)
    return cast(Function, compiled)


def _load(files: Any, signature: Any, context: Any) -> Any:
    """numba would first import all that it needs for compiling, a sixth of a short command."""
    rtsys.initialize(context)
    with files._guard_against_spurious_io_errors():
        return files._load_overload(signature, context)


def helper(function: Function) -> Function:
    """Compile as part of the kernels that call it. Python cannot call it."""
    return cast(Function, numba.njit(function, **_HELPER_OPTIONS))


def inlined(function: Function) -> Function:
    """Paste into the callers, which spares a hot loop the reference counting of a call."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


@cache
def source_digest() -> str:
    """Covers every kernel: numba alone misses a change to a helper in another file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(resources.files("hclust.kernels").iterdir(), key=lambda file: file.name):
        if source.name.endswith(".py"):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The first place that is writable and ours alone: the cache is code that we will run."""
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
        tempfile.gettempdir(),
    ]
    for place in places:
        if not place or not os.path.isabs(place):
            continue
        folder = Path(place, f"hclust-{os.getuid()}")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                (folder / source_digest()).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder / source_digest()).close()
                return folder / source_digest()
        except OSError:
            continue
    return None


class CacheLocator:
    """Tells numba where our compiled kernels live."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._line = function.__code__.co_firstlineno
        self._py_file = source

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "CacheLocator":
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), mode=0o700, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return source_digest()

    def get_disambiguator(self) -> str:
        return str(self._line)
