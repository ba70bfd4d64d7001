"""numba's compiler, without the work that kernels do not need. That halves a first run.

Kernels have no closures, comprehensions, array expressions or reference counts, so the passes
for those are left out. So is the renaming of variables: in a kernel, a name has one type.
Nothing here changes how users' own numba code is compiled.

This rests on many of numba's private names, and is optional: if one is missing, the import raises
ImportError or AttributeError, and `jit` uses the stock compiler.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, typed_passes, types, typing, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .counting import counting

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.DeadBranchPrune,  # for `is None`
    untyped_passes.GenericRewrites,  # for constant indices, and for `raise`
    typed_passes.NopythonTypeInference,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


def _require(owner: Any, *names: str) -> None:
    """Raise AttributeError now, for names that would be missed only during a compilation."""
    operator.attrgetter(*names)(owner)


_require(compiler, "Flags", "compile_extra")
_require(cpu_target, "options.parse_as_flags", "target_context.subtarget")
_require(typing.Context, "resolve_value_type")
_require(
    JITCodeLibrary(cpu_target.target_context.codegen(), "probe"),
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_final_module",
    "_finalized",
    "enable_object_caching",
    "codegen._tm",
)


class _MemoisedFunction(types.Function):
    """numba tries dozens of definitions at each use of an operator. This keeps the outcome."""

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return _signature(self, tuple(arguments), tuple(dict(keywords).items()))


register_model(_MemoisedFunction)(models.OpaqueModel)


@functools.cache
def _signature(function: _MemoisedFunction, arguments: Any, keywords: Any) -> Any:
    return types.Function.get_call_type(function, _typing_context(), arguments, dict(keywords))


@functools.cache
def _memoised(function: Any) -> _MemoisedFunction:
    return _MemoisedFunction(function.templates)


class _TypingContext(typing.Context):
    def resolve_value_type(self, value: Any) -> Any:
        if value is range:
            value = counting
        kind = super().resolve_value_type(getattr(value, "as_helper", value))
        return _memoised(kind) if type(kind) is types.Function else kind


_typing_context = functools.cache(_TypingContext)


class _KernelLibrary(JITCodeLibrary):
    """Its code is optimised once, with the helpers inlined, and not function by function first."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        if not hasattr(llvm, "create_pass_builder"):  # numba 0.60
            super()._optimize_final_module()
            return
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        # A value in lanes already fills several registers, so longer loop bodies gain nothing.
        options.loop_unrolling = options.loop_interleaving = False
        builder = llvm.create_pass_builder(self.codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """A helper is only ever inlined, so it needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _typing_context()
        state.typingctx.refresh()
        state.targetctx = state.targetctx.subtarget(typing_context=state.typingctx)
        library_class = _HelperLibrary if state.flags.no_compile else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.type_annotation = None  # it serves only `inspect_types`
        passes = PassManager("kernel")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def register_helper(**options: Any) -> Callable[[Any], Any]:
    """Like numba's `register_jitable`, but the function gets no dispatcher or machine code."""
    return functools.partial(_register_helper, options)


def _register_helper(options: dict[str, Any], function: Any) -> Any:
    @functools.cache
    def compiled_for(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        no_wrapper = {"nopython": True, "no_cpython_wrapper": True}
        cpu_target.options.parse_as_flags(flags, options | no_wrapper)
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(
            *contexts, function, argument_types, None, flags, {}, pipeline_class=KernelCompiler
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, argument_types: tuple[Any, ...], keywords: Any) -> Any:
            return None if keywords else compiled_for(argument_types).signature

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[attr-defined]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled_for(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    return function
