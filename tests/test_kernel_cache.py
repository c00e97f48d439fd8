"""Whatever changes a kernel's code changes its key, and what no key can describe is not cached."""

import json
import os
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
import tomli

from mcf.compiled.caching.fingerprint import fingerprint
from mcf.compiled.kernels import Kernel
from mcf.compiled.structs import numba_type
from mcf.discovery.registry import installed

HEADER = """
import collections, ctypes, enum, functools, math, operator, os, types, typing
import numba, numpy as np
from numba import extending as ex
from mcf import kit

def module(name, **attributes):
    made = types.ModuleType(name)
    vars(made).update(attributes)
    return made
"""
CALLER = "\ndef probe(x: float) -> float:\n    return f(x)\n"
SCALED = "\n@kit.inline\ndef f(x): return x * "
HELPER = "\ndef f(x): return x * 3.0"
EDITED = "\ndef f(x): return x * §"
STUB = "def f(x): pass\n"
LOWERED = "lambda context, builder, signature, values: builder.fmul(values[0], values[0].type(§))"

# A source that defines f, and the two things that take the place of § in it.
NUMBERS = "2.0", "3.0"
EDITS = {
    "inline": ("@kit.inline" + EDITED, *NUMBERS),
    "njit": ("@numba.njit" + EDITED, *NUMBERS),
    "vectorize": ("@numba.vectorize" + EDITED, *NUMBERS),
    "vectorize with types": ("@numba.vectorize(['f8(f8)'])" + EDITED, *NUMBERS),
    "vectorize's types": ("@numba.vectorize(['§'])" + HELPER, "f8(f8)", "f4(f8)"),
    "vectorize's options": ("@numba.vectorize(fastmath=§)" + HELPER, "True", "False"),
    "guvectorize": ("@numba.guvectorize('()->()')\ndef f(x, out): out[0] = x * §", *NUMBERS),
    "fastmath": ("@numba.njit(fastmath=§)" + HELPER, "{'nsz', 'arcp'}", "{'nsz', 'nnan'}"),
    "error model": ("@numba.njit(error_model='§')" + HELPER, "numpy", "python"),
    "locals": ("@numba.njit(locals={'y': numba.§})\ndef f(x):\n y = x\n return y", "float32", "float64"),
    "signature": ("@numba.njit('§(f8)')" + HELPER, "f4", "f8"),
    "register_jitable's options": ("@ex.register_jitable(fastmath=§)" + HELPER, "True", "False"),
    "overload": (STUB + "@ex.overload(f)\ndef _(x): return lambda x: x * §", *NUMBERS),
    "overload's global": (STUB + "K = §\n@ex.overload(f)\ndef _(x): return lambda x: x * K", *NUMBERS),
    "overload's options": (STUB + "@ex.overload(f, {'fastmath': §})\ndef _(x): return lambda x: x", "True", "False"),
    "overload's dict": (
        STUB + "D = {'k': [§]}\n@ex.overload(f)\ndef _(x):\n k = D['k'][0]\n return lambda x: k",
        *NUMBERS,
    ),
    "class attribute": (
        STUB + "class A: k = §\nclass B(A): pass\n@ex.overload(f)\ndef _(x):\n k = B.k\n return lambda x: k",
        *NUMBERS,
    ),
    "partial": (
        STUB + "g = functools.partial(pow, §)\n@ex.overload(f)\ndef _(x):\n k = g(2)\n return lambda x: k",
        *NUMBERS,
    ),
    "intrinsic": (f"@ex.intrinsic\ndef f(context, x): return numba.float64(x), {LOWERED}", *NUMBERS),
    "lower_builtin": (f"{STUB}ex.lower_builtin(f, numba.float64)({LOWERED})", *NUMBERS),
    "type_callable": (STUB + "@ex.type_callable(f)\ndef _(context): return lambda x: numba.§", "float32", "float64"),
    "external function": ("f = numba.types.ExternalFunction('§', numba.float64(numba.float64))", "erf", "erfc"),
    "Enum": ("class E(enum.Enum): A = §" + SCALED + "E.A.value", *NUMBERS),
    "IntEnum member": ("class E(enum.IntEnum): A = §\nA = E.A" + SCALED + "A", "2", "3"),
    "namedtuple": ("P = collections.namedtuple('P', '§')" + SCALED + "P(1.0, 2.0).a", "a b", "b a"),
    "namedtuple's default": ("class P(typing.NamedTuple): a: float = §" + SCALED + "P().a", *NUMBERS),
    "namedtuple instance": ("P = collections.namedtuple('P', 'a')(§)" + SCALED + "P.a", *NUMBERS),
    "nested module": ("a = module('a', b=module('b', k=§))" + SCALED + "a.b.k", *NUMBERS),
    "module named like a library": ("math = module('math', pi=§)" + SCALED + "math.pi", *NUMBERS),
    "function in such a module": ("__name__ = 'operator'\n@kit.inline" + EDITED, *NUMBERS),
    "wraps": ("@kit.inline\n@functools.wraps(math.exp)" + EDITED, *NUMBERS),
    "library function": ("g = §" + SCALED + "g(x)", "np.exp", "np.expm1"),
    "closure": ("f = (lambda k: kit.inline(lambda x: x * k))(§)", *NUMBERS),
    "default": ("@kit.inline\ndef f(x, k=§): return x * k", *NUMBERS),
    "keyword default": ("@kit.inline\ndef f(x, *, k=§): return x * k", *NUMBERS),
    "names of arguments": ("g = kit.inline(§)" + SCALED + "g(a=1, b=2)", "lambda a, b: a - b", "lambda b, a: b - a"),
    "dtype": ("T = np.dtype('§')" + SCALED + "T.type(0.1)", "f4", "f8"),
    "scalar type": ("T = numba.§" + SCALED + "T(0.1)", "float32", "float64"),
    "numpy scalar": ("K = np.§(0.1)" + SCALED + "K", "float32", "float64"),
    "sign of zero": ("K = §" + SCALED + "K", "0.0", "-0.0"),
    "middle of an array": ("A = np.zeros(5000)\nA[2500] = §" + SCALED + "A[2500]", *NUMBERS),
    "order of an array": ("A = np.ones((2, 2), order='§')" + SCALED + "A.strides[0]", "C", "F"),
    "strided array": ("A = np.array([1.0, 0.0, §])[::2]" + SCALED + "A[1]", *NUMBERS),
    "structured array": ("A = np.array([(1, 2)], [(n, 'f8') for n in '§'])" + SCALED + "A[0].a", "ab", "ba"),
    "bytes": ("B = b'§'" + SCALED + "B[0]", "a", "b"),
    "None": ("K = §" + SCALED + "(K is None)", "None", "b''"),
    "set": (SCALED + "(x in {1.0, §})", *NUMBERS),
    "line of a raise": ("§@kit.inline\ndef f(x): raise ValueError('no')", "", "\n"),
    "line of an assert": ("@kit.inline\ndef f(x):§\n assert x", "", "\n"),
}

