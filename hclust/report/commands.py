"""What the page tells its reader to run."""

import shlex
from typing import Any, NamedTuple

from hclust.options.aliases import End
from hclust.options.reading import parts_of
from hclust.options.rules import CutRule
from hclust.spelling import Option


class Commands(NamedTuple):
    """The paths are free of secrets. A tree in memory has no `result`, and is cut in Python."""

    result: str | None = None
    keys: str | None = None
    id_column: End | None = None

    @property
    def title(self) -> str:
        return "Tree" if self.result is None else self.result.rpartition("/")[2]

    def rule(self, rule: CutRule) -> str:
        """In the words of the command line or of Python. Keys in memory are just `keys`."""
        words = []
        for option in self._options(rule):
            if option.value is None:
                words.append("one_per=keys" if self.result is None else "--one-per KEYS")
            else:
                words.append(option.as_argument() if self.result is None else option.as_flag())
        return (", " if self.result is None else " ").join(words)

    def cut(self, rule: CutRule) -> str:
        """Each cut gets a folder of its own, so that one command does not stop the next."""
        if self.result is None:
            return f"tree.cut({self.rule(rule)})"
        numbers = (own.as_flag() for own in self._options(rule.without_keys()))
        name = "cut" + "".join(own[1:].replace(" ", "-") for own in numbers)
        name += "-one-per-key" * (rule.one_per is not None)
        return f"hclust cut {shlex.join([self.result, name])} {self.rule(rule)}".rstrip()

    def _options(self, rule: CutRule) -> list[Option]:
        values: dict[str, Any] = rule.recorded
        if rule.table is not None:
            values["one_per"] = self.keys
            if self.id_column is not None:
                values["id_column"] = ",".join(map(str, parts_of(self.id_column)))
        return [Option(name, _plain(value)) for name, value in values.items()]


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value % 1 == 0 and value < 1e6 else value
