"""Sphinx settings."""

import sys
from pathlib import Path

import mcf

sys.path.insert(0, str(Path(__file__).parent))

project = "mcf"
author = "the mcf contributors"
copyright = f"2026, {author}"
release = mcf.__version__

extensions = ["myst_parser", "kind_pages", "further_pages"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = f"mcf {release}"
