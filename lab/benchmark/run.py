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
from ...core.errors import InputError, JobsFailed, require_extra, some_of, warn
from ...core.files import read_versioned, replacing, write_json
from ..config import Config, PolicySpec, Task, load_config
from ..scoring.cautions import before_playing, of_task
from ..support.cluster import run_on_cluster
from ..support.console import progress
from ..support.folder import ERRORS, FORMAT, RunFolder, as_first_released, keyed, open_folder
from ..support.inputs import fingerprint, own_modules
from ..support.pool import run_locally
from ..support.version import this_version
from .jobs import METHOD, Job, check, check_task, entrants, for_policy, is_deep, label, run_job
from .reuse import comparable, read_results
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

    Finished jobs in the folder are kept, so a rerun does only what is missing, or what
    another version of gridbid ran. It starts processes, so a script must call it under
    `if __name__ == "__main__":`.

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
    config.warn_of_script()
    tasks, plan = config.tasks(), config.benchmark
    seeds = list(range(config.seed, config.seed + plan.seeds))
    specs = {task.name: entrants(plan.policies, task) for task in tasks}
    panels = {task.name: plan.panel * check_task(task, plan.panel) for task in tasks}
    if plan.panel and not any(panels.values()):
        warn("The panel plays nobody, as no task has several agents under study.")
    scoring = [
        named
        for task in tasks
        for named in _scoring(config, task, specs[task.name], seeds, panels[task.name])
    ]
    if plan.reuse and any(task.cross_play for task in tasks):
        raise InputError("Cross-play needs each policy's own agents, so it excludes reuse.")
    reused, scoring = _reusing(plan.reuse, scoring, seeds)
    wanted = {(names["task"], names["policy"]) for names, _ in scoring}
    for task in tasks:
        for spec in specs[task.name]:
            who = check(task, spec)
            if is_deep(spec) and not scheduler and (task.name, label(spec)) in wanted:
                require_extra("rl", "stable_baselines3")
    for task in tasks:
        cautions = before_playing(task, config.scoring(task, "scoring_days"), config.seed)
        for caution in of_task(task.name, cautions, len(tasks)):
            warn(caution)
    keys = [job.key for _, job in scoring]
    earlier = [fingerprint(as_first_released(job.settings)) for _, job in scoring]
    settings = config.model_dump(mode="json")
    earlier += [job.about["job"] for job in reused]
    folder = open_folder(out, "benchmark", settings, keys, earlier, seeds=seeds)

    if fresh:
        for file in folder.glob("jobs/*.json"):
            file.unlink()
    _say_what_is_kept(folder, scoring)
    # The policies of one task and seed share some searches, so they run together.
    order = {task.name: i for i, task in enumerate(tasks)}
    together = sorted(scoring, key=lambda named: (named[0]["seed"], order[named[0]["task"]]))
    failures = _run_missing(folder, together, "Jobs", workers, scheduler)
    crossing = [
        _crossing(config, task, specs[task.name], seed, folder, scoring)
        for task in tasks
        for seed in seeds
        if task.cross_play and not any(names["task"] == task.name for names, _ in failures)
    ]
    failures += _run_missing(folder, crossing, "Cross-play", workers, scheduler)
    if scored := [*reused, *_finished(folder, scoring)]:
        scored.sort(key=lambda job: order[job.names["task"]])
        who = who if len(tasks) == 1 else "the agents under study"
        places = {task.name: columns for task, columns in config.swept()}
        write_tables(folder, scored, _finished(folder, crossing), who, places, plan.checked_days)
    _raise_failures(folder, failures)
    return folder


def _reusing(
    source: str | None, scoring: list[Named], seeds: Sequence[int]
) -> tuple[list[FinishedJob], list[Named]]:
    """What the results at `source` have of these tasks and `seeds`, and the jobs that are left."""
    if source is None:
        return [], scoring
    task_keys = {names["task"]: job.task_key for names, job in scoring}
    reused = comparable(read_results(source), task_keys, seeds, source)
    keys = {tuple(job.names.values()): job.about["job"] for job in reused}
    for names, job in scoring:
        if keys.get(tuple(names.values()), job.key) != job.key:
            raise InputError(
                f"{source} has {names['policy']!r} on task {names['task']!r} with other settings. "
                "Give yours a `label`."
            )
    versions = sorted({job.about["version"] for job in reused})
    print(
        f"Taking {len(reused):,} results from {source}, by gridbid {some_of(versions, 3)}. "
        f"This is {this_version()}.",
        file=sys.stderr,
    )
    return reused, [(names, job) for names, job in scoring if tuple(names.values()) not in keys]


