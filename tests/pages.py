"""The files that a page of the manual shows."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def write_files(page, folder):
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    assert not re.search("```(python|toml)", text), "give the snippet a caption, so that it is run"
    for name, content in re.findall(r"```\{code-block\} \w+\n:caption: (\S+)\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(content, encoding="utf-8")
    return folder