# The kernel names none of these. They apply to None alone, which leaves the other tests' kernels as they are.
ON_NONE = "\ndef _(x): return (lambda x: §) if x == numba.none else None"
GENERAL = {
    "numpy function": "@ex.overload(np.sinc)" + ON_NONE,
    "math function": "@ex.overload(math.erf)" + ON_NONE,
    "operator": "@ex.overload(operator.neg)" + ON_NONE,
    "method": "@ex.overload_method(numba.types.NoneType, 'halved')" + ON_NONE,
    "attribute": "@ex.overload_attribute(numba.types.NoneType, 'half')" + ON_NONE,
    "lowered operator": f"ex.lower_builtin(operator.pos, numba.none)({LOWERED})",
    "lowered attribute": f"ex.lower_getattr(numba.types.NoneType, 'third')({LOWERED})",
}

READS = STUB + "@ex.overload(f)\ndef _(x):\n {}\n return lambda x: k"
INDESCRIBABLE = {
    "cfunc": "@numba.cfunc('f8(f8)')" + HELPER,
    "ctypes": "f = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(math.exp)",
    "numba's own cache": "@numba.njit(cache=True)" + HELPER,
    "object": "S = types.SimpleNamespace(k=1.0)\n" + READS.format("k = S.k"),
    "environment": READS.format("k = float(os.environ['K'])"),
    "file": READS.format("k = float(open('k.txt').read())"),
    "numpy's file": READS.format("k = float(np.loadtxt('k.txt'))"),
    "import": READS.format("from settings import k"),
    "module passed on": "a = module('a', k=1.0)\ng = kit.inline(lambda m: m.k)" + SCALED + "g(a)",
    "global changed after compiling": "K = 2.0\n@numba.njit('f8(f8)')\ndef f(x): return K * x\nK = 3.0",
}


