"""Tunes the learners of suite2: `python benchmarks/tuning.py OUT [TASK ...]`.

On each task every learner tries four settings, with the suite's training days. The seed is none of
the suite's, and its scoring days are cut off the calendar. It prints the winners as `arguments`.
"""

import json
import sys
from pathlib import Path

from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.config import load_config

SEED = 100


def network(log_std, decay=0.0):
    return {"log_std_init": log_std, "optimizer_kwargs": {"weight_decay": decay}}


SETTINGS = {
    "best_constant": [{"candidates": count} for count in (8, 16, 32, 64)],
    "roth_erev": [
        {},
        {"recency": 0.01, "temperature": 0.005},
        {"temperature": 0.005, "initial": 1},
        {"recency": 0.005, "temperature": 0.002, "initial": 1},
    ],
    "spo": [{}, {"window": 60}, {"min_sigma": 2}, {"model": "calendar", "families": ["NO", "TF"]}],
    "spo_impact": [
        {},
        {"exploration": 0.003},
        {"exploration": 0.05},
        {"warm_up": 10, "window": 15},
    ],
    "ppo": [
        {"learning_rate": 0.01},
        {"learning_rate": 0.005, "policy_kwargs": network(-0.2)},
        {"learning_rate": 0.003, "normalise": True},
        {"learning_rate": 0.003, "normalise": True, "policy_kwargs": network(-0.2, 0.001)},
    ],
    "sac": [
        {},
        {"normalise": True},
        {"ent_coef": "auto_0.01"},
        {"ent_coef": "auto_0.01", "normalise": True},
    ],
}
# A store's task has far more steps, which call for more copies and a gentler PPO.
FOR_A_STORE = {
    "best_constant": [{"candidates": count} for count in (48, 64, 128, 256)],
    "ppo": [
        {"learning_rate": rate, "normalise": normalise, "policy_kwargs": network(-0.3, 0.001)}
        for rate in (0.002, 0.003)
        for normalise in (False, True)
    ],
}


def settings_for(task):
    return SETTINGS | (FOR_A_STORE if task.name in ("arbitrage", "battery") else {})


def for_tuning(task):
    """The `task` without its winners, scored on every fourth week of its training days."""
    tuned = {name: set().union(*tries) for name, tries in settings_for(task).items()}
    arguments = {
        name: {key: value for key, value in given.items() if key not in tuned.get(name, ())}
        for name, given in task.arguments.items()
    }
    tries = [
        {"name": name, "label": f"{name} {i}", **setting}
        for name, settings in settings_for(task).items()
        for i, setting in enumerate(settings)
    ]
    own = {"arguments": arguments, "extra_policies": tries, "equilibrium": None}
    if task.scoring_from is not None:
        last = int(task.game(1, "training").scenario.calendar[-1])
        own |= {"options": task.options | {"last_day": last}, "scoring_from": None}
    return task.model_dump() | own


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def main(out, *only):
    suite = load_config("suite2", [f"benchmark.only={json.dumps(only)}"])
    plan = {"policies": ["truthful"], "seeds": 1, "milestones": (), "panel": (), "only": ()}
    plan = suite.benchmark.model_dump() | plan | {"tasks": list(map(for_tuning, suite.tasks()))}
    config = type(suite)(name="tuning", seed=SEED, benchmark=plan)
    scores = run_benchmark(config, Path(out)).table().set_index(["task", "policy"]).score
    for task in suite.tasks():
        print(f"\n# {task.name}")
        for name, settings in settings_for(task).items():
            found = [scores[task.name, f"{name} {i}"] for i in range(len(settings))]
            best = max(range(len(found)), key=lambda i: round(found[i], 3))
            print(f"{name} = {as_toml(settings[best])}  # {', '.join(f'{s:.3f}' for s in found)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
