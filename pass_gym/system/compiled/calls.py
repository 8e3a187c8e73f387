"""Calls that bypass Numba's dispatch: to a kernel by its address, and from a kernel to Python.

An address holds only in its own process, and only while what lies there is alive.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from pass_gym.system.compiled.jit import ENABLED, lowers


def address_of(kernel: Any, *example: Any) -> int:
    """Where `call` finds a kernel that takes arguments of the example's types, and returns a float."""
    if not ENABLED:
        return id(kernel)
    if not kernel.overloads:
        kernel._compile_for_args(*example)
    result = kernel.overloads[tuple(map(numba.typeof, example))]
    assert result.signature.return_type == numba.float64
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


class Repeater:
    """Calls kernels. Numba's check of the arguments' types, a quarter of a step, is skipped for the same objects."""

    def __init__(self) -> None:
        self._last: dict[Any, tuple[Any, tuple[Any, ...]]] = {}

    def call(self, kernel: Any, *arguments: Any) -> None:
        entry, known = self._last.get(kernel, (None, ()))
        if entry and all(map(operator.is_, arguments, known)):
            entry(*arguments)
        else:
            kernel(*arguments)
            if ENABLED and len(kernel.overloads) == 1:
                self._last[kernel] = next(iter(kernel.overloads.values())).entry_point, arguments


def object_at(address: int) -> Any:
    """The Python object with this `id`."""
    return ctypes.cast(int(address), ctypes.py_object).value


def array_at(address: int, dtype: Any, count: int) -> Any:
    memory: Any = (ctypes.c_char * int(np.dtype(dtype).itemsize * count)).from_address(address)
    return np.frombuffer(memory, dtype)


@lowers(lambda address, *arguments: object_at(address)(*arguments))
def call(typing_context: Any, address: Any, first: Any, second: Any, third: Any, number: Any) -> Any:
    """Call the kernel at `address`, and pass on what it raises. Nothing checks the arguments' types."""
    kinds = (numba.float64, (first, second, third, numba.float64))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(arguments[0], convention.get_function_type(*kinds).as_pointer())
        status, value = convention.call_function(builder, function, *kinds, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return numba.float64(numba.int64, *kinds[1]), generate


def python_caller(function: Callable[[int, int, float], float], twin: Callable[..., float]) -> Any:
    """A function of (array, record, number) for lean kernels, which cannot use Numba's object mode.

    It calls the module-level `function` with the first two as addresses, and passes on what that raises.
    """

    def typed(typing_context: Any, array: Any, record: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            python = context.get_python_api(builder)
            lock = python.gil_ensure()
            module = python.import_module(context.insert_const_string(builder.module, function.__module__))
            pointers = context.make_array(array)(context, builder, arguments[0]).data, arguments[1]
            boxed = [python.long_from_ulonglong(builder.ptrtoint(one, cgutils.intp_t)) for one in pointers]
            boxed.append(python.float_from_double(arguments[2]))
            result = python.call_method(module, function.__name__, boxed)
            for made in (module, *boxed):
                python.decref(made)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
                python.gil_release(lock)
                context.call_conv.return_exc(builder)
            value = python.float_as_double(result)
            python.decref(result)
            python.gil_release(lock)
            return value

        return numba.float64(array, record, numba.float64), generate

    return lowers(twin)(typed)


@lowers(lambda: None)
def check_signals(typing_context: Any) -> Any:
    """Run Python's signal handlers and raise what they raise, such as KeyboardInterrupt."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        kind = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals")
        lock = python.gil_ensure()
        raised = cgutils.is_not_null(builder, builder.call(check, []))
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, raised):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.none(), generate
