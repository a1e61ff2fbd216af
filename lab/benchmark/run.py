"""`gridbid benchmark`: trains and scores each policy on each task, over several seeds."""

import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from traceback import format_exception
from typing import Any

import pandas as pd

from ...agents.actor import Trained
from ...core.errors import InputError, JobsFailed, require_extra, warn
from ...core.files import read_versioned, replacing, write_json
from ..config import Config, PolicySpec, Task, load_config
from ..scoring.cautions import before_playing, of_task
from ..scoring.measure import days_to_search
from ..support.cluster import run_on_cluster
from ..support.console import progress
from ..support.folder import ERRORS, FORMAT, RunFolder, as_first_released, open_folder
from ..support.inputs import fingerprint, own_modules
from ..support.pool import run_locally
from .jobs import Job, check, for_policy, is_deep, label, run_job
from .tables import FinishedJob, write_tables

# Names, such as {"task": ..., "policy": ..., "seed": ...}, and the job that they stand for.
Named = tuple[dict[str, Any], Job]


def run_benchmark(
    config: Config | str | os.PathLike[str],
    out: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    policies: Sequence[Any] | None = None,
) -> RunFolder:
    """Trains and scores each policy on each task and seed, and prints and saves the tables.

    Finished jobs in the folder are kept, so a rerun does only what is missing. It starts
    processes, so a script must call it under `if __name__ == "__main__":`.

    Args:
        config: The experiment, as from `load_config`, or a name or a file for that.
        out: The folder to write. By default, one in `runs/`.
        workers: How many local processes run jobs. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run them there instead.
        fresh: Whether to redo finished jobs too.
        policies: In place of the config's. Your own may be classes or objects, even a notebook's.

    Returns:
        The folder. Its `results.csv`, or `table()`, has a row for each task, policy and seed.

    Raises:
        InputError: If a task or a policy is not valid, or all jobs that failed had bad input.
        JobsFailed: If a job failed in another way. The other jobs are saved first.
    """
    config = config if isinstance(config, Config) else load_config(config)
    if policies is not None:
        plan = config.benchmark.model_copy(update={"policies": policies})
        config = config.model_copy(update={"benchmark": plan})
    config = config.portable()
    tasks, plan = config.tasks(), config.benchmark
    seeds = list(range(config.seed, config.seed + plan.seeds))
    entrants = {task.name: [*plan.policies, *task.extra_policies] for task in tasks}
    for task in tasks:
        if len(set(map(label, entrants[task.name]))) < len(entrants[task.name]):
            raise InputError(
                f"Task {task.name!r} has two policies with one name. Give one a `label`."
            )
        for spec in entrants[task.name]:
            who = check(task, spec)
            if is_deep(spec) and not scheduler:
                require_extra("rl", "stable_baselines3")
    for task in tasks:
        for caution in of_task(
            task.name, before_playing(task, plan.scoring_days, config.seed), len(tasks)
        ):
            warn(caution)
    scoring = [_scoring(config, t, p, s) for t in tasks for p in entrants[t.name] for s in seeds]
    keys = [job.key for _, job in scoring]
    earlier = [fingerprint(as_first_released(job.settings)) for _, job in scoring]
    settings = config.model_dump(mode="json")
    folder = open_folder(out, "benchmark", settings, keys, earlier, seeds=seeds)

    if fresh:
        for file in folder.glob("jobs/*.json"):
            file.unlink()
    if kept := sum(_file(folder, job).exists() for _, job in scoring):
        print(
            f"Reusing {kept} finished jobs in {folder}. "
            "Add --fresh if a file that your own policy loads has changed.",
            file=sys.stderr,
        )
    failures = _run_missing(folder, scoring, "Jobs", workers, scheduler)
    crossing = [
        _crossing(config, task, entrants[task.name], seed, folder, scoring)
        for task in tasks
        for seed in seeds
        if task.cross_play and not any(names["task"] == task.name for names, _ in failures)
    ]
    failures += _run_missing(folder, crossing, "Cross-play", workers, scheduler)
    if scored := _finished(folder, scoring):
        who = who if len(tasks) == 1 else "the agents under study"
        places = {task.name: columns for task, columns in config.swept()}
        write_tables(folder, scored, _finished(folder, crossing), who, places)
    _raise_failures(folder, failures)
    return folder


