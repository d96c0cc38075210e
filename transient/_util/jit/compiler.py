"""Turns a kernel into machine code, and loads that code.

Left to itself, numba optimises and assembles every helper, and then does so again inside each caller. Here all helpers
go into the kernel's one LLVM module, which is optimised once. This module and `extensions` are the only ones that use
private parts of numba.
"""

import gc
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from transient._util.jit import extensions
from transient._util.jit.marks import HELPERS, Layout


def compile_kernel(function: Callable[..., Any], layout: Layout) -> tuple[Callable[..., Any], bytes]:
    """Returns the compiled function, and the bytes from which `load_kernel` makes it again."""
    with global_compiler_lock, _shortcuts():
        for helper in HELPERS.keys() - extensions.declared:
            extensions.declare(helper, _Module.helper_signature, _Module.call_helper)
        result = _Module(function.__qualname__).add_kernel(function, tuple(map(extensions.numba_type, layout)))
        return result.entry_point, dumps(result._reduce())


@contextmanager
def _shortcuts() -> Iterator[None]:
    """Spares numba two kinds of work while a kernel compiles, which would take a third of its time."""
    resolve, known, thresholds = types.Function.get_call_type, dict[Any, Any](), gc.get_threshold()

    def resolve_once(function: Any, context: Any, args: Any, kws: Any) -> Any:
        """numba would search all the forms of an operator again at each use."""
        key = function, *args, *dict(kws).items()
        if key not in known:
            known[key] = resolve(function, context, args, kws)
        return known[key]

    types.Function.get_call_type = resolve_once
    gc.set_threshold(100_000, 1_000)  # it makes millions of objects, which Python would search for garbage often
    try:
        yield
    finally:
        del types.Function.get_call_type
        gc.set_threshold(*thresholds)


def load_kernel(content: bytes) -> Callable[..., Any]:
    with global_compiler_lock:
        result = compiler.CompileResult._rebuild(cpu_target.target_context, *pickle.loads(content))
    entry_point: Callable[..., Any] = result.entry_point
    return entry_point


class _Module(codegen.JITCodeLibrary):
    """The LLVM module of one kernel and its helpers."""

    current: "_Module"  # numba's lock lets one thread compile at a time

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.enable_object_caching()
        self.helpers: dict[tuple[Any, ...], Any] = {}
        _Module.current = self

    def add_kernel(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            return self._add(function, arguments, is_helper=False)
        finally:
            self.helpers.clear()

    def _add(self, function: Callable[..., Any], arguments: tuple[Any, ...], is_helper: bool) -> Any:
        flags = compiler.Flags()
        flags.nrt, flags.error_model = False, "numpy"  # kernels allocate nothing, and divide by 0 as numpy does
        flags.no_cfunc_wrapper = flags.enable_ssa = True
        flags.no_compile = flags.no_cpython_wrapper = is_helper
        flags.release_gil, flags.forceinline = not is_helper, is_helper and HELPERS[function]
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, self, _Pipeline)

    @classmethod
    def helper_signature(cls, helper: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
        declared = inspect.signature(helper)
        bound = declared.bind(*given, **named).arguments
        arguments = tuple(bound.get(name, types.Omitted(each.default)) for name, each in declared.parameters.items())
        if (helper, arguments) not in cls.current.helpers:
            cls.current.helpers[helper, arguments] = cls.current._add(helper, arguments, is_helper=True)
        return cls.current.helpers[helper, arguments].signature.replace(pysig=declared)

    @classmethod
    def call_helper(cls, helper: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
        described = cls.current.helpers[helper, tuple(signature.args)].fndesc
        return context.call_internal(builder, described, signature, values)

    def add_llvm_module(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        self._final_module.link_in(ll_module)

    def _optimize_final_module(self) -> None:
        for (helper, _), result in self.helpers.items():
            function = self._final_module.get_function(result.fndesc.mangled_name)
            function.linkage = "internal"  # so that it is dropped once no call to it is left
            if not HELPERS[helper]:
                function.add_function_attribute("noinline")
        for function in self._final_module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments, and is large
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Pipeline(compiler.CompilerBase):
    """numba's usual passes, without those for the parts of Python that kernels do not use."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("kernel")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            extensions.Specialise,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            extensions.EmitCode,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(each)
        manager.finalize()
        return [manager]
