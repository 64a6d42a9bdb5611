"""Compiling a large kernel, of many subroutines, in reasonable time.

Numba optimises each function together with all that it calls, once more for each constant that it is called
with, and copies a tuple of arrays word by word at every call. Here a subroutine is compiled once, only the
whole kernel is optimised, and `by_reference` gives a pointer to a tuple. That needs some of Numba's private
hooks: without them the kernel is compiled in the usual way, and more slowly.
"""

from copy import copy
from typing import Any

from numba import njit, types
from numba.core import cgutils, codegen, compiler
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


def large_dispatcher(function: Any, options: dict[str, Any], is_kernel: bool) -> Any:
    """Return what ``numba.njit(**options)`` does, for a large kernel or one of its subroutines."""
    library = _Kernel if is_kernel else _Subroutine

    class Pipeline(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    hooks = ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")
    if all(hasattr(codegen.JITCodeLibrary, name) for name in hooks):
        options = options | {"pipeline_class": Pipeline}
    dispatcher = njit(**options)(function)
    usual = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: usual(tuple(map(types.unliteral, kinds)), named)
    return dispatcher


class _Kernel(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Leave loops as they are: they are short, and many."""
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False, slp_vectorize=False)
        passes.run(self._final_module, builder)


class _Subroutine(codegen.JITCodeLibrary):
    """Code that is only ever linked into a kernel, so it is neither optimised nor loaded."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        unloaded: Any = copy(self._codegen)
        unloaded.set_env = lambda *_: None
        return unloaded


class _Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"reference to {record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        field = kind.record[kind.record.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    place = kind.record.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, place)
    return address if isinstance(kind.record[place], types.BaseNamedTuple) else builder.load(address)


@intrinsic
def reference(_: Any, record: Any) -> Any:
    """Put a named tuple on the caller's stack, and point to it."""
    return _Reference(record)(record), lambda _, builder, __, values: cgutils.alloca_once_value(
        builder, values[0]
    )
