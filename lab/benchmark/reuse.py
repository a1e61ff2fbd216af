"""Takes in an earlier benchmark's results, so that a new policy can be set beside them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ... import configs
from ...core.errors import InputError, some_of, suggest, warn
from ..support.folder import load_table
from .tables import ABOUT_A_JOB, JOB_NAMES, MORE_TABLES, FinishedJob

BUILT_IN = Path(configs.__file__).parent / "results"
NEEDED = ("score", "profit", "exploitability", "regret", "collusion", "price", "balancing_cost")


def read_results(source: str) -> list[FinishedJob]:
    """The jobs of built-in results, of a benchmark's folder, or of its results.csv.

    Raises:
        InputError: If there are no such results, or they lack what says how they were scored.
    """
    names = sorted(path.name for path in BUILT_IN.glob("*"))
    file = BUILT_IN / source if source in names else Path(source).expanduser()
    file = file / "results.csv" if file.is_dir() else file
    if not file.is_file():
        raise InputError(f"reuse: there are no results at {source!r}. {suggest(source, names)}")
    results = _read(file, [*JOB_NAMES, *ABOUT_A_JOB, *NEEDED])
    if (twice := results.duplicated(list(JOB_NAMES))).any():
        raise InputError(
            f"{file}, row {twice.argmax() + 2}: this task, policy and seed came before."
        )
    # A renamed file may have been moved away from the tables that belong to it.
    more = {
        name: dict(list(_read(path, [*JOB_NAMES, *columns]).groupby(list(JOB_NAMES))))
        for name, columns in ({"curves": ("days", "profit")} | MORE_TABLES).items()
        if file.name == "results.csv" and (path := file.with_name(f"{name}.csv")).is_file()
    }
    return [_job(row, more) for row in results.to_dict("records")]


def _read(file: Path, needed: Sequence[str]) -> pd.DataFrame:
    table = load_table(file)
    if missing := [name for name in needed if name not in table]:
        raise InputError(
            f"{file} has no column {missing[0]!r}. To be reused, results must be as "
            "`gridbid benchmark` writes them today."
        )
    if "base_task" in table:  # the new run places its tasks in a sweep by itself
        swept = table.loc[:, "base_task":"policy"].columns
        table = table.drop(columns=swept.difference(needed))
    for name in table.columns.difference(["task", "policy", "agent", *ABOUT_A_JOB]):
        wrong = pd.to_numeric(table[name], errors="coerce").isna()
        if (wrong := wrong & (table[name].notna() | (name == "seed"))).any():
            raise InputError(f"{file}, row {wrong.argmax() + 2}: {name} must be a number.")
    return table.loc[:, table.notna().any() | ~table.columns.str.startswith("Unnamed")]


def _job(row: dict[str, Any], more: Mapping[str, Mapping[Any, pd.DataFrame]]) -> FinishedJob:
    names, about = ({key: row.pop(key) for key in keys} for keys in (JOB_NAMES, ABOUT_A_JOB))
    tables = {
        name: jobs[key].drop(columns=list(JOB_NAMES)).to_dict("records")
        for name, jobs in more.items()
        if (key := tuple(names.values())) in jobs
    }
    curve = [(point["days"], point["profit"]) for point in tables.pop("curves", [])]
    return FinishedJob(names, about, [row], curve, tables)


def comparable(
    earlier: Sequence[FinishedJob], task_keys: Mapping[str, str], seeds: Sequence[int], source: str
) -> list[FinishedJob]:
    """Those of the `earlier` jobs that have these `seeds`, and tasks with these `task_keys`.

    It warns of what `source` lacks, and raises `InputError` if nothing is left.
    """
    kept = [
        job
        for job in earlier
        if job.names["seed"] in seeds and job.about["task_key"] == task_keys.get(job.names["task"])
    ]
    if not kept:
        raise InputError(
            f"reuse: {source} has none of these tasks, with the same settings and seeds."
        )
    if lacking := [name for name in task_keys if all(job.names["task"] != name for job in kept)]:
        warn(f"{source} lacks these tasks, or has other settings for them: {some_of(lacking)}.")
    if unmet := [str(seed) for seed in seeds if all(job.names["seed"] != seed for job in kept)]:
        warn(f"{source} lacks these seeds: {some_of(unmet)}.")
    return kept
