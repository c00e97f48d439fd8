"""A text that changes whenever anything that a kernel can reach does, and is the same in every process.

It works from a list of what it knows. Anything else, such as a C pointer, an open file or an object
of an unknown class, raises `IndescribableError`.
"""

import builtins
import collections
import enum
import functools
import hashlib
import re
import sys
import weakref
from collections.abc import Iterable, Iterator
from types import CellType, CodeType, FunctionType, GenericAlias, MappingProxyType, ModuleType, UnionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import caching, datamodel
from numba.core import ir as numba_ir
from numba.core.cpu_options import InlineOptions
from numba.core.extending import _Intrinsic
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import Signature
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc

from mcf.compiled.caching.bytecode import reads
from mcf.compiled.caching.extensions import extensions_of, general_extensions
from mcf.compiled.caching.provenance import home, is_compiler, is_library
from mcf.compiled.failures import is_authors
from mcf.compiled.structs import StructType

_PLAIN = {type(None), type(...), bool, int, str, bytes, range}
_CODE_FIELDS = (
    *("co_name", "co_code", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
)
# The body of an overload runs in Python, where these would bring in what no key holds.
_IMPURE = re.compile(
    r"builtins\.(eval|exec|compile|globals|vars|input|id|__import__)"
    r"|numpy\.(random\..*|(.*\.)?(load|loadtxt|genfromtxt|fromfile|fromregex|\w*memmap|DataSource|load_library))"
)
# What Python and numba keep in a class for their own use.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__annotations__", "__orig_bases__", "__firstlineno__"),
    *("__abstractmethods__", "_abc_impl", "_impl_cache", "_compiled_overloads", "_inline_overloads"),
}
_NAMED_TUPLE_METHODS = vars(collections.namedtuple("Empty", ())).keys() - {"_fields"}
_UNSET = "<unset>"
_HEAP_TYPE = 1 << 9
"""The flag of a class that was made at run time."""

_first_seen: weakref.WeakKeyDictionary[FunctionType, tuple[str, list[int]]] = weakref.WeakKeyDictionary()


class IndescribableError(Exception):
    """Names the thing that no key can stand for."""


def describe(function: Any, signature: tuple[Any, ...], located: bool) -> str:
    """Of a kernel. If `located`, of every function's file and lines too."""
    root = _Writer(located)
    try:
        lines = [root.text((function, signature, general_extensions()))]
        queue = list({id(link): link for link in root.links}.values())
        numbers = {id(link): number for number, link in enumerate(queue)}
        lines.append(str([numbers[id(link)] for link in root.links]))
        for definition in queue:  # which grows
            writer = _Writer(located)
            text = writer.definition(definition)
            if isinstance(definition, FunctionType) and definition is not function:
                _require_unchanged(definition, text, writer.links)
            text += writer.text(extensions_of(definition)) + writer.location(definition)
            for link in writer.links:
                if numbers.setdefault(id(link), len(queue)) == len(queue):
                    queue.append(link)
            lines.append(f"{text}{[numbers[id(link)] for link in writer.links]}")
    except RecursionError:
        raise IndescribableError("a container that holds itself") from None
    return "\n".join(lines)


def _require_unchanged(helper: FunctionType, text: str, links: list[Any]) -> None:
    """numba compiles a helper once in a process, with the values that its globals had then."""
    state = text, [id(link) for link in links]
    if _first_seen.setdefault(helper, state) != state:
        raise IndescribableError(f"{helper.__qualname__}, which has changed since an earlier kernel used it")


