"""RASPA's keywords, whose case does not matter. Whatever is never asked for can be named at the end."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mcf import kit

LARGEST_FILE = 2**24
OFF = ("no", "false", "none", "0", "0.0")


def text_of(path: Path) -> str:
    """Of one of the input files."""
    return kit.read_text(path, LARGEST_FILE, any_code_page=True)


def number_from(value: object, key: str, file: Path) -> float:
    """A finite number, from JSON or from text."""
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise kit.InputError(f"expected a number, not {value!r:.60}", key, str(file))


class Keywords:
    """Those of one part of a file. Each value is a list: the words after the keyword, or the items in JSON."""

    def __init__(self, file: Path, entries: Iterable[tuple[str, Any]] = (), owner: str = "") -> None:
        self.file, self.owner = file, owner
        self._entries: dict[str, tuple[str, list[Any]]] = {}
        self._asked: set[str] = set()
        for key, value in entries:
            self.add(key, value)

    def add(self, key: str, value: Any) -> None:
        """A later entry replaces an earlier one, as in RASPA."""
        self._entries[key.lower()] = key, value if isinstance(value, list) else [value]

    def error(self, key: str, message: str) -> kit.InputError:
        """One that names the file and the keyword."""
        return kit.InputError(message, f"{key} of {self.owner}" if self.owner else key, str(self.file))

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._entries

    def items(self, key: str) -> list[Any]:
        """Empty if it is absent."""
        self._asked.add(key.lower())
        if key in self and not self._entries[key.lower()][1] and self.file.suffix != ".json":
            raise self.error(key, "it needs a value")
        return self._entries.get(key.lower(), (key, []))[1]

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        """None at all if it is absent."""
        numbers = [number_from(item, key, self.file) for item in self.items(key)[:count]]
        if count and key in self and len(numbers) < count:
            raise self.error(key, f"it needs {count} numbers")
        return numbers

    def number(self, key: str, default: float) -> float:
        """Its first."""
        return next(iter(self.numbers(key, 1)), default)

    def word(self, key: str, default: str | None = None) -> str:
        """Without a default it is required."""
        if items := self.items(key):
            return str(items[0])
        if default is None:
            raise self.error(key, "this keyword is required: add it")
        return default

    def flag(self, key: str, default: bool = False) -> bool:
        """Yes or no."""
        word = self.word(key, str(default)).lower()
        if word not in ("yes", "no", "true", "false"):
            raise self.error(key, f"expected yes or no, not {word!r:.60}")
        return word in ("yes", "true")

    def tables(self, key: str) -> list["Keywords"]:
        """A JSON list of objects."""
        if not all(isinstance(item, dict) for item in self.items(key)):
            raise self.error(key, "expected a list of objects in curly brackets")
        return [Keywords(self.file, item.items(), f"{key}[{n}]") for n, item in enumerate(self.items(key))]

    def unasked(self) -> Iterator[tuple[str, bool]]:
        """Each keyword that nothing has read, and whether it switches something on."""
        for folded, (key, values) in self._entries.items():
            if folded not in self._asked:
                yield key, not all(str(value).lower() in OFF for value in values)