@pytest.fixture
def load(tmp_path):
    """Run a source as a module, and return its kernel's function."""

    def probe_in(source, name="probes.py"):
        (path := tmp_path / name).write_text(text := HEADER + source + CALLER, "utf-8")
        made = types.ModuleType("edited")
        exec(compile(text, str(path), "exec"), vars(made))
        return made.probe

    return probe_in


def key(function, **options):
    return fingerprint(function, map(numba_type, Kernel(function).parameters), **options)


def python(folder, *arguments, **environment):
    environment = os.environ | {"MCF_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    done = subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_changes_the_key_and_nothing_else_does(name, load):
    source, before, after = EDITS[name]
    first, again, edited = (key(load(source.replace("§", filling))) for filling in (before, before, after))
    assert first == again != edited


@pytest.mark.parametrize("name", GENERAL)
def test_an_edit_to_an_extension_that_the_kernel_does_not_name(name, load, monkeypatch):
    keys = []
    for number in ("2.0", "2.0", "3.0"):
        key(load(HELPER))
        with monkeypatch.context() as patch:  # as if in a new process
            patch.setattr("mcf.compiled.caching.extensions._general", [])
            keys.append(key(load(GENERAL[name].replace("§", number) + HELPER)))
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize("name", INDESCRIBABLE)
def test_what_cannot_be_described_never_gets_a_key_twice(name, load):
    probe = load(INDESCRIBABLE[name])
    assert key(probe) != key(probe)


def test_a_global_that_changes_after_its_helper_was_used(load):
    probe = load("K = 2.0" + SCALED + "K")
    assert key(probe) == key(probe)
    probe.__globals__["K"] = 3.0
    assert key(probe) != key(probe)


def test_the_return_type_and_the_exception_table_count(load):
    probe = load(HELPER)
    keys = {key(probe)}
    probe.__annotations__["return"] = int
    keys.add(key(probe))
    probe.__code__ = probe.__code__.replace(co_exceptiontable=b"\x80\x01\x02\x00")
    assert len(keys | {key(probe)}) == 3


def test_only_a_checked_kernel_depends_on_where_it_is(load):
    source = "@kit.inline" + HELPER
    probes = load(source), load("\n" + source), load(source, "moved.py"), load(source.replace(": ", ":\n "))
    assert len({key(probe) for probe in probes}) == 1
    assert len({key(probes[0]), *(key(probe, checked=True) for probe in probes)}) == 5


@pytest.mark.parametrize(
    "setting",
    [
        *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DISABLE_INTEL_SVML", "DEBUGINFO_DEFAULT"),
        *("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "LLVM_REFPRUNE_PASS", "EXTEND_VARIABLE_LIFETIMES"),
    ],
)
def test_numbas_settings_count(setting, load, monkeypatch):
    probe = load(HELPER)
    before = key(probe)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 999)
    assert key(probe) == before
    monkeypatch.setattr(numba.config, setting, "another")
    assert key(probe) != before


def test_every_installed_kernel_has_one_key_in_all_processes(tmp_path):
    documents = {path: tomli.loads(path.read_text("utf-8")) for path in installed().examples().values()}
    paths = [path for path, tables in documents.items() if tables.keys() & {"stage", "converge"}]
    (tmp_path / "u.csv").write_text("r,energy\n" + "".join(f"{r / 10},{10 / r}\n" for r in range(5, 30)))
    for kind, setting in ("table", 'path = "u.csv"'), ("expression", 'expression = "exp(-r)/r^6", cutoff = 2.0'):
        paths.append(tmp_path / f"{kind}.toml")
        paths[-1].write_text(
            f'units = "reduced"\nmodel = {{ kind = "{kind}", {setting} }}\n'
            'box = [{ kind = "fcc", molecules = 108, density = 0.5 }]\n'
            'ensemble = { kind = "nvt", temperature = 1.0 }\nstage = [{ kind = "sample", cycles = 1 }]\n'
        )
    script = Path(__file__).with_name("kernel_keys.py")
    first = python(tmp_path, script, *paths, PYTHONHASHSEED="1")
    assert len(first) > 50
    assert first == python(tmp_path, script, *reversed(paths), PYTHONHASHSEED="2")


COMPILED = """
import json
from mcf.compiled.kernels import on_compile

@numba.vectorize
def vectorized(x): return x * {0}

def overloaded(x): pass
@ex.overload(overloaded)
def _(x): return lambda x: x * {0}

class Scale(enum.Enum): A = {0}

@numba.njit
def jitted(x): return x * {0}

def through_a_file(x): pass
@ex.overload(through_a_file)
def _(x):
    k = float(open("k.txt").read())
    return lambda x: x * k

def first(x: float) -> float: return vectorized(x)
def second(x: float) -> float: return overloaded(x)
def third(x: float) -> float: return x * Scale.A.value
def fourth(x: float) -> float: return vectorized(x) + overloaded(x) - jitted(x)
def fifth(x: float) -> float: return jitted(x)
def uncached(x: float) -> float: return through_a_file(x)

names = []
on_compile.set(names.append)
kernels = [kit.kernel(one) for one in (first, second, third, fourth, fifth, uncached)]
values = [one(1.0) for one in kernels]
assert sum(one.compiled.cache_hits for one in kernels) == len(kernels) - len(names)
print(json.dumps([values, len(names)]))
"""

RACING = """
import pathlib, time
from mcf.compiled.kernels import on_compile

def probe(x: float) -> float:
    return 2.0 * x

names = []
on_compile.set(names.append)
pathlib.Path(f"ready{os.getpid()}").touch()
while len(list(pathlib.Path().glob("ready*"))) < 2:
    time.sleep(0.001)
assert kit.kernel(probe)(2.0) == 4.0
print(len(names))
"""


def test_an_edit_reaches_the_machine_code_and_an_unchanged_kernel_is_loaded(tmp_path):
    def run(number, **environment):
        (tmp_path / "k.txt").write_text(str(number))
        (tmp_path / "script.py").write_text(HEADER + COMPILED.format(number))
        return python(tmp_path, "script.py", **environment)

    assert run(2.0) == [[2.0] * 6, 6]
    assert run(3.0, NUMBA_OPT="0") == [[3.0] * 6, 6]
    assert run(3.0) == [[3.0] * 6, 6]
    assert run(3.0) == [[3.0] * 6, 1]
    assert not list((tmp_path / "cache").glob("uncached*"))


def test_two_processes_do_not_compile_one_kernel_twice(tmp_path):
    """Each waits for the other to be ready, so that both miss the cache."""
    (tmp_path / "script.py").write_text(HEADER + RACING)
    with ThreadPoolExecutor(2) as threads:
        compiled = list(threads.map(lambda _: python(tmp_path, "script.py"), range(2)))
    assert sorted(compiled) == [0, 1] and not list((tmp_path / "cache").glob("*.lock"))


READ_ONLY = """
import sys, tempfile
from mcf.compiled.kernels import on_compile

create = tempfile.TemporaryFile
def guarded(dir=None):  # the superuser may write anywhere
    if str(dir) in sys.argv:
        raise PermissionError
    return create(dir=dir)
tempfile.TemporaryFile = guarded

def old(x: float) -> float: return 2.0 * x
def new(x: float) -> float: return 3.0 * x

names = []
on_compile.set(names.append)
assert [kit.kernel(one)(1.0) for one in (old, new)[: len(sys.argv)]] == [2.0, 3.0][: len(sys.argv)]
print(len(names))
"""


def test_a_read_only_cache_is_used_and_new_kernels_go_elsewhere(tmp_path):
    (tmp_path / "script.py").write_text(HEADER + READ_ONLY)
    assert python(tmp_path, "script.py") == 1
    before, home = (
        set((tmp_path / "cache").iterdir()),
        dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home")),
    )
    assert [python(tmp_path, "script.py", tmp_path / "cache", **home) for _ in range(2)] == [1, 0]
    assert set((tmp_path / "cache").iterdir()) == before
