"""No command that mcf prints or documents sends pip to a public index for one of the project's own names."""

import re
import shlex
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import mcf
from mcf.discovery.installing import install_command
from mcf.discovery.registry import Registry
from mcf.ground import units

ROOT = Path(__file__).parents[1].resolve()
PROJECTS = {
    path.parent: tomllib.loads(path.read_text(encoding="utf-8"))["project"]
    for path in (ROOT / "pyproject.toml", *sorted(ROOT.glob("plugins/*/pyproject.toml")))
}
PLUGINS = [folder for folder in PROJECTS if folder != ROOT]
VERSIONS = {project["name"]: project["version"] for project in PROJECTS.values()}


def own_needs(folder):
    return [one for one in map(Requirement, PROJECTS[folder]["dependencies"]) if one.name in VERSIONS]


def assert_self_contained(command):
    assert not re.search(r"[*'#&$~]", command), "cmd, PowerShell and sh would not all read it alike"
    words = shlex.split(command)[2:]
    if "--no-deps" in words:
        return
    if "-r" in words:
        words += re.findall(r"(?m)^[^#\s]\S*", (ROOT / words[words.index("-r") + 1]).read_text(encoding="utf-8"))
    assert not [word for word in words if word.startswith("mcf")]
    folders = {(ROOT / word.partition("[")[0]).resolve() for word in words if re.match(r"\.|plugins", word)}
    assert {one.name for folder in folders for one in own_needs(folder)} <= {PROJECTS[one]["name"] for one in folders}


def test_every_command_in_the_pages_and_in_the_source():
    patterns = (
        "README.md",
        "docs/**/*.md",
        "plugins/*/README.md",
        "plugins/*/src/**/*.py",
        "core/src/**/*.py",
        "core/**/*.in",
    )
    text = "\n".join(path.read_text(encoding="utf-8") for pattern in patterns for path in ROOT.glob(pattern))
    commands = re.findall(
        r"pip install (?![{])[^`\n\\]*?(?=['\"],?\)?$|[`\n\\])", text.replace(']"', ']" '), re.MULTILINE
    )
    assert len(commands) > 15
    for command in set(commands) - {"pip install mcf"}:  # the README warns against that one
        assert_self_contained(command)


@pytest.mark.parametrize("folder", PLUGINS, ids=lambda folder: folder.name)
def test_each_plugin(folder):
    assert_self_contained(install_command(folder.name).partition(", ")[2])
    assert f"./plugins/{folder.name}" in re.findall(r"[./\w]+", (ROOT / "requirements.txt").read_text(encoding="utf-8"))
    assert "mcf-core" in [one.name for one in own_needs(folder)]
    assert all(one.specifier and VERSIONS[one.name] in one.specifier for one in own_needs(folder))


@pytest.mark.parametrize(("needs", "fits"), [(">=99.1", False), ("~=99.0", False), (">=0.1,<0.2", True), ("", True)])
def test_a_plugin_for_a_later_engine_is_named(needs, fits, tmp_path, monkeypatch):
    record = tmp_path / "late-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: late\nVersion: 1.0\nRequires-Dist: mcf-core{needs}\n"
    )
    (record / "entry_points.txt").write_text("[mcf]\nlate = math\n")
    monkeypatch.setattr(metadata, "entry_points", lambda group: metadata.Distribution.at(record).entry_points)
    registry = Registry()
    registry.discover()
    assert ("late" in registry.versions) == fits
    assert fits or "it needs mcf-core 99" in registry.broken["late"]


def test_a_broken_pint_is_not_blamed_on_the_unit(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    units._registry.cache_clear()
    with pytest.raises(mcf.RunError, match="the library pint, which reads units, failed to load"):
        units.ENERGY.parse("1 kilocalorie/mol", False)
