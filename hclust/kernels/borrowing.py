"""Arguments without reference counts, which numba otherwise updates at every call in a loop."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _borrowed(typing: Any, value: Any) -> Any:
    """The same array or tuple of arrays, but not kept alive by this reference.

    So it must be an argument of the kernel, which Python holds until the kernel returns.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def unowned(kind: Any, own: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                own_kinds: Any = kind
                parts = map(unowned, own_kinds, cgutils.unpack_tuple(builder, own))
                return context.make_tuple(builder, kind, list(parts))
            fields = cgutils.create_struct_proxy(kind)(context, builder, own)
            fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
            return fields._getvalue()

        return unowned(value, arguments[0])

    return value(value), emit


borrowed: Any = intrinsic(_borrowed)
