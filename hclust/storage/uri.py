"""Paths as URIs, and Hadoop's patterns for them. This is the one place that takes them apart.

The rules are Hadoop's: nothing is percent-decoded, and `?`, `#` and `@` are ordinary in a name.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

_SCHEME = r"(?:(?P<scheme>[A-Za-z][A-Za-z0-9+.-]*):(?=/))?"
# A secret key may hold `/` and `@`. What follows a host's colon is a port, and no secret.
_LOGIN = r"(?:(?P<login>[^/:@\[]+:(?!\d*(?:/|$)).*)@)?"
_URI = re.compile(rf"{_SCHEME}(?(scheme)(?://{_LOGIN}(?P<host>[^/]*))?)(?P<path>.*)", re.DOTALL)
_SIGNED_QUERY = re.compile(r"(?is)\?(?:[^?]*&)?[\w-]*(?:sig|token|key|secret|password)\w*=.*")
GLOB_SIGNS = "\\*?[]{}"
S3, GCS = ("s3", "s3a", "s3n"), ("gs", "gcs")

_INNERMOST_CHOICE = re.compile(r"(?<!\\)\{((?:\\.|[^\\{}])*)\}")
_PART = re.compile(r"\\(.)|\[([!^]?)((?:\\.|[^\]\\])+)\]|(.)", re.DOTALL)


@dataclass(frozen=True, order=True)
class Uri:
    """`host` includes a port, and a user part that is no secret, such as Azure's container."""

    scheme: str = ""
    host: str = ""
    names: tuple[str, ...] = ()
    is_absolute: bool = True
    login: str = field(default="", repr=False)

    @classmethod
    def parse(cls, text: str) -> "Uri":
        parts = _URI.fullmatch(text)
        assert parts
        scheme, host = (parts["scheme"] or "").lower(), parts["host"] or ""
        is_absolute = bool(scheme) or text.startswith("/")
        names: list[str] = []
        for name in parts["path"].split("/"):
            if name == ".." and names and names[-1] != "..":
                names.pop()
            elif name not in ("", ".") and not (name == ".." and is_absolute):
                names.append(name)
        return cls(scheme, host, tuple(names), is_absolute, parts["login"] or "")

    def __str__(self) -> str:
        """The whole URI, to hand to a file system. For a message, use `shown`."""
        path = "/" * self.is_absolute + "/".join(self.names)
        if not self.scheme:
            # Without the dot, a first name such as `a:` would be a scheme.
            return f"./{path}" if ":" in path.partition("/")[0] else path or "."
        authority = f"{self.login}@{self.host}" if self.login else self.host
        slashes = "//" if authority or self.scheme != "file" else ""
        return f"{self.scheme}:{slashes}{authority}{path}"

    def __truediv__(self, relative: str) -> "Uri":
        return replace(self, names=(*self.names, *filter(None, relative.split("/"))))

    @property
    def name(self) -> str:
        return self.names[-1] if self.names else ""

    @property
    def parent(self) -> "Uri":
        """A root is its own parent."""
        return replace(self, names=self.names[:-1])

    @property
    def ancestors(self) -> Iterator["Uri"]:
        """From the parent up to the root."""
        return (replace(self, names=self.names[:end]) for end in reversed(range(len(self.names))))

    @property
    def local(self) -> str | None:
        """The path on this machine's disk, if that is where it lies."""
        return "/" + "/".join(self.names) if self.scheme == "file" else None

    @property
    def shown(self) -> str:
        """As a user would write it, less any secret. Two URIs may be shown alike: it is no key."""
        text = self.local or str(replace(self, login=""))
        return _SIGNED_QUERY.sub("", text) if self.host else text

    @property
    def as_glob(self) -> str:
        """The pattern that matches only this. Spark's readers take every path as a pattern."""
        names = ("".join("\\" * (s in GLOB_SIGNS) + s for s in name) for name in self.names)
        return str(replace(self, names=tuple(names)))

    @property
    def before_glob(self) -> "Uri":
        """Of a pattern, the folder that holds all its matches."""
        is_plain = [not set(name) & set(GLOB_SIGNS) for name in self.names]
        return replace(self, names=self.names[: [*is_plain, False].index(False)])

    def contains(self, other: "Uri") -> bool:
        is_beside = (self.scheme, self.host) == (other.scheme, other.host)
        return is_beside and other.names[: len(self.names)] == self.names


def shown(path: str) -> str:
    """What a user typed, fit for a message or a manifest."""
    uri = Uri.parse(path)
    return uri.shown if uri.host else path


def secrets_in(word: str) -> list[str]:
    """Of a word of the command line, such as `--scratch=s3a://key:secret@bucket/folder`."""
    uri = Uri.parse(re.sub(r"^--[\w-]+=", "", word))
    return [uri.login, *_SIGNED_QUERY.findall(word)] if uri.host else []


def expanded(pattern: str) -> list[str]:
    """A pattern for each of the choices in braces."""
    choice = _INNERMOST_CHOICE.search(pattern)
    if choice is None:
        return [pattern]
    start, end = pattern[: choice.start()], pattern[choice.end() :]
    return [
        choice_of
        for one in re.split(r"(?<!\\),", choice[1])
        for choice_of in expanded(start + one + end)
    ]


def matches(name: str, pattern: str) -> bool:
    """Of one name in a path, and a pattern without braces."""

    def translated(part: re.Match[str]) -> str:
        if part[3]:
            return f"[{'^' * len(part[2])}{part[3].replace('[', re.escape('['))}]"
        return {"*": ".*", "?": "."}.get(part[4]) or re.escape(part[1] or part[4])

    try:
        return bool(re.fullmatch(_PART.sub(translated, pattern), name, re.DOTALL))
    except re.error as error:
        raise OSError(f"{pattern} is not a valid pattern: {error.msg}") from None
