"""What a function's bytecode reads from outside itself."""

import dis
import functools
from types import CodeType
from typing import NamedTuple


class Reads(NamedTuple):
    """Of a function and those nested in it. A path is a variable and the attributes taken from it, as in a.b.c."""

    global_paths: tuple[tuple[str, ...], ...]
    closure_paths: tuple[tuple[str, ...], ...]
    imports: tuple[str, ...]
    """The modules in its import statements. A relative one starts with a dot."""
    raises: bool


@functools.cache
def reads(code: CodeType) -> Reads:
    """In the order of the code, without repeats."""
    global_paths: list[list[str]] = []
    closure_paths: list[list[str]] = []
    imports: list[str] = []
    path: list[str] = []
    raises = False
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for number, step in enumerate(steps):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(step.argval)
            continue
        path = [step.argval]
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            global_paths.append(path)
        elif step.opname.startswith("LOAD") and step.opname.endswith("DEREF"):
            closure_paths.append(path)
        elif step.opname == "IMPORT_NAME":
            imports.append("." * steps[number - 2].argval + step.argval)
        raises |= step.opname == "RAISE_VARARGS"
    for nested in (reads(constant) for constant in code.co_consts if isinstance(constant, CodeType)):
        global_paths += map(list, nested.global_paths)
        closure_paths += map(list, nested.closure_paths)
        imports += nested.imports
        raises |= nested.raises
    return Reads(
        tuple(dict.fromkeys(map(tuple, global_paths))),
        tuple(dict.fromkeys(tuple(path) for path in closure_paths if path[0] in code.co_freevars)),
        tuple(imports),
        raises,
    )