def _require_current(dispatcher: Any) -> None:
    """The same for a helper that numba compiled on its own, or that it may take from its own cache."""
    function = dispatcher.py_func
    if not isinstance(getattr(dispatcher, "_cache", None) or dispatcher.cache, caching.NullCache):
        raise IndescribableError(f"{function.__qualname__}, which has cache=True")
    for compiled in dispatcher.overloads.values():
        for block in getattr(compiled.type_annotation, "blocks", {}).values():
            for read in (statement.value for statement in block.find_insts(numba_ir.Assign)):
                if not isinstance(read, numba_ir.Global) or read.name not in function.__code__.co_names:
                    continue
                if function.__globals__.get(read.name, read.value) is not read.value:
                    raise IndescribableError(f"{read.name}, which has changed since {function.__name__} was compiled")


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return _UNSET


def _follow(value: Any, attributes: Iterable[str]) -> Any:
    """Of a module, only the attribute that is read counts."""
    for name in attributes:
        if not isinstance(value, ModuleType):
            break
        value = getattr(value, name, _UNSET)
    return value


class _Writer:
    """Writes values out. Functions and classes may refer to each other, so it only marks them and lists them."""

    def __init__(self, located: bool) -> None:
        self.located = located
        self.links: list[Any] = []

    def text(self, value: Any) -> str:
        kind = type(value)
        if kind in _PLAIN:
            return repr(value)
        if kind in (float, complex):
            return f"{kind.__name__}:{np.array(value).tobytes().hex()}"
        if kind in (tuple, list):
            return f"{kind.__name__}({','.join(map(self.text, value))})"
        if isinstance(value, FunctionType | type | _Intrinsic | CPUDispatcher | DUFunc | GUFunc):
            self.links.append(value)
            return "@"
        if kind is CodeType:
            return f"{[getattr(value, field) for field in _CODE_FIELDS]}{self.text(value.co_consts)}"
        if kind in (set, frozenset) and all(type(item) in (*_PLAIN, float) for item in value):
            return f"{kind.__name__}{sorted(map(self.text, value))}"
        if isinstance(value, ModuleType) and is_library(value) and not _IMPURE.fullmatch(f"{value.__name__}."):
            return f"module {value.__name__}"
        if (parts := _parts(value)) is not None:
            return f"<{self.text(parts)}>"
        return _library_name(value)

    def definition(self, value: Any) -> str:
        """What a mark stands for."""
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, _Intrinsic):
            return f"intrinsic{self.text((value._defn, value._prefer_literal, value._ctor_kwargs))}"
        if isinstance(value, CPUDispatcher):
            # Unless signatures were declared, they are merely those that it has met so far.
            declared = None if value._can_compile else value.nopython_signatures
            return f"jit{self._dispatcher(value)}{self.text((declared, value._compiler.pipeline_class))}"
        if isinstance(value, DUFunc):
            declared = value.types if value._frozen else None
            return f"ufunc{self._dispatcher(value._dispatcher)}{self.text((declared, value.identity))}"
        builder = value.gufunc_builder
        declared = value.types if value._frozen else None
        return f"gufunc{self._dispatcher(builder.nb_func)}{self.text((declared, builder.signature))}"

    def location(self, value: Any) -> str:
        """Where a function is, if compiled code says so: an index check does, and an author's `raise`."""
        if not isinstance(value, FunctionType) or is_library(home(value)):
            return ""
        if self.located or (reads(value.__code__).raises and is_authors(value.__code__.co_filename)):
            return str(list(_line_tables(value.__code__)))
        return ""

    def _dispatcher(self, dispatcher: Any) -> str:
        _require_current(dispatcher)
        return self.text((dispatcher.py_func, dict(sorted(dispatcher.targetoptions.items())), dispatcher.locals))

    def _function(self, function: FunctionType) -> str:
        code, module = function.__code__, home(function)
        cells = dict(zip(code.co_freevars, map(_contents, function.__closure__ or ()), strict=True))
        if is_library(module):
            return _library_name(function) + self.text(cells)
        name = f"{function.__module__}.{function.__qualname__}"
        # The digest of its file stands for a function of the compiler, unless it is itself compiled.
        if is_compiler(function) and not extensions_of(function):
            return name + self.text((code, cells))
        found = reads(code)
        for imported in found.imports:
            if not is_library(sys.modules.get(imported)) or imported.startswith("numpy"):
                raise IndescribableError(f"an import of {imported} inside {function.__qualname__}")
        scope = collections.ChainMap(function.__globals__, vars(builtins))
        values = [_follow(scope.get(first, _UNSET), rest) for first, *rest in found.global_paths]
        values += [_follow(cells[first], rest) for first, *rest in found.closure_paths]
        return name + self.text((code, values, function.__defaults__, function.__kwdefaults__, vars(function)))

    def _class(self, kind: type) -> str:
        if kind.__module__ == "builtins" and not kind.__flags__ & _HEAP_TYPE:
            return kind.__name__
        if is_library(home(kind)):
            return _library_name(kind)
        name = f"{kind.__module__}.{kind.__qualname__}"
        if is_compiler(kind):
            return name
        members = {key: member for key, member in vars(kind).items() if key not in _BOOKKEEPING}
        if issubclass(kind, enum.Enum):
            members = {key: member for key, member in members.items() if not key.startswith("_")}
            members |= {key: (member.name, member.value) for key, member in kind.__members__.items()}
        elif issubclass(kind, tuple) and "_fields" in members:
            members = {key: members[key] for key in members if key not in {*_NAMED_TUPLE_METHODS, *members["_fields"]}}
            members["defaults"] = kind.__new__.__defaults__
        elif issubclass(kind, types.Type):
            members["data model"] = datamodel.default_manager._handlers.get(kind)
        return name + self.text((type(kind), kind.__bases__, members))


