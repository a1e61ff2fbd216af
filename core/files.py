"""Writes files so that a crash leaves the old one or the new one, never a part."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import InputError
from .limits import MAX_FILE_BYTES

__all__ = ["read_bytes", "read_versioned", "replacing", "write_json"]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, and moves it to `path` on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, data: Any) -> None:
    """Replaces `path` with `data` as JSON in one step. What JSON lacks is written as its `str`."""
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(data, indent=1, default=str) + "\n", encoding="utf-8")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """The contents of a JSON file that gridbid wrote.

    Args:
        path: The file.
        newest: The highest value of its `format` key that the caller can read.

    Raises:
        InputError: If the file is unreadable, is not JSON, or has no format or a newer one.
    """
    try:
        data = json.loads(read_bytes(path))
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path} was not written by gridbid: it has no format version.")
    if data["format"] > newest:
        raise InputError(f"{path} has format {data['format']}, which needs a newer gridbid.")
    return data


def read_bytes(path: Path) -> bytes:
    """The contents of the file at `path`.

    Raises:
        InputError: If it is missing, unreadable or larger than `MAX_FILE_BYTES`.
    """
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file." if path.exists() else f"{path} is missing.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
