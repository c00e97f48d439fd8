"""numba's compiler, with two changes: a kernel that raises is reported, and indices can be checked.

numba's own C wrapper prints an exception and returns zero, which the caller takes for a result.
"""

import ctypes
import functools
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, compiler_machinery, lowering, registry, typed_passes, untyped_passes
from numba.core import ir as numba_ir

from mcf.compiled import faults
from mcf.compiled.failures import is_authors

_checked: ContextVar[bool] = ContextVar("checked", default=False)
_TEXT, _WORD = cgutils.voidptr_t, ir.IntType(64)

_last_line = ctypes.c_char_p()
"""Checked kernels leave "line file" here before each statement of their author's."""


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_int64, ctypes.py_object, ctypes.c_void_p)
def _raised(symbol: bytes, data: int, error: BaseException, trace: int | None) -> None:
    if trace:
        error.__traceback__ = ctypes.cast(trace, ctypes.py_object).value
    line, _, file = (_last_line.value or b"0").decode().partition(" ")
    faults.record_exception(symbol.decode(), data, error, (file, int(line)))


llvmlite.binding.add_symbol("mcf_kernel_raised", ctypes.cast(_raised, ctypes.c_void_p).value)
llvmlite.binding.add_symbol("mcf_last_line", ctypes.addressof(_last_line))


@contextmanager
def compiling(checked: bool) -> Iterator[None]:
    """Around the compilation of one kernel, with all its helpers."""
    token, collecting = _checked.set(checked), gc.isenabled()
    gc.disable()  # it would search numba's many live objects again and again
    try:
        yield
    finally:
        _checked.reset(token)
        if collecting:
            gc.enable()


def _if_authors(place: Any) -> Any:
    return place if place is not None and is_authors(place.filename) else None


class _Lower(lowering.Lower):
    def lower_inst(self, instruction: Any) -> None:
        place = instruction.loc
        if self.flags.boundscheck and not isinstance(instruction, numba_ir.Del) and is_authors(place.filename):
            module = self.builder.module
            slot = module.globals.get("mcf_last_line") or ir.GlobalVariable(module, _TEXT, "mcf_last_line")
            self.builder.store(self.context.insert_const_string(module, f"{place.line} {place.filename}"), slot)
        super().lower_inst(instruction)

    # Another installation may load this code from the cache, so it names no file but an author's.

    def return_exception(self, exc_class: Any, exc_args: Any = None, loc: Any = None) -> None:
        super().return_exception(exc_class, exc_args, _if_authors(loc))

    def return_dynamic_exception(self, exc_class: Any, exc_args: Any, nb_types: Any, loc: Any = None) -> None:
        super().return_dynamic_exception(exc_class, exc_args, nb_types, _if_authors(loc))

    def create_cfunc_wrapper(self) -> None:
        if isinstance(self.library, _HelperLibrary):
            return
        context, function = self.context, self.fndesc
        module = context.create_module("cfunc_wrapper")
        inner_type = context.call_conv.get_function_type(function.restype, function.argtypes)
        inner = ir.Function(module, inner_type, function.llvm_func_name)
        returned, taken = context.get_value_type(function.restype), map(context.get_value_type, function.argtypes)
        outer = ir.Function(module, ir.FunctionType(returned, list(taken)), function.llvm_cfunc_wrapper_name)
        builder = ir.IRBuilder(outer.append_basic_block("entry"))
        status, result = context.call_conv.call_function(
            builder, inner, function.restype, function.argtypes, outer.args, attrs=("noinline",)
        )
        with builder.if_then(status.is_error, likely=False):
            self._report(builder, status)
            builder.ret(returned(float("nan") if returned == ir.DoubleType() else None))
        builder.ret(result)
        self.library.add_ir_module(module)

    def _report(self, builder: Any, status: Any) -> None:
        """Hand the exception to `_raised`, with the address of the kernel's first struct."""
        python = self.context.get_python_api(builder)

        def call(name: str, *arguments: Any) -> None:
            prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)

        lock = python.gil_ensure()
        self.context.call_conv.raise_error(builder, python, status)
        slots = [cgutils.alloca_once(builder, python.pyobj) for _ in range(3)]
        call("PyErr_Fetch", *slots)
        call("PyErr_NormalizeException", *slots)
        kind, error, trace = map(builder.load, slots)
        structs = [builder.ptrtoint(one, _WORD) for one in builder.function.args if one.type == _TEXT]
        symbol = self.context.insert_const_string(builder.module, self.fndesc.qualname)
        call("mcf_kernel_raised", symbol, [*structs, _WORD(0)][0], error, trace)
        for reference in (kind, error, trace):
            python.decref(reference)
        python.gil_release(lock)


class _HelperLibrary(codegen.JITCodeLibrary):
    """A helper is only ever linked into kernels, and optimised there. So it needs no machine code of its own."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        whole, stub = self._final_module, self.create_ir_module("environments")
        for variable in whole.global_variables:  # numba writes the helper's environment there
            if "NumbaEnv" in variable.name:
                slot = ir.GlobalVariable(stub, _TEXT, variable.name)
                slot.linkage, slot.initializer = "common", _TEXT(None)
        self._finalize_dynamic_globals()
        self._final_module = llvmlite.binding.parse_assembly(str(stub))
        try:
            super()._finalize_final_module()
        finally:
            self._stub, self._final_module = self._final_module, whole


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "mcf_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        flags = state.flags
        if state.library is None and flags.no_cpython_wrapper and not flags.no_compile:
            state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return bool(super().run_pass(state))


@functools.cache
def _checked_twin(helper: Any) -> Any:
    return numba.jit(locals=helper.locals, pipeline_class=Pipeline, **helper.targetoptions)(helper.py_func)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _CheckHelpers(compiler_machinery.FunctionPass):
    """A helper marked `numba.njit` keeps the code that it was first compiled to, so call a twin instead."""

    _name = "mcf_check_helpers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for source in (assignment.value for assignment in block.find_insts(numba_ir.Assign)):
                named = isinstance(source, numba_ir.Global | numba_ir.FreeVar)
                if named and isinstance(source.value, registry.CPUDispatcher):
                    source.value = _checked_twin(source.value)
        return True


class Pipeline(compiler.CompilerBase):
    """For kernels and their helpers. numba keeps a helper's versions apart by the flags of its caller."""

    def __init__(self, typing: Any, target: Any, library: Any, arguments: Any, result: Any, flags: Any, *rest: Any):  # noqa: ANN204
        if _checked.get():
            flags.boundscheck = True
        super().__init__(typing, target, library, arguments, result, flags, *rest)

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [(_Lowering if one is typed_passes.NativeLowering else one, why) for one, why in passes.passes]
        if self.state.flags.boundscheck:
            passes.add_pass_after(_CheckHelpers, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]
