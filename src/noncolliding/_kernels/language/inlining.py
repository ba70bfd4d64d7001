"""Methods of a struct that are compiled into their callers, for loops too tight for a call."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.core.typing import signature as make_signature
from numba.extending import lower_builtin, models, register_model

from ..compiler.jit import helper

Function = TypeVar("Function", bound=Callable[..., Any])


class InlinedMethod:
    def __init__(self, function: Any) -> None:
        self.function = helper(function)


def inlined(function: Function) -> Function:
    """Mark a method as inlined. Only compiled code can call it, with arguments by position.

    The caller must hold the struct in a field annotated `Inlined[...]`, so that its class is known.
    """
    return InlinedMethod(function)  # type: ignore[return-value]


class InlinedMethodType(types.Callable):
    """A method that is bound to a struct of a known class. Its value is the struct's address."""

    def __init__(self, this: Any, method_name: str) -> None:
        self.this, self.method_name = this, method_name
        super().__init__(f"{this}.{method_name}")

    def as_function(self, context: Any) -> Any:
        return context.resolve_value_type(getattr(self.this.cls, self.method_name).function)

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        unbound = self.as_function(context).get_call_type(context, (self.this, *args), kws)
        return unbound and make_signature(unbound.return_type, *unbound.args[1:], recvr=self)

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return InlinedMethodType


register_model(InlinedMethodType)(models.OpaqueModel)


@lower_builtin(InlinedMethodType, InlinedMethodType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    method, *arguments = signature.args
    function = method.as_function(context.typing_context)
    unbound = function.get_call_type(context.typing_context, (method.this, *arguments), {})
    return context.get_function(function, unbound)(builder, values)
