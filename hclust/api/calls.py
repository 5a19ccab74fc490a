"""What all public functions share: their errors and warnings name arguments, and not flags."""

import difflib
import inspect
import re
import warnings
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

from hclust.errors import ArgumentError, InputError, InputWarning, in_python, judge_by, warnings_to
from hclust.local.choice import choose_runner, running_session
from hclust.options.commands import Command, OnTree
from hclust.options.declaring import Options, path_of, wrong_kind
from hclust.options.reading import CODES
from hclust.reading.frames import is_graph_frame, library_of
from hclust.storage.stored import on_whole_results
from hclust.tree.dendrogram import Dendrogram

if TYPE_CHECKING:
    from hclust.commands.backend import Backend

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Given = TypeVar("Given", bound=Options)


def public(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """It obeys `accept` and `strict` wherever in the call a doubt arises."""
    signature = inspect.signature(function)

    @wraps(function)
    def called(*positional: Arguments.args, **named: Arguments.kwargs) -> Answer:
        try:
            signature.bind(*positional, **named)
        except TypeError as error:
            nearest = _nearest(function, list(named))
            raise ArgumentError(f"{function.__name__}() {error}.{nearest}") from None
        with warnings_to(_warn_caller) as is_outermost:
            try:
                accepted = CODES.checked("accept", named.get("accept") or ())
                judge_by(accepted, named.get("strict") is True)
                return on_whole_results(lambda: function(*positional, **named))
            except InputError as error:
                if is_outermost:
                    error.message = in_python(error.message)
                    error.args = (error.message,)
                raise

    return called


def _nearest(function: Callable[..., object], given: list[str]) -> str:
    known = [name for name in inspect.signature(function).parameters if name != "self"]
    unknown = [name for name in given if name not in known]
    nearest = difflib.get_close_matches(unknown[0], known, n=1) if unknown else []
    return f" Did you mean `{nearest[0]}`?" if nearest else f" It takes: {', '.join(known)}."


def _warn_caller(message: str) -> None:
    """At the first line outside this package."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("hclust."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(in_python(message), InputWarning, stacklevel=depth)


def taking(
    options: Callable[Arguments, Given],
) -> Callable[[Callable[[Given], Answer]], Callable[Arguments, Answer]]:
    """Makes a public function whose arguments are the fields of a command's options."""

    def decorate(run: Callable[[Given], Answer]) -> Callable[Arguments, Answer]:
        @wraps(run, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
        def function(*positional: Arguments.args, **named: Arguments.kwargs) -> Answer:
            return run(options(*positional, **named))

        answer = inspect.signature(run).return_annotation
        vars(function)["__signature__"] = inspect.signature(options).replace(
            return_annotation=answer
        )
        declared, doc = cast(Options, options).declared(), inspect.getdoc(run) or ""
        helps = (
            f"    {name}: {in_python(declared[name].help)}\n"
            for name in inspect.signature(options).parameters
        )
        start, *sections = re.split(r"\n\n(?=Returns:|Examples:)", doc)
        function.__doc__ = "\n\n".join([start, f"Args:\n{''.join(helps)}".rstrip(), *sections])
        return public(function)

    return decorate


def backend_for(given: Command) -> "Backend":
    """A stored result is queried on the runner that opened it, and a `Tree` in this process."""
    from hclust.local.runner import LocalBackend

    needs, tree = given.needs, getattr(given, "tree", None)
    session = next(filter(None, map(_session_of, needs.inputs)), None)
    if hasattr(tree, "backend"):
        return cast(Any, tree).backend  # type: ignore[no-any-return]
    if isinstance(tree, Dendrogram) and session:
        raise InputError(
            "A Tree in memory cannot be used with a Spark table. Use the stored result in place "
            "of the Tree, or collect the table with toPandas() if it is small."
        )
    if isinstance(given, OnTree) and not (isinstance(tree, Dendrogram) or path_of(tree)):
        way_out = "For two flat clusterings, use hclust.compare."
        raise wrong_kind("tree", "a Tree, a stored result or its path", tree, way_out)
    is_in_memory = not (session or any(map(path_of, [*needs.inputs, *needs.outputs])))
    if isinstance(tree, Dendrogram) or is_in_memory:
        return LocalBackend()
    if choose_runner(given.runner, needs, session and "the input is Spark's") == "local":
        return LocalBackend()
    return spark_backend(session)


def spark_backend(session: Any) -> "Backend":
    """Of that session, or else of the running one."""
    from hclust.spark.sessions import backend_of, usual_session

    return backend_of(session or running_session() or usual_session())


def _session_of(value: Any) -> Any:
    """That of a Spark DataFrame, a GraphFrame or a `Result`."""
    value = value.edges if is_graph_frame(value) else value
    if library_of(value) == "pyspark":
        return value.sparkSession
    return value.spark if type(value).__name__ == "Result" else None
