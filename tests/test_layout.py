"""No plugin escapes the import rules."""

import configparser
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_import_linter_knows_every_plugin():
    config = configparser.ConfigParser()
    config.read(ROOT / ".importlinter")
    packages = {path.parent.name for path in ROOT.glob("plugins/*/src/*/__init__.py")}
    assert packages <= set(config["importlinter"]["root_packages"].split())
    assert packages <= {word.strip("()") for word in config["importlinter:contract:layers"]["layers"].split()}
