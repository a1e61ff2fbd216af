"""Run folders. `run.json` says what a folder holds, and guards it against other runs."""

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from ...cases.tables.table import guard, unguard
from ...core.errors import InputError, one_of
from ...core.files import read_versioned, replacing, write_json
from ...core.notebook import as_html
from .inputs import fingerprint
from .own_code import OwnCode

FORMAT = 1
ERRORS = "errors.log"
# Keys that the first release did not have, with their defaults.
ADDED: dict[str, object] = {
    **dict.fromkeys(["scoring_from", "scoring_days", "candidates", "equilibrium", "price_cut"]),
    **dict.fromkeys(["checked_days", "reuse", "most_steps"]),
    **{
        "sweep": {},
        "arguments": {},
        "mixed": False,
        "normalise": False,
        "milestones": [],
        "panel": [],
        "events": [],
        "bids": [],
    },
}
PACKAGES = "gridbid numpy scipy cvxpy clarabel numba gymnasium pettingzoo stable-baselines3 torch"
OUTPUTS = (
    "results.csv",
    "units.csv",
    "market.csv",
    "claims.csv",
    "curves.csv",
    "agent",
    "report.html",
)
TEXT_COLUMNS = (
    "task",
    "policy",
    "rival",
    "other",
    "agent",
    "name",
    "unit",
    "technology",
    "family",
    "claim",
    "job",
    "base_task",
    "task_key",
    "version",
)
SHOWN = ("score", "profit", "exploitability", "collusion", "price")


class RunFolder(type(Path())):  # type: ignore[misc]
    """The path of a run folder. A notebook shows its results."""

    def table(self, name: str = "results") -> pd.DataFrame:
        """The folder's CSV file of this `name`, such as "results", "summary" or "units"."""
        names = sorted(file.stem for file in self.glob("*.csv"))
        return load_table(self / f"{one_of('table', name, names)}.csv")

    def _repr_html_(self) -> str | None:
        names = sorted(file.stem for file in self.glob("*.csv"))
        if "results" not in names:
            return None  # such as a path that was joined to it
        table = self.table("summary" if "summary" in names else "results")
        if "summary" in names:
            table = table[["task", "policy", *(name for name in SHOWN if name in table)]]
        return as_html(str(self), table, f"table(name) gives: {', '.join(names)}.")


def open_folder(
    out: Path | None,
    kind: str,
    config: Mapping[str, Any],
    parts: Sequence[str] = (),
    replaces: Sequence[str] = (),
    **more: Any,
) -> RunFolder:
    """Claims a folder. One that holds a run is reused only if this run has all its `parts`.

    `replaces` has the keys that the first release gave to the same parts.
    """
    if not parts:
        parts, replaces = [fingerprint(keyed(config))], [fingerprint(as_first_released(config))]
    stem = "-".join(filter(None, [Path(str(config.get("name", ""))).name, kind]))
    candidates = (
        [Path(out)] if out else (Path("runs", stem + f"-{i}" * (i > 1)) for i in range(1, 10**6))
    )
    for folder in candidates:
        if not (conflict := _conflict(folder, kind, [*parts, *replaces])):
            break
    else:
        raise InputError(f"{folder} {conflict}. Choose another --out, or delete it.")
    about = {"format": FORMAT, "kind": kind, "config": config, **more}
    write_json(folder / "run.json", about | {"versions": versions(), "parts": list(parts)})
    return RunFolder(folder)


def keyed(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The `settings` that decide whether two runs are the same, with a digest of any `OwnCode`."""
    kept = dict(settings)
    if "benchmark" in kept:  # only a benchmark reads a sweep, and it goes by its jobs
        kept["benchmark"] = {k: v for k, v in kept["benchmark"].items() if k != "sweep"}
    return kept | ({"code": code} if (code := OwnCode(kept).digest()) else {})


def as_first_released(settings: Any, key: str = "") -> Any:
    """Settings with the keys and defaults of the first release, so that its folders can resume."""
    if isinstance(settings, list):
        return [as_first_released(item, key) for item in settings]
    if key == "train":
        kept = {k: v for k, v in settings.items() if (k, v) not in ADDED.items()}
        return kept | {"myopic": True} if kept.get("myopic", True) is None else kept
    if not isinstance(settings, Mapping) or key not in ("", "benchmark", "tasks", "task"):
        return settings
    kept = {k: v for k, v in settings.items() if (k, v) not in ADDED.items()}
    if "candidates" in kept and kept["search_days"] is None:
        kept["search_days"] = 3
    return {k: as_first_released(v, k) for k, v in kept.items()}


def _conflict(folder: Path, kind: str, parts: Sequence[str]) -> str:
    if folder.exists() and not folder.is_dir():
        return "is a file"
    if not (folder / "run.json").exists():
        taken = [name for name in OUTPUTS if (folder / name).exists()]
        return f"already has {taken[0]}" if taken else ""
    old = read_about(folder)
    kept = set(old.get("parts", [""]))
    if old.get("kind") == "benchmark":
        # A job that failed may be mended.
        kept &= {file.stem for file in folder.glob("jobs/*.json")}
    if {path.name for path in folder.iterdir()} <= {"run.json", "tensorboard", ERRORS}:
        return ""  # it failed before it had anything to lose
    same = old.get("kind") == kind and kept <= set(parts)
    return "" if same else "holds a different run"


def read_about(folder: Path) -> dict[str, Any]:
    """The contents of `run.json` in `folder`. Without that file, it raises `InputError`."""
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder} is not a run folder: it has no run.json.")
    return read_versioned(folder / "run.json", FORMAT)


def versions() -> dict[str, str]:
    """The versions of Python and of those installed packages that results depend on, by name."""
    found = {"python": platform.python_version()}
    for package in PACKAGES.split():
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def save_table(path: Path, table: pd.DataFrame) -> None:
    """Names such as =A1 get an apostrophe, so that a spreadsheet does not run them."""
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(_guarded) for name in text})
    with replacing(path) as temporary:
        safe.rename(columns=guard).to_csv(temporary, index=False, float_format="%.10g")


def _guarded(cell: object) -> object:
    return guard(cell) if isinstance(cell, str) else cell


def load_table(path: Path) -> pd.DataFrame:
    """A table that `save_table` wrote, with its names as they were."""
    try:
        converters = dict.fromkeys([*TEXT_COLUMNS, "published", "measured"], unguard)
        return pd.read_csv(path, converters=converters, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
