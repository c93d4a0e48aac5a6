"""Functions that only compiled code calls.

Numba's `register_jitable` compiles one anew for each kind of caller, and makes machine code that
nothing runs. Here each is compiled once for its argument types, and optimised in its kernels alone.
"""

import dis
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

# The passes for what a subroutine never has: closures, `with` blocks, array expressions, literal
# arguments and errors to raise. The last two only delete variables and annotate the source.
_NEEDLESS = {
    *("InlineClosureLikes", "MakeFunctionToJitFunction", "WithLifting", "NopythonRewrites"),
    *("InlineInlinables", "FindLiterallyCalls", "LiteralUnroll", "RewriteDynamicRaises"),
    *("LiteralPropagationSubPipelinePass", "IRLegalization", "AnnotateTypes"),
}


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _NEEDLESS]
        return [manager]


class _ForLinking(JITCodeLibrary):
    """Should numba rename these methods, it only compiles more slowly."""

    has_loop = True

    def _optimize_functions(self, module: Any) -> None:
        """Each kernel that links it optimises it in full. Only a loop needs more, for its SIMD."""
        codegen = self._codegen
        if not hasattr(codegen, "_pass_builder"):  # Numba 0.61 has another pass manager.
            return super()._optimize_functions(module)
        module.data_layout = codegen._data_layout
        for function in filter(lambda function: not function.is_declaration, module.functions):
            if self.has_loop:
                passes, builder = codegen._function_pass_manager()
            else:
                passes, builder = (
                    binding.create_new_function_pass_manager(),
                    codegen._pass_builder(),
                )
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
            passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiled(NamedTuple):
    """All that callers need. The rest of numba's result would fill the memory."""

    signature: Any
    fndesc: Any
    library: Any


@functools.cache
def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> _Compiled:
    flags, target = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    # Reference counting would stall threads with its atomic updates of shared tables.
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    library = _ForLinking(target.codegen(), function.__name__)
    library.has_loop = any("BACKWARD" in step.opname for step in dis.get_instructions(function))
    result = compiler.compile_extra(
        cpu_target.typing_context,
        target,
        function,
        arguments,
        None,
        flags,
        {},
        library=library,
        pipeline_class=_Pipeline,
    )
    return _Compiled(result.signature, result.fndesc, library)


def register(function: Callable[..., Any], inline: bool) -> None:
    def signature_for(*arguments: Any) -> Any:
        return _compile(function, tuple(map(types.unliteral, arguments)), inline).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = _compile(function, signature.args, inline)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    signature_for.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
