"""From the words of a command line, and a `--config` file, to the options of a command."""

import argparse
import difflib
import inspect
import json
import shlex
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, NoReturn

import tomli

from hclust import __version__
from hclust.errors import InputError, Option, flag, spelled
from hclust.options.commands import (
    Assign,
    ClusterOrDryRun,
    Command,
    Compare,
    Evaluate,
    Explain,
    Generate,
    OnGraph,
    Pack,
    Reorder,
    Report,
    WriteCut,
    WriteDescription,
    WriteReview,
)
from hclust.options.declaring import (
    STRING,
    SWITCH,
    YES_OR_NO,
    Declared,
    Options,
    contradiction,
    option,
)
from hclust.options.models import MODELS
from hclust.options.rules import clash
from hclust.samples import LES_MISERABLES


@dataclass(frozen=True, kw_only=True)
class Launching(Options):
    title = "running"

    remote: str | None = option(STRING, "sc://HOST", "a Spark Connect server, as SPARK_REMOTE")
    master: str | None = option(STRING, "URL", "Spark's master; its own setting, or else local[*]")

    def check(self) -> None:
        if self.master and self.remote:
            raise contradiction(flag("master"), flag("remote"))


COMMANDS: dict[str, type[Command]] = {
    "cluster": ClusterOrDryRun,
    "cut": WriteCut,
    "describe": WriteDescription,
    "explain": Explain,
    "assign": Assign,
    "review": WriteReview,
    "evaluate": Evaluate,
    "compare": Compare,
    "report": Report,
    "reorder": Reorder,
}
# A flag for one of these also outvotes the file's key for the other.
_RIVALS = (
    *({"weight", "unweighted"}, {"result", "method"}, {"master", "remote"}, {"dst", "keys"}),
    {"resolution", "similarity"},
)


class _Once(argparse.Action):
    """Stores a value. argparse's own action would let a second one replace it in silence."""

    def __call__(self, parser: Any, parsed: Any, value: Any, option: str | None = None) -> None:
        if getattr(parsed, self.dest) not in (None, value):
            parser.error(f"{option} is given twice, and only one value could count. Give it once.")
        setattr(parsed, self.dest, value)


class _YesOrNo(argparse.BooleanOptionalAction, _Once):
    def __call__(self, parser: Any, parsed: Any, value: Any, option: str | None = None) -> None:
        is_yes = not str(option).startswith("--no-")
        _Once.__call__(self, parser, parsed, is_yes, self.option_strings[0])


class Parser(argparse.ArgumentParser):
    """Reports a fault in two lines, without the usage text."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation in a scheduled job would break on the day that an option is added.
        settings |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**settings)
        self.register("action", None, _Once)
        self.register("action", "yes or no", _YesOrNo)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee '{self.prog} --help'.")


def build_parser() -> Parser:
    parser = Parser(
        prog="hclust",
        description="Hierarchical clustering of graphs too big for one machine.",
        epilog="Run 'hclust COMMAND --help' for the options of a command.",
    )
    parser.add_argument("--version", action="version", version=f"hclust {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        _add_command(commands, name, command, Launching)
    sample = shlex.quote(str(LES_MISERABLES))
    commands.choices["cluster"].epilog = f"Try it:\n  hclust cluster {sample} out"
    generate = commands.add_parser("generate", help=Generate.__doc__)
    models = generate.add_subparsers(title="models", metavar="MODEL", required=True)
    for name, model in MODELS.items():
        _add_command(models, name, model, Generate, Launching)
    _add_command(commands, "pack", Pack)
    return parser


def options_in(parsed: argparse.Namespace) -> tuple[Any, Launching]:
    """The command's, and those that say which Spark it is to run on."""
    given = {name: value for name, value in vars(parsed).items() if value is not None}
    if "config" in given:
        given |= _configured(
            parsed.config, given, parsed.kinds[0].declared() | Launching.declared()
        )

    def filled(kind: Any, **others: Any) -> Any:
        return kind(**{name: given[name] for name in given.keys() & kind.declared()}, **others)

    first = filled(parsed.kinds[0])
    return filled(Generate, model=first) if Generate in parsed.kinds else first, filled(Launching)


