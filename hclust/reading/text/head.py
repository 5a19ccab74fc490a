"""From a file's bytes to text: its archive, its encoding, and its first lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple

import charset_normalizer

from hclust.errors import InputError, flag

HEAD_BYTES, MAX_LINE_BYTES = 256 * 1024, 128 * 1024
# bzip2 yields nothing until it has a whole block, of up to 900 kB.
PACKED_HEAD_BYTES = 2**20
# Of what the driver reads whole. networkx needs some thirty times a file's size in memory.
MOST_BYTES, MOST_MARKUP_BYTES = 256 * 2**20, 64 * 2**20
_ZIP, _BZIP2_END_MARK = b"PK\x03\x04", 0x177245385090
_CODECS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    ".xz": (rb"\xfd7zXZ", lzma.open),
}
_PAPERWORK = re.compile(r"(?i)(^|/)(readme|licen[cs]e|meta\.|__MACOSX/|\.)|/$")
_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE
_WIDE = ["utf-16", "utf-32", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
# Hive parts its cells and lists with the three after the null.
_CONTROL = re.compile("[\x00\x04-\x08\x0e-\x19\x1b]")


class Coding(NamedTuple):
    """`line_end` is set for the encodings in which Spark cannot find line ends by itself."""

    encoding: str = "utf-8"
    line_end: str | None = None

    @property
    def ends(self) -> tuple[bytes, ...]:
        return (self.line_end.encode(self.encoding),) if self.line_end else (b"\n", b"\r")


class Head(NamedTuple):
    """All that the driver sees of a text file."""

    name: str
    lines: list[str]
    is_whole: bool
    coding: Coding


class Start(NamedTuple):
    """The first bytes of a file, out of gzip or bzip2."""

    name: str
    content: bytes
    is_whole: bool

    @property
    def needs_unpacking(self) -> bool:
        """Whether this is an archive that Spark cannot open."""
        return self.content.startswith((_ZIP, b"\xfd7zXZ"))


@contextmanager
def unpacked(name: str, file: IO[bytes]) -> Iterator[IO[bytes]]:
    """The content of a file that may be compressed."""
    suffix = _suffix_for(file.read(16))
    file.seek(0)
    try:
        yield _CODECS[suffix][1](file) if suffix else file
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise damaged_archive(name) from None


def damaged_archive(name: str) -> InputError:
    return InputError(f"{name} is a truncated or damaged archive. Copy or download it again.")


def read_start(name: str, size: int, read: Callable[[int, int], bytes]) -> Start:
    """`read` takes an offset and the most bytes wanted."""
    packed = read(0, PACKED_HEAD_BYTES if name.endswith((".gz", ".bz2")) else HEAD_BYTES + 1)
    suffix, named = _suffix_for(packed), re.search(r"\.(gz|bz2)$", name)
    # Spark picks a codec by the name alone.
    if suffix in (".gz", ".bz2") and not name.endswith(suffix):
        raise InputError(f"{name} is compressed. Rename it so that it ends in {suffix}.")
    if named and named[0] != suffix:
        raise InputError(f"{name} is not a {named[0]} archive. Remove {named[0]} from its name.")
    if suffix == ".bz2":
        # Hadoop can take a cut between blocks for the end. A checksum and padding follow the mark.
        tail = int.from_bytes(read(max(size - 11, 0), 11), "big")
        if all((tail >> (32 + padding)) % 2**48 != _BZIP2_END_MARK for padding in range(8)):
            raise damaged_archive(name)
    with unpacked(name, io.BytesIO(packed)) as stream:
        content = stream.read(HEAD_BYTES + 1) if named else packed
    return Start(name, content[:HEAD_BYTES], len(content) <= HEAD_BYTES)


def read_whole(name: str, packed: bytes, limit: int) -> tuple[str, bytes]:
    """The name and content of the one file inside an archive. An .npz is left as it is."""
    with unpacked(name, io.BytesIO(packed)) as stream:
        inner = name.removesuffix(_suffix_for(packed))
        if packed.startswith(_ZIP):
            inner, stream = _unzipped(name, stream)
        content = stream.read(limit + 1)
    require_within(name, len(content), limit)
    return inner, content


def require_within(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} has to be read on the driver, and is over the limit of {limit // 2**20} MiB "
            "for that. Save its edges as CSV or Parquet, plain or in gzip, which may be any size."
        )


def decoded(start: Start, encoding: str | None) -> tuple[str, str]:
    """The text and its encoding. A byte-order mark wins over the user's word."""
    name, content, _ = start
    if encoding is None or content.startswith(_MARKS):
        encoding = "utf-8" if _text_in("utf-8", start) is not None else _other_encoding(start)
    if encoding in _WIDE[:2]:
        encoding += "-be" if content.startswith((b"\0", codecs.BOM_UTF16_BE)) else "-le"
    if (text := _text_in(encoding, start)) is None:
        raise InputError(
            f"{name} is not {encoding} text. Give its encoding with {flag('encoding')}."
        )
    return text, encoding


