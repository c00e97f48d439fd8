"""Plugins in single files, and what their authors are told when they go wrong."""

import pytest

import mcf
from mcf.discovery.registry import installed

SOURCE = """import math
import attrs
import numpy as np
from mcf import kit

def helper(r):
    return r

@attrs.frozen(kw_only=True)
class Ramp(kit.PairPotential):
    kind = "ramp"
    height: kit.Energy

    @staticmethod
    def energy(r, height):
        value = height * (1.5 - r)
        return value
"""


def run_file(tmp_path, source):
    (tmp_path / "ramp.py").write_text(source)
    (tmp_path / "run.toml").write_text(
        'units = "reduced"\nplugins = ["ramp.py"]\n'
        'model = { kind = "ramp", height = 2.0, cutoff = 1.2, tail = false }\n'
        'box = [{ kind = "sc", molecules = 27, side = 3.0 }]\n'
    )
    return tmp_path / "run.toml"


def test_a_file_offers_its_kinds_and_an_edit_takes_effect(tmp_path):
    for source, pair in ((SOURCE, 1.0), (SOURCE.replace("1.5 - r", "1.7 - r"), 1.4)):
        assert mcf.energy(run_file(tmp_path, source))["boxes"][0]["total"] == pytest.approx(81 * pair)
    assert "ramp.py" not in installed().versions


def test_a_file_with_hooks_offers_only_what_they_return(tmp_path):
    hooks = "\n@kit.hookimpl\ndef mcf_energies():\n    return [Ramp]\n"
    with pytest.raises(mcf.InputError, match="It is a kind of energy"):
        mcf.check(run_file(tmp_path, SOURCE + hooks))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import math", "import nothing_like_it", r"plugins\[0\].*ModuleNotFoundError.*\n.*ramp.py, line 1"),
        ("def helper(r):", "def helper(r)", r"SyntaxError.*\n.*line 6"),
        ("import math", "raise SystemExit(0)", "failed to load"),
        ('kind = "ramp"', "", "defines no kind"),
        ("@attrs.frozen(kw_only=True)", "", "put @attrs.frozen"),
        ("import numpy as np", "from mcf import kit\n@kit.hookimpl\ndef mcf_energys(): ...", "mcf_energys"),
        ("(1.5 - r)", "math.log(r - 1.0)", r"math domain error|expected a positive input"),
        ("(1.5 - r)", "(1.5 - rr)", r"NameError.*\n.*ramp.py, line 16"),
        ("height: kit.Energy", "height: kit.Energy\n    def parameters(self, a, b): return (1.0, 2.0)", "ramp.py"),
        ("energy(r, height)", "energy(r, heigth)", "heigth"),
    ],
)
def test_mistakes_before_compiling(tmp_path, old, new, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(run_file(tmp_path, SOURCE.replace(old, new)))


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        ("helper(r)", "cannot call helper: mark your own with @kit.inline"),
        ("math.prod((r, r))", "no math.prod"),
        ("np.array([r, r]).sum()", "cannot make arrays"),
        ("round(r, None) + (r, 1)[r > 1]", "cannot work out"),
    ],
)
def test_a_kernel_that_does_not_compile_points_to_its_line(tmp_path, mistake, reason):
    with pytest.raises(mcf.RunError) as caught:
        mcf.energy(run_file(tmp_path, SOURCE.replace("(1.5 - r)", mistake)))
    first, place, line = str(caught.value).splitlines()
    assert reason in first
    assert "ramp.py, line 1" in place
    assert mistake in line or (reason == "cannot make arrays" and "line 14" in place)


def test_a_missing_file(tmp_path):
    with pytest.raises(mcf.InputError, match=r"plugins\[0\]: there is no file"):
        mcf.check({"plugins": [str(tmp_path / "absent.py")]})
