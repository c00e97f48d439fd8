"""A Sphinx extension that writes reference/ from the installed kinds."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from mcf.discovery.registry import CATEGORIES, installed
from mcf.ground.documenting import own_doc
from mcf.inputs.describing import describe_keys
from mcf.inputs.runfile import Settings


def _escaped(text: str) -> str:
    """Docstrings are plain text, apart from `code`."""
    parts = re.split(r"(`[^`]*`)", text)
    return "".join(part if part.startswith("`") else re.sub(r"([\\*_<>\[\]#+-])", r"\\\1", part) for part in parts)


def _keys(settings: type) -> str:
    rows = [["key", "value", "default", "meaning"], ["---"] * 4]
    rows += [
        [f"`{key.name}`", *map(_escaped, (key.expects, key.default, key.meaning))] for key in describe_keys(settings)
    ]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)


def _write_pages(app: Sphinx) -> None:
    registry = installed()
    if registry.broken:
        raise ExtensionError(f"plugins failed to load: {registry.broken}")
    pages = {"top_level": ["# Top level", _keys(Settings)]}
    for base, category in CATEGORIES.items():
        blocks = pages[category.table] = [f"# Kinds of {category.table}"]
        for offer in sorted((one for one in registry.offers if one.base is base), key=lambda one: one.kind.kind):
            description = _escaped(own_doc(offer.kind))
            blocks += [f"## `{offer.kind.kind}`", description, f"From the plugin `{offer.plugin}`.", _keys(offer.kind)]
    contents = "\n".join(["```{toctree}", ":maxdepth: 2", "", *pages, "```"])
    pages["index"] = ["# Keys and kinds", "`mcf plugins KIND` prints the same for one kind.", contents]
    folder = Path(app.srcdir) / "reference"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, blocks in pages.items():
        (folder / f"{name}.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx's entry point."""
    app.connect("builder-inited", _write_pages)
    return {"parallel_read_safe": True}
