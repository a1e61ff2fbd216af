"""The files that settings name: cases, trained agents, histories and users' own modules."""

import hashlib
import importlib.util
import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...cases.load import case_names
from ...core.files import read_bytes
from ...envs.registry import POLICIES

PATH_KEYS = ("case", "path", "history", "demand", "prices", "reuse")
POLICY_KEYS = ("policy", "policies", "extra_policies", "rivals", "day_ahead", "panel")
CODE_KEYS = ("pricing", "env", "reward")
SUFFIXES = (".csv", ".m", ".nc", ".xlsx", ".xls")
NAMED = ("case.toml", "agent.json", "weights.npz")


def map_paths(value: Any, change: Callable[[str], str], key: str = "") -> Any:
    """The settings, with `change` applied to each text that may be a path or a module."""
    if isinstance(value, dict):
        # A policy's table holds its name and arguments, or else policies by agent.
        by_agent = key in POLICY_KEYS and "name" not in value
        keys = {k: key if by_agent or (key in POLICY_KEYS and k == "name") else k for k in value}
        return {k: map_paths(v, change, keys[k]) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [map_paths(item, change, key) for item in value]
    if key in CODE_KEYS and isinstance(value, str) and ":" in value:
        return change(value)
    if isinstance(value, str) and key in PATH_KEYS + POLICY_KEYS:
        built_in = value in (
            case_names() if key == "case" else POLICIES if key in POLICY_KEYS else ()
        )
        return value if built_in else change(value)
    return value


def _named(settings: Any) -> list[str]:
    found: list[str] = []
    map_paths(settings, lambda text: found.append(text) or text)  # type: ignore[func-returns-value]
    return sorted(set(found))


def pack(settings: Any) -> dict[str, dict[str, bytes]]:
    """For each path in the settings, the contents of its files. A lone file has the name ""."""
    packed = {}
    for text in _named(settings):
        path = Path(text).expanduser()
        if path.is_file():
            packed[text] = {"": read_bytes(path)}
        elif path.is_dir():
            folder = path / "agent" if (path / "agent").is_dir() else path
            files = [
                f
                for f in sorted(folder.iterdir())
                if f.suffix.lower() in SUFFIXES or f.name.lower() in NAMED
            ]
            packed[text] = {file.name: read_bytes(file) for file in files}
    return packed


@contextmanager
def unpacked(settings: Any, files: dict[str, dict[str, bytes]]) -> Iterator[Any]:
    """Yields the settings with their paths moved to a temporary copy of the files."""
    with tempfile.TemporaryDirectory() as folder:
        moved = {}
        for i, (text, contents) in enumerate(files.items()):
            moved[text] = root = Path(folder, str(i), Path(text).resolve().name)
            for name, data in contents.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(data)
        yield map_paths(settings, lambda text: str(moved.get(text, text)))


def own_modules(settings: Any) -> list[Path]:
    """The files behind "module:name" code, where the module is a single file."""
    names = {text.partition(":")[0] for text in _named(settings) if ":" in text}
    names -= {"__main__"}  # `OwnCode` covers it
    specs = [importlib.util.find_spec(name) for name in sorted(names) if name.isidentifier()]
    return [Path(s.origin) for s in specs if s and s.origin and not s.submodule_search_locations]


def fingerprint(settings: Any) -> str:
    """Changes with the settings, and with the contents of the files that they name."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode())
    for contents in pack(settings).values():
        digest.update(b"".join(contents.values()))
    for module in own_modules(settings):
        digest.update(module.read_bytes())
    return digest.hexdigest()[:12]
