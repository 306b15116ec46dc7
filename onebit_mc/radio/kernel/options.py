"""The options with which Numba compiles the kernels."""

from typing import Any

from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from onebit_mc.radio.kernel.checked import IS_CHECKED, buffer_of_nans


class _UncompiledLibrary(JITCodeLibrary):
    """The LLVM code of a function that Python never calls, kept without optimisation or machine code.

    Numba links a copy of each callee into its caller, and optimises and assembles it again there. For a deep call tree
    that repetition is most of the compile time, and only the outermost copy ever runs. Should a later Numba rename the
    two methods below, the kernels will only compile more slowly.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        code: Any = self._final_module  # type: ignore[has-type]
        self._final_module = code.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM assembles no function with this linkage
        super()._finalize_final_module()
        self._final_module = code


class _InnerCompiler(Compiler):
    """Numba's compiler for functions that only kernels call. It keeps their code in an `_UncompiledLibrary`."""

    def define_pipelines(self) -> Any:
        self.state.library = _UncompiledLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


COMMON_OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": IS_CHECKED, "no_cfunc_wrapper": True}
_INNER_OPTIONS = COMMON_OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}

# Decorators for functions that only other compiled functions call. `summing` also lets LLVM reorder a sum.
inner = njit(**_INNER_OPTIONS, fastmath={"contract"})
summing = njit(**_INNER_OPTIONS, fastmath={"contract", "reassoc"})

register_jitable(buffer_of_nans)
