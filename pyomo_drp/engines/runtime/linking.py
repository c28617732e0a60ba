"""Numba's pipeline, changed so that a kernel and all that it calls are optimised once, together.

Numba would optimise each function along with everything below it, and make machine code of that.
Done once it takes half the time, and calls lose the many fields of a `Network` that they never
read. The classes extended here are private to Numba, so `compiler.py` tries them out before it
relies on them.
"""

import copy
from typing import Any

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

    def _optimize_final_module(self) -> None:
        """That is left to the kernel."""

    def _finalize_final_module(self) -> None:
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

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        return super().define_pipelines()
