"""Records that Python and kernels share by address.

A kernel receives a `Struct` as one pointer, so a call costs the same however many arrays it
carries and no reference is counted. Python owns the memory and keeps the arrays alive.
"""

import functools
import operator
import typing
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
)
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from mcf.compiled.pipeline import Pipeline


class ArrayOf(NamedTuple):
    """Marks a field as a C-contiguous array."""

    dtype: str
    ndim: int


Floats = Annotated[NDArray[np.float64], ArrayOf("float64", 1)]
Floats2 = Annotated[NDArray[np.float64], ArrayOf("float64", 2)]
Floats3 = Annotated[NDArray[np.float64], ArrayOf("float64", 3)]
Ints = Annotated[NDArray[np.int64], ArrayOf("int64", 1)]
Ints2 = Annotated[NDArray[np.int64], ArrayOf("int64", 2)]

WORD = ir.IntType(64)


class Field(NamedTuple):
    """Where a field starts, in 8-byte words, and its numba type."""

    word: int
    type: Any


class StructType(types.Type):
    """numba's view of a `Struct` class."""

    def __init__(self, name: str, fields: dict[str, Field]) -> None:
        self.fields = fields
        self.layout = ",".join(f"{key}:{field.type}" for key, field in fields.items())
        super().__init__(name)

    @property
    def key(self) -> tuple[str, str]:
        return self.name, self.layout


class StructListType(types.Type):
    """numba's view of a `list[SomeStruct]` field: a length, then the addresses."""

    def __init__(self, item: StructType) -> None:
        self.item = item
        super().__init__(f"list[{item}]")

    @property
    def key(self) -> StructType:
        return self.item


register_model(StructType)(models.OpaqueModel)
register_model(StructListType)(models.OpaqueModel)


def numba_type(annotation: Any) -> Any:
    """The numba type for the annotation of a field or a kernel argument."""
    scalars = {int: types.int64, float: types.float64, type(None): types.void}
    if annotation in scalars:
        return scalars[annotation]
    if isinstance(annotation, type) and issubclass(annotation, Struct):
        return annotation._type
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is list:
        return StructListType(numba_type(arguments[0]))
    if origin is Annotated and isinstance(array := arguments[1], ArrayOf):
        return types.Array(from_dtype(np.dtype(array.dtype)), array.ndim, "C")
    raise TypeError(
        f"a kernel cannot hold {annotation}: use int, float, Floats, Floats2, Floats3, Ints, "
        "Ints2, a Struct or a list of Structs"
    )


@dataclass_transform(kw_only_default=True)
class Struct:
    """A kernel's parameters and scratch space: subclass it and annotate the fields.

    A field is an `int`, a `float`, an array (`Floats`, `Floats2`, `Floats3`, `Ints`, `Ints2`),
    another `Struct` or a list of them. Kernels read every field, and write numbers and array
    elements. An array of the right type is shared with Python, not copied.
    """

    _type: ClassVar[StructType]
    _size: ClassVar[int]
    _defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        fields, word = {}, 0
        cls._defaults = dict(cls._defaults)
        for name, annotation in typing.get_type_hints(cls, include_extras=True).items():
            if name.startswith("_"):
                continue
            fields[name] = Field(word, numba_type(annotation))
            word += 1 + getattr(fields[name].type, "ndim", 0)
            if name in vars(cls):
                cls._defaults[name] = vars(cls)[name]
                delattr(cls, name)
        cls._type = StructType(f"{cls.__module__}.{cls.__qualname__}", fields)
        cls._size = max(word, 1)

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if missing := self._type.fields.keys() - values.keys():
            raise TypeError(f"{type(self).__name__} needs {', '.join(sorted(missing))}")
        words = np.zeros(self._size, np.int64)
        vars(self).update(_words=words, _address=words.ctypes.data, _address_tables={})
        for name, value in values.items():
            setattr(self, name, value)

    if not typing.TYPE_CHECKING:  # type checkers should see the annotated fields alone

        def __getattr__(self, name: str) -> int | float:
            # Only numbers get here: kernels change them, so they are read from the shared words.
            if name not in self._type.fields:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            word, kind = self._type.fields[name]
            return (self._words.view(np.float64) if kind == types.float64 else self._words).item(word)

        def __setattr__(self, name: str, value: Any) -> None:
            if name not in self._type.fields:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            _write_field(self, name, value)


class Rows(Sequence[Any]):
    """Many structs of one class for a `list` field, without a Python object for each until it is asked for.

    Their numbers start as those of `first`, and their arrays as zeros of the same shapes.
    """

    def __init__(self, first: Struct, count: int) -> None:
        self._first, self._words = first, np.tile(vars(first)["_words"], (count, 1))
        self._arrays = {}
        for name, (word, kind) in first._type.fields.items():
            if isinstance(kind, types.Array):
                own = getattr(first, name)
                rows = self._arrays[name] = np.zeros((count, *own.shape), own.dtype)
                self._words[:, word] = rows.ctypes.data + rows.strides[0] * np.arange(count)
        self.addresses = self._words.ctypes.data + self._words.strides[0] * np.arange(count)

    def __len__(self) -> int:
        return len(self._words)

    def __getitem__(self, number: Any) -> Any:
        struct = object.__new__(type(self._first))
        vars(struct).update({name: rows[number] for name, rows in self._arrays.items()})
        vars(struct).update(_words=self._words[number], _address=int(self.addresses[number]), _address_tables={})
        return struct


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two. Untouched pages take no memory."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def address_of(struct: Struct) -> int:
    """The pointer that kernels receive."""
    return int(vars(struct)["_address"])


