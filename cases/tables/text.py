"""Text and TOML files, however they were saved."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...core.errors import InputError, some_of, warn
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
CODE_PAGES = ["gb18030", "big5", "cp932", "euc_jp", "cp949", "cp1251", "koi8_r", "cp866"]
FOREIGN_WORD = re.compile(rb"[A-Za-z]*(?:[\x80-\xff][\x40-\x7e]?)+[A-Za-z\x80-\xff]*")
SURE = 60  # bytes of distinct words


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of the file at `path`, with Unix line ends and composed accents.

    UTF-8, UTF-16 and marked UTF-32 are recognised. Anything else is read in `encoding`, or in the
    code page that `detect` finds, or else with a warning as Windows-1252.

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
        if declared is None and guess.count("\ufffd") > 1:
            declared = detect([data], path.name)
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


def detect(files: Iterable[bytes], source: str) -> str | None:
    """The Chinese, Japanese, Korean or Cyrillic code page of those `files` that are not Unicode.

    It is None if they look Western. It warns, naming `source`, unless the evidence is ample.
    """
    legacy = [data for data in files if b"\0" not in data[:200] and not _is_utf8(data)]
    words = list(
        dict.fromkeys(word for data in legacy for word in FOREIGN_WORD.findall(data[:200_000]))
    )
    # Western words have an accent here and there. These scripts have little else.
    runs = sum(
        len(run)
        for word in words
        for run in re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\xff][\x40-\xff]){3,}", word)
    )
    if not words or runs < 0.6 * sum(map(len, words)):
        return None
    from charset_normalizer import from_bytes

    sample = b" ".join(words)
    # The library tests no script on a few bytes, so a short sample is repeated.
    found = list(from_bytes((sample + b" ") * (1 + 200 // len(sample)), cp_isolation=CODE_PAGES))
    if not found:
        return None
    best, *others = found
    close = any(
        other.chaos <= best.chaos and other.coherence > best.coherence - 0.1 for other in others
    )
    if close or len(sample) < SURE:
        shown = some_of([word.decode(best.encoding, "replace") for word in words], 3)
        warn(
            f"{source} is not UTF-8, and is read as {best.encoding}, which gives {shown}. If that "
            "looks wrong, save it as UTF-8 or set `encoding` in case.toml."
        )
    return best.encoding


def _is_utf8(data: bytes) -> bool:
    """Or nearly: more of its characters are sound than damaged."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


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
