"""Calling a controller stage through a pointer, so that one compiled plant serves every controller.

A stage follows numba's own convention, ``int32 step(void *result, void **exception, void *parameters, void *state,
Measurements *, Demands *)``, and returns a positive status if it failed.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

STAGE_SIGNATURE = "int32_t(void *, void *, void *, void *, void *, void *)"


@intrinsic
def call_stage(_: Any, function: Any, parameters: Any, state: Any, measurements: Any, demands: Any) -> Any:
    """Call the stage at address `function` with two addresses and two records, and return its status."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        pointer = cgutils.voidptr_t
        kind = ir.FunctionType(ir.IntType(32), [pointer] * 6)
        scratch = [cgutils.alloca_once(builder, pointer) for _ in range(2)]
        blocks = [builder.inttoptr(address, pointer) for address in arguments[1:3]]
        others = [builder.bitcast(value, pointer) for value in (*scratch, *arguments[3:])]
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [*others[:2], *blocks, *others[2:]])

    return types.int32(types.uint64, types.uint64, types.uint64, measurements, demands), generate


@intrinsic
def number_at(_: Any, place: Any) -> Any:
    """Return the double at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        return builder.load(builder.inttoptr(arguments[0], ir.DoubleType().as_pointer()), align=1)

    return types.float64(types.uint64), generate


@intrinsic
def set_number_at(_: Any, place: Any, value: Any) -> Any:
    """Write a double to an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        builder.store(arguments[1], builder.inttoptr(arguments[0], ir.DoubleType().as_pointer()), align=1)
        return context.get_dummy_value()

    return types.none(types.uint64, types.float64), generate


@intrinsic
def call_procedure(_: Any, procedure: Any, first: Any, second: Any, third: Any, fourth: Any, fifth: Any) -> Any:
    """Call the C function at an address, which takes five pointers and returns nothing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 5)
        pointers = [builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[1:]]
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(*[types.uint64] * 6), generate


def kernel_address(kernel: Any, argument_types: tuple[Any, ...]) -> int:
    """Compile a numba function for the given argument types, and return where its machine code starts."""
    if argument_types not in kernel.overloads:
        kernel.compile(argument_types)
    compiled = kernel.overloads[argument_types]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
