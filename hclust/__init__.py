"""Hierarchical clustering of graphs too big for one machine."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from hclust.errors import InputError as InputError
from hclust.errors import InputWarning as InputWarning

if TYPE_CHECKING:
    from hclust.api import *  # noqa: F403
    from hclust.api.estimator import HClust as HClust

__version__ = "0.4.0"


def __getattr__(name: str) -> Any:
    """The API is loaded on first use, so that the command starts at once."""
    if name == "HClust":
        return import_module("hclust.api.estimator").HClust
    # Python asks here before it imports a submodule.
    if name == "__all__" or not (name.startswith("_") or find_spec(f"hclust.{name}")):
        return getattr(import_module("hclust.api"), name)
    raise AttributeError(f"module 'hclust' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__getattr__("__all__")})
