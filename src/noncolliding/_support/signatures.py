"""Explaining calls that do not fit a signature."""

import contextlib
import functools
import inspect
import weakref
from collections.abc import Callable, Collection, Sequence
from typing import Any, ParamSpec, TypeVar

from ..errors import ArgumentTypeError, ContractError
from .wording import suggest

P = ParamSpec("P")
T = TypeVar("T")


_signatures: "weakref.WeakKeyDictionary[Any, dict[bool, inspect.Signature]]" = (
    weakref.WeakKeyDictionary()
)
_accepted: "weakref.WeakKeyDictionary[Any, dict[Any, bool]]" = weakref.WeakKeyDictionary()


def signature_of(target: Any) -> inspect.Signature:
    """`inspect.signature`, remembered for plain functions and methods, as it is slow."""
    function, bound = (target.__func__, True) if inspect.ismethod(target) else (target, False)
    if not inspect.isfunction(function):
        return inspect.signature(target)
    known = _signatures.setdefault(function, {})
    if bound not in known:
        known[bound] = inspect.signature(target)
    return known[bound]


def accepts(target: Any, count: int, keywords: Collection[str] = ()) -> bool:
    """Whether it can be called with that many positional arguments, as far as can be told."""
    is_method = inspect.ismethod(target)
    function = target.__func__ if is_method else target
    known = _accepted.setdefault(function, {}) if inspect.isfunction(function) else {}
    if (call := (is_method, count, *keywords)) not in known:
        known[call] = _binds(target, count, keywords)
    return known[call]


def _binds(target: Any, count: int, keywords: Collection[str]) -> bool:
    try:
        signature_of(target).bind(*range(count), **dict.fromkeys(keywords))
    except ValueError:  # some built-in functions have no signature
        return True
    except TypeError:
        return False
    return True


def check_call(title: str, target: Callable[..., Any], args: Any, kwargs: Any) -> None:
    """Explain a misspelt, missing or surplus argument before Python's terser error does."""
    signature = signature_of(target)
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        known = [name for name in signature.parameters if name != "self"]
        for name in kwargs.keys() - known:
            raise ArgumentTypeError(
                f"{title} has no argument {name!r}. {suggest(name, known)}"
            ) from None
        raise ArgumentTypeError(
            f"{title}: {error}. The call is {title}{signature_text(signature)}."
        ) from None


def signature_text(signature: inspect.Signature) -> str:
    """The parameters without `self` and the annotations."""
    parameters = [
        parameter.replace(annotation=signature.empty)
        for name, parameter in signature.parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(parameters))


def explains_arguments(target: Callable[P, T]) -> Callable[P, T]:
    """Apply `check_call` to any call of a function that fails."""

    @functools.wraps(target)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return target(*args, **kwargs)
        except TypeError:
            check_call(target.__qualname__.removesuffix(".__init__"), target, args, kwargs)
            raise

    return wrapper


def asked_for(title: str, method: Callable[..., Any], offered: Sequence[str]) -> frozenset[str]:
    """Its required keyword-only parameters."""
    asked = []
    with contextlib.suppress(TypeError, ValueError):  # it has no signature
        parameters = signature_of(method).parameters.values()
        asked = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.default is p.empty]
    for name in sorted(set(asked).difference(offered)):
        raise ContractError(
            f"{title} asks for {name!r}, but can ask only for {', '.join(offered)}. Make anything "
            "else a parameter of the class."
        )
    return frozenset(asked)
