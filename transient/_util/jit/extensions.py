"""Teaches numba cheaper forms of what kernels do most: passing named tuples, indexing arrays, and calling helpers.

Each form means what numba's own does. They apply only to kernels, so a user's own numba code is not affected.
"""

import hashlib
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite.ir import FunctionType, VoidType
from numba.core import cgutils, ir, ir_utils, lowering, typed_passes, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox

from transient._util.jit.marks import Layout, Switches, prefetch, trailing_zeros

declared: set[Any] = set()


def declare(function: Any, signature_of: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Tells numba how to type the calls of a Python function, and what code to emit for them."""

    class _Call(templates.AbstractTemplate):
        key = function

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            return signature_of(function, *args, **kws)

    templates.infer_global(function, types.Function(_Call))
    lower_builtin(function, types.VarArg(types.Any))(lambda *call: emit(function, *call))
    declared.add(function)


def _common_type(function: Any, *arguments: Any) -> Any:
    common = cpu_target.typing_context.unify_types(*arguments)
    return common(*[common] * len(arguments))


def _integer_type(function: Any, number: Any) -> Any:
    return (number if isinstance(number, types.Integer) else types.intp)(number)


def _select(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    compare = operator.lt if function is _BUILT_IN["min"] else operator.gt
    wins = context.get_function(compare, types.boolean(*signature.args[:2]))
    return reduce(lambda best, value: builder.select(wins(builder, (value, best)), value, best), values)


def _cast(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.cast(builder, values[0], signature.args[0], signature.return_type)


def _count_zeros(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], cgutils.true_bit)


def _prefetch(function: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = FunctionType(VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    to_read_soon = [builder.bitcast(values[0], cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))]
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), to_read_soon)
    return context.get_dummy_value()


# numba would compile a whole function for each of these and each type. They are an instruction or two.
_BUILT_IN = {name: lambda *numbers: None for name in ("min", "max", "int")}
declare(_BUILT_IN["min"], _common_type, _select)
declare(_BUILT_IN["max"], _common_type, _select)
declare(_BUILT_IN["int"], _integer_type, _cast)
declare(prefetch, lambda function, record: types.none(record), _prefetch)
declare(trailing_zeros, _common_type, _count_zeros)


def numba_type(layout: Any) -> Any:
    if isinstance(layout, Switches):
        return types.none
    if not isinstance(layout, tuple):
        return numba.typeof(layout())
    kind, *parts = layout
    if kind is np.ndarray:
        dtype, dimensions, order, writeable, aligned = parts
        return types.Array(numba.from_dtype(dtype), dimensions, order, readonly=not writeable, aligned=aligned)
    return types.Tuple([numba_type(each) for each in parts]) if kind is tuple else _Reference(layout)


class _Reference(types.Type):
    """A pointer to a named tuple on the stack of the kernel's entry. numba would pass every field of every array."""

    def __init__(self, layout: Layout) -> None:
        kind, *members = layout
        self.fields: tuple[str, ...] = kind._fields
        self.members = types.Tuple([numba_type(each) for each in members])
        self.switches = {name: x for name, x in zip(self.fields, members, strict=True) if isinstance(x, Switches)}
        super().__init__(f"{kind.__name__}_{hashlib.sha256(repr((self.fields, layout)).encode()).hexdigest()[:16]}")


register_model(_Reference)(models.OpaqueModel)


@unbox(_Reference)
def _unbox_reference(reference: _Reference, value: Any, context: Any) -> Any:
    members = context.unbox(reference.members, value)
    pointer = cgutils.alloca_once_value(context.builder, members.value)
    return NativeValue(context.builder.bitcast(pointer, cgutils.voidptr_t), members.is_error, members.cleanup)


@templates.infer_getattr
class _FieldType(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.members[reference.fields.index(name)] if name in reference.fields else None


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    members = builder.bitcast(pointer, context.get_value_type(reference.members).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, members, 0, reference.fields.index(name)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can stay in a register
    return value


@register_pass(mutates_CFG=False, analysis_only=False)
class Specialise(FunctionPass):
    """Replaces each switch by its value, so that numba drops the dead branches before it types them."""

    _name = "transient_specialise"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        known: dict[str, Any] = dict(zip(state.func_ir.arg_names, state.args, strict=True))
        for _, block in sorted(state.func_ir.blocks.items()):
            for line in block.find_insts(ir.Assign):
                value = line.value
                if isinstance(value, ir.Global) and value.name in _BUILT_IN:
                    value.value = _BUILT_IN[value.name]
                elif isinstance(value, ir.Expr) and value.op == "getattr":
                    owner = known.get(value.value.name)
                    if isinstance(owner, _Reference) and value.attr in owner.switches:
                        known[line.target.name] = owner.switches[value.attr]
                    elif isinstance(owner, Switches):
                        line.value = ir.Const(getattr(owner, value.attr), line.loc)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class _ShortLowering(lowering.Lower):
    """Emits a few instructions for a lookup in a contiguous array, where numba emits dozens and optimises them away."""

    def _item_pointer(self, array: Any, index: Any) -> Any:
        """Returns None for any other kind of lookup."""
        kind, index_type = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(index_type, types.BaseTuple)
        kinds = list(index_type) if several else [index_type]
        plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned and kind.ndim == len(kinds)
        if numba.config.BOUNDSCHECK or not (plain and all(isinstance(each, types.Integer) for each in kinds)):
            return None
        builder, field = self.builder, self.context.data_model_manager[kind].get_field_position
        fields, indices, offset = self.loadvar(array.name), self.loadvar(index.name), None
        for axis, each in enumerate(kinds):
            at = self.context.cast(
                builder, builder.extract_value(indices, axis) if several else indices, each, types.intp
            )
            length = builder.extract_value(fields, [field("shape"), axis])
            if each.signed:  # a negative index counts from the end
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, length), at)
            offset = at if offset is None else builder.add(builder.mul(offset, length), at)
        return builder.gep(builder.extract_value(fields, field("data")), [offset])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._item_pointer(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        item = self.typeof(value.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, item, pointer), item, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._item_pointer(target, index)) is None:
            return super().lower_setitem(target, index, value, signature)
        item = self.typeof(target.name).dtype
        stored = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), item)
        return self.context.pack_value(self.builder, item, stored, pointer)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Leaves out the variable's size for a debugger, which is slow to find."""
        return cgutils.alloca_once(self.builder, lltype, name=name)


@register_pass(mutates_CFG=True, analysis_only=False)
class EmitCode(typed_passes.NativeLowering):
    _name = "transient_emit_code"
    lowering_class = _ShortLowering
