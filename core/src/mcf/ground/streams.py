"""Standard output and error that cannot end a run, whether a pipe dies, a disk fills or a letter has no code."""

import codecs
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """As TOML would escape it, so that two names stay different and a printed run file stays valid."""
    assert isinstance(error, UnicodeEncodeError)
    return escaped(error.object[error.start : error.end].replace("±", "+-")), error.end


codecs.register_error("mcf-spell-out", _spell_out)


def escaped(text: str) -> str:
    """In ASCII, with TOML's escapes for the other letters."""
    codes = map(ord, text)
    return "".join(chr(c) if c < 128 else f"\\u{c:04x}" if c < 2**16 else f"\\U{c:08x}" for c in codes)


class Forgiving:
    """A text stream that drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """Never fails."""
        try:
            self._stream.write(text)
        except OSError as error:
            self.failure = error
        return len(text)

    def flush(self) -> None:
        """Never fails."""
        try:
            self._stream.flush()
        except OSError as error:
            self.failure = error


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """For a process that mcf owns. Gives standard output, for the sake of its `failure`."""
    originals = sys.stdout, sys.stderr
    with open(os.devnull, "w", encoding="utf-8") as void:  # noqa: PTH123
        for stream in originals:
            with suppress(AttributeError, OSError):
                stream.reconfigure(errors="mcf-spell-out")  # type: ignore[union-attr]
        streams = sys.stdout, sys.stderr = tuple(Forgiving(stream or void) for stream in originals)
        try:
            yield streams[0]
        finally:
            sys.stdout, sys.stderr = originals
            for own in streams:
                own.flush()
                if own.failure:
                    with suppress(OSError, ValueError):
                        os.dup2(void.fileno(), own.fileno())  # or Python would try again as it exits, and fail
