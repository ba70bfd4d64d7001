"""Methods that rest on other methods, and go stale when a subclass overrides those.

A base class declares it:

    @rests_on("margins")
    def clearance(self, x): ...

A subclass that writes `margins` but not `clearance` then gets this `clearance` back, and not a
faster one that a class in between wrote for its own margins.
"""

import inspect
import types
from collections.abc import Callable
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])


def rests_on(
    *sources: str, instead: Callable[[type], Any] | None = None
) -> Callable[[Method], Method]:
    """`instead(cls)` gives the replacement, if that is not the decorated method itself.

    With several decorators, the most recently overridden source decides, and then the topmost.
    """

    def declare(method: Any) -> Any:
        rules = dict.fromkeys(sources, instead or (lambda cls: method))
        method._rests_on = rules | getattr(method, "_rests_on", {})
        return method

    return declare


def depth(cls: type, name: str) -> int:
    """How far up the method resolution order someone wrote `name`. Forwarders do not count."""
    for level, ancestor in enumerate(cls.__mro__):
        if name in vars(ancestor) and not getattr(vars(ancestor)[name], "_forwards_to", False):
            return level
    return len(cls.__mro__)


def written(cls: type, name: str) -> Any:
    """The nearest method `name` that is not a forwarder."""
    return vars(cls.__mro__[depth(cls, name)])[name]


def discard_stale_shortcuts(cls: type) -> None:
    declared = {
        name: vars(member)["_rests_on"]
        for base in cls.__mro__
        for name, member in vars(base).items()
        if isinstance(member, types.FunctionType) and "_rests_on" in vars(member)
    }
    for name, rules in declared.items():
        source = min(rules, key=lambda source: depth(cls, source))
        stale = depth(cls, source) < depth(cls, name)
        method = rules[source](cls) if stale else written(cls, name)
        if inspect.getattr_static(cls, name) is not method:
            setattr(cls, name, _forwarder(name, method))


def _forwarder(name: str, method: Any) -> Any:
    def replacement(self: Any, *args: Any, **kwargs: Any) -> Any:
        return method(self, *args, **kwargs)

    replacement.__name__, replacement.__doc__ = name, method.__doc__
    replacement._forwards_to = method  # type: ignore[attr-defined]
    return replacement
