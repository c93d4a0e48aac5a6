"""Functions that only compiled code calls.

Numba's `register_jitable` compiles one anew for each kind of caller, and makes machine code that
nothing runs. Here each is compiled once for its argument types, and optimised in its kernels alone.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

# The passes for what a subroutine never has: closures, `with` blocks and array expressions.
_NEEDLESS = {"InlineClosureLikes", "WithLifting", "NopythonRewrites", "InlineInlinables"}


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _NEEDLESS]
        return [manager]


class _ForLinking(JITCodeLibrary):
    """Should numba rename these methods, it only compiles more slowly."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    # Reference counting would stall threads with its atomic updates of shared tables.
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    library = _ForLinking(target.codegen(), function.__name__)
    return compiler.compile_extra(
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
