"""A Sphinx extension that lists each page that index.md does not name, such as that of a new plugin."""

import re
from pathlib import Path

from sphinx.application import Sphinx


def _fill_index(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "index":
        return
    folder = Path(app.srcdir)
    pages = {path.stem for path in folder.glob("*.md")} - {"index", *re.findall(r"^\w+$", source[0], re.MULTILINE)}
    source[0] = source[0].replace("OTHER-PAGES", "\n".join(sorted(pages)))


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx's entry point."""
    app.connect("source-read", _fill_index)
    return {"parallel_read_safe": True}
