"""Functions that only kernels call, compiled only as part of those kernels.

Numba optimises and assembles each function by itself, with all that it calls, and then again
within every caller. Doing it once, for the outermost, halves the wait at first use.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, Signature, signature
from numba.extending import typeof_impl


class _Unassembled(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Inner:
    """``typing`` resolves a call of the function, and ``method_typing`` one as a method."""

    def __init__(self, function: Callable[..., Any], inline: bool, reorder: bool) -> None:
        self._function, self._inline, self._reorder = function, inline, reorder
        self._versions: dict[tuple[Any, ...], Any] = {}
        self.__doc__ = function.__doc__

        def resolve(template: Any, args: Any, keywords: Any) -> Signature:
            return self._signature(args)

        def resolve_method(template: Any, args: Any, keywords: Any) -> Signature:
            whole = self._signature((template.this, *args))
            return signature(whole.return_type, *whole.args[1:], recvr=template.this)

        name = function.__qualname__
        self.typing = type(name, (AbstractTemplate,), {"key": self, "generic": resolve})
        self.method_typing = type(name, (self.typing,), {"generic": resolve_method})
        lower_builtin(self, types.VarArg(types.Any))(self._call)

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only a kernel can call {self._function.__qualname__}")

    def _signature(self, given: Any) -> Signature:
        args = tuple(map(_widened, given))
        if args not in self._versions:
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.error_model, flags.forceinline = False, "numpy", self._inline
            flags.fastmath = FastMathOptions({"reassoc", "contract"} if self._reorder else False)
            typing, target = cpu_target.typing_context, cpu_target.target_context
            library = _Unassembled(target.codegen(), self._function.__qualname__)
            self._versions[args] = compiler.compile_extra(
                typing, target, self._function, args, None, flags, {}, library
            )
        return signature(self._versions[args].signature.return_type, *args)

    def _call(self, context: Any, builder: Any, called: Signature, args: Any) -> Any:
        version = self._versions[called.args]
        context.add_linking_libs([version.library])
        return context.call_internal(builder, version.fndesc, called, args)


def _widened(kind: Any) -> Any:
    """One version serves whole numbers of every width, and constants. Hashes stay unsigned."""
    plain = types.unliteral(kind)
    return types.int64 if isinstance(plain, types.Integer) and plain != types.uint64 else plain


@typeof_impl.register(Inner)
def _typeof(function: Inner, context: Any) -> Any:
    return types.Function(function.typing)
