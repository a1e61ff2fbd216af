"""Text and TOML files, however they were saved."""

import codecs
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from ...core.errors import InputError, warn
from ...core.files import read_bytes
from ...core.limits import MAX_NESTING

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of the file at `path`, with Unix line ends and composed accents.

    UTF-8, UTF-16 and marked UTF-32 are recognised. Anything else is read in `encoding`, or with a
    warning as Windows-1252.

    Raises:
        InputError: If the file is unreadable, is not text, or mixes encodings.
    """
    data = read_bytes(path)
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _unmarked_encoding(path, data, encoding)
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path.name} cannot be read as {encoding} text: {error}.") from None
    if "\0" in text:
        raise InputError(f"{path.name} is not a text file.")
    return plain(text).replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def plain(text: str) -> str:
    """Makes text that looks the same compare the same."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def _unmarked_encoding(path: Path, data: bytes, declared: str | None) -> str:
    if data[:200].count(0) > len(data[:200]) // 4:
        return "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        guess = data.decode("utf-8", "replace")
        damaged = guess.count("\ufffd")
        if declared is None and sum(not c.isascii() for c in guess) >= 2 * damaged:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path.name}, row {line}: a character is not UTF-8, though others are. "
                "Retype it, or set `encoding` in case.toml."
            ) from None
        if declared is None:
            warn(
                f"{path.name} is not UTF-8, so it is read as Windows-1252. If names look wrong, "
                'save it as UTF-8 or set `encoding` (such as "cp1250") in case.toml.'
            )
        return declared or "cp1252"
    return "utf-8"


def read_toml(path: Path) -> dict[str, Any]:
    """The keys and values of the TOML file at `path`.

    Raises:
        InputError: If it is unreadable, is not valid TOML, or is nested too deeply.
    """
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        data = None
    except ValueError as error:
        hint = " Put a Windows path in single quotes." if "\\" in text else ""
        raise InputError(f"{path.name} is not valid TOML: {error}.{hint}") from None
    if data is None or _depth(data) > MAX_NESTING:
        raise InputError(f"{path.name} is nested deeper than the limit of {MAX_NESTING} levels.")
    return data


def _depth(data: object) -> int:
    depth, level = 0, [data]
    while level := [x.values() if isinstance(x, dict) else x for x in level if _nests(x)]:
        depth += 1
        level = [item for items in level for item in items]  # type: ignore[attr-defined]
    return depth


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)
