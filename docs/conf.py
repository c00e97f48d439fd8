"""Sphinx settings."""

import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import mcf

sys.path.insert(0, str(Path(__file__).parent))

project = "mcf"
author = "the mcf contributors"
copyright = f"2026, {author}"
release = mcf.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "kind_pages", "further_pages"]
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_class_signature = "mixed"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
html_theme = "furo"
html_title = f"mcf {release}"


def _drop_list_of_fields(*arguments: Any) -> None:
    """It is there for `help`. Here each field has an entry of its own."""
    lines = arguments[-1]
    if "Fields:" in lines:
        del lines[lines.index("Fields:") :]


def setup(app: Sphinx) -> None:
    """The engine's own fields of a struct end in an underscore."""
    app.connect("autodoc-skip-member", lambda _app, _what, name, *_: name.endswith("_") or None)
    app.connect("autodoc-process-docstring", _drop_list_of_fields)
