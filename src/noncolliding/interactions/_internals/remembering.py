"""Methods whose results are kept, without the lock of `functools.cached_property`."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import attrs

Method = TypeVar("Method", bound=Callable[..., Any])


@attrs.frozen(eq=False)
class Remembering:
    _made: dict[Any, Any] = attrs.field(init=False, factory=dict)


def remembered(method: Method) -> Method:
    """Call it once for each instance and arguments."""

    @functools.wraps(method)
    def remembering(self: Remembering, *arguments: Any) -> Any:
        key = method.__name__, *arguments
        if key not in self._made:
            self._made[key] = method(self, *arguments)
        return self._made[key]

    return remembering  # type: ignore[return-value]
