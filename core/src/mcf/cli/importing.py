"""The subcommand that turns another program's input into a run file."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import attrs
import tomli_w
import typer

from mcf.cli.display import say, show_toml
from mcf.cli.listing import warn_of_broken_plugins
from mcf.contracts.importing import Imported
from mcf.discovery.registry import installed
from mcf.ground.errors import InputError

LONGEST_LINE = 100


def import_input(
    source: Annotated[Path, typer.Argument(help="A folder of input files, or the main one of them.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new file to write. By default standard output.")
    ] = None,
) -> None:
    """Turn another program's input, such as RASPA's, into a run file."""
    if not os.path.exists(source):  # noqa: PTH110 - Path.exists raises for a name that is too long
        raise InputError("there is no such file or folder; check the path", file=str(source))
    imported = installed().imported(source)
    warn_of_broken_plugins()
    remarks = [f"Imported from {imported.program}: {source}", *_remarks(imported)]
    layout = _Layout(None if out is None else Path(os.path.realpath(out.parent)))
    text = "\n".join([*(f"# {remark}" for remark in map(_one_line, remarks)), *layout.lines(imported.tables), ""])
    if out is None:
        show_toml(text)
    else:
        _write_new(out, text)
    for remark in remarks[1:]:
        say(_one_line(remark))
    if out is not None:
        say(f"Wrote {out}. Next: mcf run {out}")


def _remarks(imported: Imported) -> Iterator[str]:
    for title, lines in (("Not carried over:", imported.left_out), ("Notes:", imported.notes)):
        if lines:
            yield from (title, *(f"  {line}" for line in lines))


def _one_line(text: str) -> str:
    """Nothing in it can end a comment."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _write_new(path: Path, text: str) -> None:
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        raise InputError("it already exists: choose another name, or remove it", file=str(path)) from None
    except OSError as error:
        raise InputError(f"cannot create it ({error.strerror}); check the path", file=str(path)) from None
    try:
        with file:
            file.write(text)
    except OSError as error:
        path.unlink(missing_ok=True)
        raise InputError(f"cannot write it ({error.strerror})", file=str(path)) from None


def _is_tables(value: object) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(isinstance(item, Mapping) for item in value)


@attrs.frozen
class _Layout:
    """TOML as people write it: a heading for each table at the top, and inline tables below."""

    folder: Path | None
    """Where the run file will be. If that is not known, paths are absolute."""

    def lines(self, tables: Mapping[str, Any]) -> Iterator[str]:
        headed = {key: value for key, value in tables.items() if isinstance(value, Mapping) or _is_tables(value)}
        yield from self._entries({key: value for key, value in tables.items() if key not in headed})
        for key, value in headed.items():
            single = isinstance(value, Mapping)
            for table in [value] if single else value:
                yield from ("", f"[{self._key(key)}]" if single else f"[[{self._key(key)}]]", *self._entries(table))

    def _entries(self, table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
        for key, value in table.items():
            name = prefix + self._key(key)
            line = f"{name} = {self._inline(value)}"
            if len(line) > LONGEST_LINE and isinstance(value, Mapping) and value:
                yield from self._entries(value, f"{name}.")
            elif len(line) > LONGEST_LINE and isinstance(value, list | tuple):
                yield from (f"{name} = [", *(f"  {self._inline(item)}," for item in value), "]")
            else:
                yield line

    def _inline(self, value: Any) -> str:
        if isinstance(value, Mapping):
            entries = ", ".join(f"{self._key(key)} = {self._inline(item)}" for key, item in value.items())
            return f"{{ {entries} }}" if entries else "{}"
        if isinstance(value, Sequence) and not isinstance(value, str):
            return f"[{', '.join(map(self._inline, value))}]"
        text = tomli_w.dumps({"v": self._path(value) if isinstance(value, Path) else value})[len("v = ") : -1]
        if re.search(r"[\ud800-\udfff]", text):
            raise InputError(f"a run file is UTF-8 text, and {value!r} is not: rename it")
        return text

    def _key(self, key: str) -> str:
        return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else self._inline(key)

    def _path(self, path: Path) -> str:
        """Relative if the two have a folder in common, so that they can be moved together."""
        path = Path(os.path.realpath(path.parent)) / path.name
        if self.folder is None or self.folder.parts[:2] != path.parts[:2]:
            return path.as_posix()
        return Path(os.path.relpath(path, self.folder)).as_posix()
