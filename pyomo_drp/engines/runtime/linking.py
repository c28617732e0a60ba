"""Numba's pipeline, changed so that a kernel and all that it calls are optimised once, together.

Numba would optimise each function along with everything below it, and make machine code of that.
Done once it takes half the time, and calls lose the many fields of a `Network` that they never
read. The classes extended here are private to Numba, so `compiler.py` tries them out before it
relies on them.
"""

import copy
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):
    """Code that is only ever linked into kernels."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            defined_here = not function.is_declaration and not function.linkage
            if defined_here and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only shrink the code, which is all that linking needs. The kernel does the rest."""
        if not hasattr(self._codegen, "_pass_builder"):  # Numba 0.61 has older pass managers.
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.add_dead_code_elimination_pass()
                passes.run(function, self._codegen._pass_builder())

    def finalize(self) -> None:
        """Linking and optimising are left to the kernel."""
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """There is no machine code whose environment could be set."""
        codegen: Any = copy.copy(self._codegen)
        codegen.set_env = lambda name, environment: None
        return codegen


class _KernelLibrary(JITCodeLibrary):
    """A kernel with its parts, which nothing else calls."""

    def finalize(self) -> None:
        # The linker takes only functions that are already called for, so callers must come first.
        self._linking_libraries: list[Any] = [*reversed(_callees_first(self, {}))]
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Add all that a library calls to an ordered set, each after what it calls in turn."""
    for callee in library._linking_libraries:
        if callee not in found:
            if isinstance(callee, _PartLibrary):  # Any other holds its callees already.
                _callees_first(callee, found)
            found[callee] = None
    return found


class PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        return super().define_pipelines()