def _add_command(commands: Any, name: str, *kinds: type[Options]) -> None:
    description = inspect.getdoc(kinds[0]) or ""
    parser = commands.add_parser(name, help=description.partition("\n")[0], description=description)
    parser.set_defaults(kinds=kinds)
    groups, arguments = dict[str, Any](), []
    for kind in kinds:
        for key, declared in kind.declared().items():
            default = kind.__dataclass_fields__[key].default
            settings = _settings(declared, default, kind.takes_several)
            if declared.is_argument:
                parser.add_argument(key, nargs="?" if default is None else None, **settings)
                arguments.append(
                    declared.metavar if default is MISSING else f"[{declared.metavar}]"
                )
                continue
            owner = next(
                base for base in kind.__mro__[::-1] if key in inspect.get_annotations(base)
            )
            title = Options.title if owner is kind else getattr(owner, "title", "")
            if title not in groups:
                groups[title] = parser.add_argument_group(title, vars(owner).get("note"))
            groups[title].add_argument(Option(key).as_flag(), dest=key, default=None, **settings)
    if issubclass(kinds[0], OnGraph):
        help = "options as keys; flags win over them"
        groups["running"].add_argument("--config", metavar="FILE.toml", help=help)
    parser.usage = f"%(prog)s {' '.join(map(str, arguments))} [options]"


def _settings(declared: Declared, default: Any, takes_several: bool) -> dict[str, Any]:
    def parse(text: str) -> Any:
        try:
            if takes_several and declared.is_number:
                return list(map(declared.kind.parse, text.split(",")))
            return declared.kind.parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    help, kind = spelled(declared.help), declared.kind
    if kind in (SWITCH, YES_OR_NO):
        return {"help": help, **kind.flag}
    if default not in (None, (), MISSING):
        help += f" (default: {str(default).strip('()').replace(',', '')})"
    if kind.flag.get("action") == "append":
        help += "; may be repeated"
    return {"help": help, "metavar": declared.metavar, "type": parse, **kind.flag}


def _configured(path: str, flags: dict[str, Any], known: dict[str, Declared]) -> dict[str, Any]:
    """The file's keys that count. Flags win over them, or add to their lists."""
    options = {name: declared.kind for name, declared in known.items() if not declared.is_argument}
    keys, taken = _read_toml(path), {}
    for key, value in keys.items():
        name = key.replace("-", "_")
        if keys.get(name, value) != value:
            raise InputError(f"{path} has both {key} and {name}. Keep one of them.")
        if name not in options:
            nearest = difflib.get_close_matches(name, options, n=1, cutoff=0)[0]
            raise InputError(f"{path}: there is no option {key!r}. Did you mean {nearest!r}?")
        kind, rule = options[name], "one_per" if name == "key_column" else name
        try:
            is_text = isinstance(value, str | float | int) and not isinstance(value, bool)
            value = kind.checked(name, kind.parse(str(value)) if is_text else value)
        except ValueError as error:
            raise InputError(f"{path}: {key}: {error}") from None
        if name in flags and kind.flag.get("action") == "append":
            taken[name] = [*value, *flags[name]]
        elif not any(
            name == other or {name, other} in _RIVALS or clash({rule, other}) for other in flags
        ):
            taken[name] = value
    return taken


def _read_toml(path: str) -> dict[str, Any]:
    try:
        content = Path(path).read_bytes()
        # JSON's rule for telling UTF-8 from UTF-16 holds for any text that starts in ASCII.
        return tomli.loads(content.decode(json.detect_encoding(content)))
    except OSError as error:
        raise InputError(f"Cannot read --config {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML: {error}") from None
