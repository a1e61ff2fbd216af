"""`gridbid benchmark`: trains and scores each policy on each task, over several seeds."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..agents.settings import TUNED
from ..envs.game import generators
from ..envs.policy import Policy, make_policy
from . import metrics
from .config import Config, PolicySpec, Task
from .console import print_table, progress
from .folder import open_folder, save_table
from .learning import practise, scoring_seed, train_deep
from .record import record


def score(task: Task, spec: PolicySpec, seed: int, days: int) -> dict[str, Any]:
    policy: Policy
    if isinstance(spec, str) and spec in TUNED:
        policy, _ = train_deep(task, seed)
    elif hasattr(policy := make_policy(spec), "learn"):
        practise(task, policy, seed)
    game = task.game(engine="clarabel")
    match = task.lineup(game, policy)
    match.reset(generators(scoring_seed(seed), 1), keep=[policy] * hasattr(policy, "learn"))
    return metrics.summary(record(match, days), game.select(task.agents))


def run_benchmark(config: Config, out: Path | None = None) -> Path:
    plan = config.benchmark
    seeds = range(config.seed, config.seed + plan.seeds)
    jobs = [(t, p, s) for t in plan.tasks or [config] for p in plan.policies for s in seeds]
    folder = open_folder(out, "benchmark", config.model_dump(mode="json"), seeds=list(seeds))
    rows = []
    with progress("Jobs", len(jobs)) as advance:
        for task, spec, seed in jobs:
            names = {"task": task.name, "policy": str(spec), "seed": seed}
            rows.append(names | score(task, spec, seed, plan.scoring_days))
            advance()
    results = pd.DataFrame(rows)
    save_table(folder / "results.csv", results)
    means = results.drop(columns="seed").groupby(["task", "policy"], sort=False).mean()
    print_table(means.reset_index(), "Per day, scored on Clarabel")
    return folder