def decode_head(start: Start, encoding: str | None) -> Head:
    (text, encoding), line_end = decoded(start, encoding), None
    if encoding in _WIDE:
        line_end = "\r" if "\r" in text and "\n" not in text else "\n"
    lines = re.split(line_end or "\r\n|\r|\n", text)
    if len(max(lines, key=len).encode(encoding)) > MAX_LINE_BYTES:
        raise InputError(
            f"{start.name} has a line longer than {MAX_LINE_BYTES:,} bytes. Give one edge a line."
        )
    if not start.is_whole or not lines[-1]:
        lines.pop()
    return Head(start.name, list(map(tidy, lines)), start.is_whole, Coding(encoding, line_end))


def tidy(line: str) -> str:
    """Byte-order marks also turn up inside files, where several were joined."""
    return line.lstrip("\ufeff").rstrip("\r\x1a")


def _suffix_for(packed: bytes) -> str:
    return next((suffix for suffix, (magic, _) in _CODECS.items() if re.match(magic, packed)), "")


def _unzipped(name: str, file: IO[bytes]) -> tuple[str, IO[bytes]]:
    archive = zipfile.ZipFile(file)
    members = [member for member in archive.infolist() if not _PAPERWORK.search(member.filename)]
    names = [member.filename for member in members]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{name} is a spreadsheet or other Office file. Save its edges as CSV.")
    require_within(name, sum(member.file_size for member in members), MOST_BYTES)
    if names and all(member.endswith(".npy") for member in names):
        file.seek(0)
        return name, file
    if len(members) != 1:
        listed = ", ".join(names[:5]) or "no data"
        raise InputError(f"{name} holds {listed}. Unpack it, and name the file with the edges.")
    try:
        return f"{name}/{names[0]}", archive.open(members[0])
    except RuntimeError as error:
        raise InputError(f"{name} cannot be unpacked: {error}. Unpack it yourself.") from None


def _text_in(encoding: str, start: Start) -> str | None:
    """Text may have a stray control character. Random bytes have one in fourteen."""
    with suppress(UnicodeError):
        text = codecs.getincrementaldecoder(encoding)().decode(start.content, start.is_whole)
        return text if len(_CONTROL.findall(text)) <= 1 + len(text) / 100 else None
    return None


def _other_encoding(start: Start) -> str:
    """Ids must come back as written, and a few names cannot tell one code page from another.

    So only the Western one is taken, and only if its accents stand among plain letters.
    """
    is_wide = b"\0" in start.content
    found = charset_normalizer.from_bytes(
        start.content, cp_isolation=_WIDE if is_wide else ["cp1252"]
    ).best()
    if not found or (
        not is_wide and re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", start.content)
    ):
        raise InputError(
            f"{start.name} is binary, or text whose encoding cannot be told. Give Parquet or CSV, "
            f"or name the encoding with {flag('encoding')}, such as cp1250, cp1251 or shift_jis."
        )
    return codecs.lookup(found.encoding).name
