"""The two ways in which mcf fails on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input: the message says what is wrong and how to mend it. Exit status 2.

    A kind names its own `key`; the engine adds the table and the file.
    """

    def __init__(self, message: str, key: str = "", file: str = "") -> None:
        super().__init__(message, key, file)
        self.message, self.key, self.file = message, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


class RunError(RuntimeError):
    """A run that started and could not give a trustworthy result. Exit status 1."""


class InterruptedRunError(RunError):
    """A run that a signal stopped, after it saved its checkpoint."""


@contextmanager
def located(key: str = "", file: str = "") -> Iterator[None]:
    """Tell any `InputError` raised inside which table and file it concerns."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        path = ".".join(part for part in (key, error.key) if part).replace(".[", "[")
        raise InputError(error.message, path, file) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else the whole list."""
    options = sorted(choices)
    folded = {option.lower(): option for option in options}
    if nearest := difflib.get_close_matches(word.lower(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(options)}." if options else "There are none to choose from."
