"""Read users' text files: the one place that deals with missing files and encodings."""

import codecs
import importlib
import io
import re
from pathlib import Path
from typing import Any

import tomli

from mcf.ground.errors import InputError

LARGEST_RUN_FILE = 2**22

# UTF-32 goes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
"""How a packed file starts, and the module that unpacks it."""
_UNIT_SIGNS = "Å°µ²³·"
"""A code page is ambiguous in general, but these bytes of the Western one make sense in no other."""

_TOML_SLIPS = {
    r"[“”„‘’«»]": 'replace the curly quotes by straight ones (")',
    r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "replace the non-breaking or invisible space by a plain one",
    r"[−–—]\s*[\d.]": "write a minus sign as a plain hyphen (-)",
    r"=\s*[-+]?[\d.]+,\d": "write numbers with a decimal point, and with no comma between thousands",
    r"=\s*\"[^\"]*\\": "write a path with forward slashes, or put it in single quotes",
    r";": "TOML has no semicolons: separate a list with commas, give each key a line, and start a comment with #",
    r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\b": "write true or false, in lower case",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?![\d]))": "put a digit on each side of the decimal point",
    r"=\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*(?![eE][-+]?\d)[^\W\d_]|=\s*[-+]?[\d.]+\s*°": (
        'put a quantity and its unit in quotes, as in "300 K"'
    ),
    r"=\s*[^\W\d]": "put text in quotes",
    r"^[^=\[\]]*$": "write key = value, or start a title or a comment with #",
}


def read_text(path: Path, largest: int, any_code_page: bool = False) -> str:
    """The content of a text file of at most `largest` bytes, in UTF-8, -16 or -32. Lines end in \\n.

    A file that is packed with gzip, bzip2 or xz is unpacked. Use `any_code_page` for a format in which only remarks
    have accented letters: those may then come out wrong, and are no error.
    """
    try:
        with path.open("rb") as file:
            content = file.read(largest + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path", file=str(path)) from None
    except ValueError:
        raise InputError("this cannot be the name of a file; check the path", file=repr(str(path))) from None
    if len(content) <= largest:
        content = _unpacked(content, largest + 1, str(path))
    if len(content) > largest:
        raise InputError(f"it is larger than the limit of {largest >> 20} MiB", file=str(path))
    text = _decode(content, str(path), any_code_page)
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unpacked(content: bytes, most: int, label: str) -> bytes:
    packer = next((module for start, module in _PACKERS.items() if re.match(start, content)), None)
    if packer is None:
        return content
    try:
        with importlib.import_module(packer).open(io.BytesIO(content)) as file:
            return bytes(file.read(most))
    except Exception as error:  # each packer has errors of its own
        raise InputError(f"it cannot be unpacked ({error}): fetch it again, or unpack it", file=label) from None


def _wide_encoding(content: bytes) -> str | None:
    """From the byte-order mark, or else from the zero bytes that plain letters have in UTF-16."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for zeros, others, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and not others.count(0):
            return encoding
    return None


def _decode(content: bytes, label: str, any_code_page: bool) -> str:
    if encoding := _wide_encoding(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"it is damaged or cut-off {encoding.upper()}: save it as UTF-8", file=label) from None
    if b"\0" in content or content.startswith(b"PK\x03\x04"):
        raise InputError("it is not text: unpack it, or export it from its program as plain text", file=label)
    try:
        return content.decode()
    except UnicodeDecodeError:
        if any_code_page:
            return content.decode(errors="replace")
        lines = content.removeprefix(codecs.BOM_UTF8).splitlines()
        return "\n".join(_decode_line(line, number, label) for number, line in enumerate(lines, 1)) + "\n"


def _decode_line(line: bytes, number: int, label: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
    if unknown := [letter for letter in text.partition("#")[0] if not letter.isascii() and letter not in _UNIT_SIGNS]:
        raise InputError(
            f"line {number} is not UTF-8 text, and its code page is unknown (is {unknown[0]!r} meant?): "
            "save the file as UTF-8",
            file=label,
        )
    return text


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path, LARGEST_RUN_FILE)
    try:
        return tomli.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}{_advice(text, str(error))}", file=str(path)) from None


def _advice(text: str, message: str) -> str:
    """The line that the parser stopped at, and the likeliest slip in it."""
    place = re.search(r"at line (\d+)", message)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1][:200]
    if re.search("overwrite|twice|redefine", message):
        return (
            f"\n    {line.strip()}\nGive each key once; a table that may repeat has double brackets, as in [[stage]]."
        )
    fix = next((fix for slip, fix in _TOML_SLIPS.items() if re.search(slip, line.partition("#")[0])), "")
    return f"\n    {line.strip()}" + (f"\n{fix[0].upper()}{fix[1:]}." if fix else "")