def _raise_failures(folder: Path, failures: Sequence[tuple[dict[str, Any], BaseException]]) -> None:
    log = folder / ERRORS
    if not failures:
        return log.unlink(missing_ok=True)
    errors = {", ".join(map(str, names.values())): error for names, error in failures}
    with replacing(log) as path:
        traces = (f"{job}\n{''.join(format_exception(error))}" for job, error in errors.items())
        path.write_text("\n".join(traces), encoding="utf-8")
    lines = [f"  {job}: {type(error).__name__}: {error}" for job, error in errors.items()]
    kind = InputError if all(isinstance(e, InputError) for e in errors.values()) else JobsFailed
    first = f"{len(lines)} jobs failed, with tracebacks in {log}. The others are saved."
    raise kind("\n".join([first, *lines[:10]]))


def _scoring(config: Config, task: Task, spec: PolicySpec, seed: int) -> Named:
    plan = config.benchmark
    settings: dict[str, Any] = {
        "task": for_policy(task, spec).model_dump(mode="json"),
        "policy": spec,
        "seed": seed,
    }
    settings |= {
        "days": plan.scoring_days,
        "search_days": days_to_search(config, task),
        "candidates": plan.candidates,
    }
    return {"task": task.name, "policy": label(spec), "seed": seed}, Job(settings)


def _crossing(
    config: Config,
    task: Task,
    entrants: Sequence[PolicySpec],
    seed: int,
    folder: Path,
    scoring: Sequence[Named],
) -> Named:
    # DQN's discrete grid cannot share a market with continuous agents.
    policies = [spec for spec in entrants if for_policy(task, spec).options == task.options]
    scored = {tuple(names.values()): job.key for names, job in scoring}
    keys = {label(spec): scored[task.name, label(spec), seed] for spec in policies if is_deep(spec)}
    settings: dict[str, Any] = {
        "task": for_policy(task, "truthful").model_dump(mode="json"),
        "policies": policies,
    }
    settings |= {
        "seed": seed,
        "days": config.benchmark.scoring_days,
        "trained": list(keys.values()),
    }
    actors = {name: Trained(folder / "agents" / key) for name, key in keys.items()}
    return {"task": task.name, "seed": seed}, Job(settings, actors)


def _file(folder: Path, job: Job) -> Path:
    return folder / "jobs" / f"{job.key}.json"


def _run_missing(
    folder: Path, named: Sequence[Named], what: str, workers: int | None, scheduler: str | None
) -> list[tuple[dict[str, Any], BaseException]]:
    missing = [(names, job) for names, job in named if not _file(folder, job).exists()]
    jobs, failures = [job for _, job in missing], []
    if not jobs:
        return []
    if scheduler:
        results = run_on_cluster(
            run_job, jobs, scheduler, own_modules([job.settings for job in jobs])
        )
    else:
        results = run_locally(run_job, jobs, workers)
    with progress(what, len(named)) as advance:
        advance(len(named) - len(jobs))
        for i, result in results:
            names, job = missing[i]
            if isinstance(result, BaseException):
                failures.append((names, result))
            else:
                if result.actor:
                    result.actor.save(folder / "agents" / job.key)
                rows = json.loads(
                    pd.DataFrame(result.rows).to_json(orient="records", double_precision=15)
                )
                write_json(
                    _file(folder, job),
                    {"format": FORMAT, **names, "rows": rows, "curve": result.curve},
                )
            advance()
    return failures


def _finished(folder: Path, named: Sequence[Named]) -> list[FinishedJob]:
    found = []
    for names, job in named:
        if (file := _file(folder, job)).exists():
            saved = read_versioned(file, FORMAT)
            found.append(FinishedJob(names, job.key, saved["rows"], saved["curve"]))
    return found
