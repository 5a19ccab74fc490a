"""Pick the command, run it, and turn its outcome into an exit status.

Command modules import Spark and numba only when they run, so that `--help` is instant.
"""

import logging
from collections.abc import Sequence

from hclust import __version__
from hclust.cli import cluster, compare, cut, evaluate, generate, pack, reorder, report
from hclust.cli.arguments import Parser
from hclust.cli.console import console
from hclust.errors import InputError, LostDataError
from hclust.spark.failures import explained
from hclust.spark.java import JavaError

log = logging.getLogger("hclust")

COMMANDS = (cluster, cut, evaluate, compare, report, reorder, generate, pack)
DONE, FAILED, BAD_INPUT = 0, 1, 2


def build_parser() -> Parser:
    parser = Parser(
        prog="hclust",
        description="Hierarchical clustering of graphs too big for one machine.",
        epilog="Run 'hclust COMMAND --help' for the options of a command.",
    )
    parser.add_argument("--version", action="version", version=f"hclust {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_to(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    with console():
        try:
            parsed = build_parser().parse_args(arguments)
            parsed.run(parsed)
        except InputError as error:
            log.error("hclust: %s", error)
            return BAD_INPUT
        except (JavaError, LostDataError) as error:
            log.error("hclust: %s", error)
            return FAILED
        except KeyboardInterrupt:
            log.error("hclust: stopped before the end.")
            return FAILED
        except Exception as error:
            reason = explained(error)
            log.error("hclust: %s", reason or "the run failed.", exc_info=reason is None)
            return FAILED
    return DONE