def _parts(value: Any) -> tuple[Any, ...] | None:
    """All that there is to an object of a known kind."""
    kind = type(value)
    if isinstance(value, enum.Enum):
        return kind, value.name, value.value
    if (kind in (np.ndarray, np.recarray) or isinstance(value, np.generic)) and not value.dtype.hasobject:
        layout = value.shape, value.strides, value.flags.aligned
        return kind, value.dtype, layout, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, np.dtype):
        return "dtype", repr(value)
    for base in (tuple, int, float, str):
        if isinstance(value, base):
            return kind, vars(base)["__getnewargs__"](value), getattr(value, "__dict__", None)
    if kind in (dict, MappingProxyType):
        return "dict", *value.items()
    if kind is slice:
        return "slice", value.start, value.stop, value.step
    if kind is functools.partial:
        return "partial", value.func, value.args, value.keywords
    if kind in (staticmethod, classmethod):
        return kind, value.__func__
    if kind is property:
        return kind, value.fget, value.fset
    if kind in (GenericAlias, UnionType) or (kind.__module__ == "typing" and is_library(home(kind))):
        return "annotation", repr(value)
    return _compiler_parts(value)


def _compiler_parts(value: Any) -> tuple[Any, ...] | None:
    """The same for the objects of numba and LLVM."""
    kind = type(value)
    if kind is StructType:
        return value.name, *((name, field.word, field.type) for name, field in value.fields.items())
    if isinstance(value, types.Type):
        if is_library(home(kind)):
            return kind, value.key
        return kind, {name: held for name, held in vars(value).items() if name != "_code"}
    if kind is Signature:
        return kind, value.return_type, value.args, value.recvr
    if kind is InlineOptions:
        return kind, value._inline
    if isinstance(value, ir.Type | ir.Constant) and "%" not in str(value):  # a name would hide a definition
        return "llvm", str(value)
    return None


def _library_name(value: Any) -> str:
    module = home(value)
    name = f"{getattr(module, '__name__', '')}.{getattr(value, '__qualname__', '')}"
    if not is_library(module) or _IMPURE.fullmatch(name):
        raise IndescribableError(getattr(value, "__name__", f"an object of the class {type(value).__name__}"))
    return name


def _line_tables(code: CodeType) -> Iterator[tuple[str, int, bytes]]:
    yield code.co_filename, code.co_firstlineno, code.co_linetable
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _line_tables(constant)
