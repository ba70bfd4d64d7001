"""numba's compiler, without the work that kernels do not need. That halves a first run.

Kernels have no closures, comprehensions, array expressions or reference counts, so the passes
for those are left out. So is the renaming of variables: in a kernel, a name has one type.
Nothing here changes how users' own numba code is compiled.
"""

import functools
from typing import Any

import llvmlite.binding as llvm
from numba.core import typed_passes, types, typing, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager
from numba.extending import models, register_model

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
