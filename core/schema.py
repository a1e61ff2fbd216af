"""The base of options and settings, and their validation with plain messages."""

import json
import textwrap
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from .errors import InputError, suggest

__all__ = ["Schema", "describe", "validate"]


class Schema(BaseModel):
    """Base of validated settings: immutable, finite, and with no unknown keys.

    A docstring under a field is its description, in `help()` and in the manual.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


# Some names, or just one.
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
PLAINER = {"tuple_type": "should be a list", "path_type": "should be the path of a file"}
S = TypeVar("S", bound=Schema)


def validate(schema: type[S], data: Any, source: str) -> S:
    """`data`, a mapping from keys to values, as an instance of `schema`.

    Raises:
        InputError: With a line for each wrong key or value, and the nearest valid keys. Each line
            begins with `source`, such as the name of a file.
    """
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


def describe(schema: type[BaseModel], besides: type[BaseModel] = Schema) -> str:
    """A Markdown list of a schema's keys, each with its default and its description.

    Args:
        schema: The schema.
        besides: A base of it, whose keys are left out unless `schema` gives another default.
    """
    lines, known = [], besides.model_fields
    for name, field in schema.model_fields.items():
        if name not in known or known[name].default != field.default:
            plain = isinstance(field.default, str | int | float)
            default = (
                f"={json.dumps(field.default) if isinstance(field.default, str) else field.default}"
            )
            text = " ".join((field.description or "").split())
            entry = f"- `{name}{default * plain}`: {text}".removesuffix(": ")
            lines.append(textwrap.fill(entry, 100, subsequent_indent="  ", break_on_hyphens=False))
    return "\n".join(lines)