def _say_what_is_kept(folder: Path, scoring: Sequence[Named]) -> None:
    kept = len(_finished(folder, scoring))
    if stale := sum(_file(folder, job).exists() for _, job in scoring) - kept:
        print(f"Redoing {stale} jobs that another version of gridbid finished.", file=sys.stderr)
    if kept:
        print(
            f"Reusing {kept} finished jobs in {folder}. "
            "Add --fresh if a file that your own policy loads has changed.",
            file=sys.stderr,
        )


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


def _scoring(
    config: Config,
    task: Task,
    specs: Sequence[PolicySpec],
    seeds: Sequence[int],
    panel: Sequence[PolicySpec],
) -> list[Named]:
    plan = config.benchmark
    how = {key: config.scoring(task, key) for key in ("search_days", "candidates")}
    how["days"] = config.scoring(task, "scoring_days")
    if panel:
        how["panel"] = list(panel)
    plain = for_policy(task, "truthful").model_dump(mode="json", exclude_defaults=True)
    task_key = fingerprint(keyed({"task": plain} | how) | {"method": METHOD})
    how |= {key: value for key in ("checked_days", "milestones") if (value := getattr(plan, key))}
    return [
        (
            {"task": task.name, "policy": label(spec), "seed": seed},
            Job({"task": own, "policy": spec, "seed": seed} | how, task_key=task_key),
        )
        for spec in specs
        for own in [for_policy(task, spec).model_dump(mode="json")]
        for seed in seeds
    ]


def _crossing(
    config: Config,
    task: Task,
    specs: Sequence[PolicySpec],
    seed: int,
    folder: Path,
    scoring: Sequence[Named],
) -> Named:
    # DQN's discrete grid cannot share a market with continuous agents.
    policies = [spec for spec in specs if for_policy(task, spec).options == task.options]
    scored = {tuple(names.values()): job.key for names, job in scoring}
    keys = {label(spec): scored[task.name, label(spec), seed] for spec in policies if is_deep(spec)}
    settings: dict[str, Any] = {
        "task": for_policy(task, "truthful").model_dump(mode="json"),
        "policies": policies,
    }
    settings |= {
        "seed": seed,
        "days": config.scoring(task, "scoring_days"),
        "trained": list(keys.values()),
    }
    actors = {name: Trained(folder / "agents" / key) for name, key in keys.items()}
    return {"task": task.name, "seed": seed}, Job(settings, actors)


def _file(folder: Path, job: Job) -> Path:
    return folder / "jobs" / f"{job.key}.json"


def _run_missing(
    folder: Path, named: Sequence[Named], what: str, workers: int | None, scheduler: str | None
) -> list[tuple[dict[str, Any], BaseException]]:
    missing = [(names, job) for names, job in named if not _saved(folder, job)]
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
                tables = {name: _plain(rows) for name, rows in result.tables.items()}
                saved = {"rows": _plain(result.rows), "curve": result.curve, "tables": tables}
                about = {"format": FORMAT, "version": this_version(), **names}
                write_json(_file(folder, job), about | saved)
            advance()
    return failures


def _plain(rows: list[dict[str, Any]]) -> Any:
    """The `rows` as JSON can hold them, with None for NaN."""
    return json.loads(pd.DataFrame(rows).to_json(orient="records", double_precision=15))


def _saved(folder: Path, job: Job) -> dict[str, Any] | None:
    """What a finished `job` left in `folder`, unless another version of gridbid ran it."""
    saved = read_versioned(file, FORMAT) if (file := _file(folder, job)).exists() else {}
    return saved if saved.get("version") == this_version() else None


def _finished(folder: Path, named: Sequence[Named]) -> list[FinishedJob]:
    found = []
    for names, job in named:
        if saved := _saved(folder, job):
            about = {"job": job.key, "task_key": job.task_key, "version": saved["version"]}
            found.append(FinishedJob(names, about, saved["rows"], saved["curve"], saved["tables"]))
    return found
