"""Text and TOML files, however they were saved."""

import codecs
import tomllib
import unicodedata
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from .errors import InputError, suggest, warn
from .limits import MAX_FILE_BYTES, MAX_NESTING

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file." if path.exists() else f"{path} is missing.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_text(path: Path, encoding: str | None = None) -> str:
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


class Schema(BaseModel):
    """Base of validated settings: immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


# Some names, or just one.
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
PLAINER = {"tuple_type": "should be a list", "path_type": "should be the path of a file"}
S = TypeVar("S", bound=Schema)


def validate(schema: type[S], data: Any, source: str) -> S:
    """`data` as a `schema`, or an error with every wrong key and the nearest valid ones."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        lines = []
        for item in error.errors():
            key = ".".join(map(str, item["loc"]))
            if item["type"] == "extra_forbidden":
                valid = _keys_at(schema, item["loc"][:-1])
                lines.append(f"unknown key {key!r}. {suggest(item['loc'][-1], valid)}")
            else:
                reason = PLAINER.get(item["type"], item["msg"].removeprefix("Value error, "))
                if item["type"] == "model_type":
                    reason = f"should have the keys {', '.join(_keys_at(schema, item['loc']))}"
                given = "" if isinstance(item["input"], dict) else f" (got {item['input']!r:.80})"
                lines.append(f"{key + ': ' if key else ''}{reason.rstrip('.')}{given}.")
        raise InputError("\n".join(f"{source}: {line}" for line in lines)) from None


def _keys_at(schema: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for step in path:
        if step in schema.model_fields:
            kinds = [schema.model_fields[str(step)].annotation]
            for kind in kinds:  # grows, to look inside `list[X]` and `X | None`
                kinds.extend(getattr(kind, "__args__", ()))
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    schema = kind
    return list(schema.model_fields)