def _write_field(struct: Struct, name: str, value: Any) -> None:
    word, kind = struct._type.fields[name]
    held = vars(struct)
    words = held["_words"]
    if kind == types.float64:
        words.view(np.float64)[word] = value
    elif kind == types.int64:
        words[word] = operator.index(value)
    elif isinstance(kind, types.Array):
        array = held[name] = np.ascontiguousarray(value, dtype=str(kind.dtype))
        if array.ndim != kind.ndim:
            raise TypeError(f"{name} needs {kind.ndim} dimensions, not {array.ndim}")
        words[word : word + 1 + kind.ndim] = array.ctypes.data, *array.shape
    elif isinstance(kind, StructListType):
        items = held[name] = value if isinstance(value, Rows) else tuple(value)
        addresses = items.addresses if isinstance(items, Rows) else [_checked(item, kind.item) for item in items]
        table = np.append(len(items), np.array(addresses, np.int64))
        held["_address_tables"][name] = table
        words[word] = table.ctypes.data
    else:
        words[word] = _checked(value, kind)
        held[name] = value


def _checked(value: Any, kind: StructType) -> int:
    if getattr(value, "_type", None) != kind:
        raise TypeError(f"expected a {kind}, not a {type(value).__name__}")
    return address_of(value)


def _word_pointer(builder: Any, base: Any, word: Any, pointee: Any) -> Any:
    words = builder.bitcast(base, WORD.as_pointer())
    index = WORD(word) if isinstance(word, int) else word
    return builder.bitcast(builder.gep(words, [index]), pointee.as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields[name].type if name in struct.fields else None


@lower_getattr_generic(StructType)
def _load_field(context: Any, builder: Any, struct: StructType, base: Any, name: str) -> Any:
    word, kind = struct.fields[name]
    if not isinstance(kind, types.Array):
        return builder.load(_word_pointer(builder, base, word, context.get_value_type(kind)))
    element = context.get_data_type(kind.dtype)
    itemsize = WORD(context.get_abi_sizeof(element))
    shape = [builder.load(_word_pointer(builder, base, word + 1 + axis, WORD)) for axis in range(kind.ndim)]
    strides = [functools.reduce(builder.mul, shape[axis + 1 :], itemsize) for axis in range(kind.ndim)]
    array = context.make_array(kind)(context, builder)
    data = builder.load(_word_pointer(builder, base, word, element.as_pointer()))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return imputils.impl_ret_untracked(context, builder, kind, array._getvalue())


@lower_setattr_generic(StructType)
def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, kind = signature.args[0].fields[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel can change the elements of {name}, but not replace it")
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    builder.store(value, _word_pointer(builder, arguments[0], word, value.type))


@intrinsic
def _list_item(typing_context: Any, items: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if context.enable_boundscheck:
            length = builder.load(_word_pointer(builder, arguments[0], 0, WORD))
            cgutils.do_boundscheck(context, builder, arguments[1], length)
        word = builder.add(arguments[1], WORD(1))
        return builder.load(_word_pointer(builder, arguments[0], word, cgutils.voidptr_t))

    return items.item(items, types.int64), generate


@intrinsic
def _list_length(typing_context: Any, items: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_word_pointer(builder, arguments[0], 0, WORD))

    return types.int64(items), generate


@overload(operator.getitem, jit_options={"forceinline": True, "pipeline_class": Pipeline}, strict=False)
def _getitem(items: Any, index: Any) -> Any:
    if isinstance(items, StructListType):
        return lambda items, index: _list_item(items, index)
    return None


@overload(len, jit_options={"forceinline": True}, strict=False)
def _len(items: Any) -> Any:
    if isinstance(items, StructListType):
        return lambda items: _list_length(items)
    return None


@intrinsic(prefer_literal=True)
def set_length(typing_context: Any, struct: Any, name: Any, length: Any) -> Any:
    """Let kernels see only the first `length` elements of the array field `name`, which must have as many."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = struct.fields[name.literal_value].word + 1
        builder.store(arguments[2], _word_pointer(builder, arguments[0], word, WORD))
        return context.get_dummy_value()

    return types.void(struct, name, types.int64), generate


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """`call(address, (a, b))` runs the kernel at that address, which returns a float."""
    return types.float64(address, arguments), _indirect_call(ir.DoubleType())


@intrinsic
def call_void(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Like `call`, for a kernel that returns nothing."""
    return types.void(address, arguments), _indirect_call(ir.VoidType())


def _indirect_call(returned: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[1])
        prototype = ir.FunctionType(returned, [value.type for value in values])
        result = builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), values)
        return context.get_dummy_value() if returned == ir.VoidType() else result

    return generate
