"""Plays a policy on a task's held-out days, and measures it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...baselines.constant import BestConstant
from ...core.errors import InputError
from ...envs.game import Game
from ...envs.match import Match
from ...markets.dispatch.audit import Audit
from .. import metrics
from ..config import Config, Days, Task
from ..record import Record, record
from ..support.console import silent
from .learning import train_constant

SLOW_SEARCH_DAYS = 3  # by default, where only Clarabel can clear the game
SEARCHED = ("exploitability", "regret", "collusion", "score", "truthful_exploitability")


def days_to_search(config: Config, task: Task) -> int | None:
    """As the task or else the benchmark sets them. None is the default."""
    return config.benchmark.search_days if task.search_days is None else task.search_days


def scoring_game(task: Task, days: Days, **options: Any) -> tuple[Game, int]:
    """The game of `task` on its held-out days, with any other `options`, and how many `days` to play."""
    game = task.game(1, "scoring", **options)
    if days != "all":
        return game, days
    if not hasattr(game, "scenario"):
        raise InputError(f'{task.env} has no calendar, so scoring_days cannot be "all".')
    calendar = game.scenario.calendar
    game = task.game(1, "scoring", **options | {"start_day": int(calendar[0])})
    game.max_cycles = len(calendar) * game.rounds_per_day * len(game.steps)
    return game, len(calendar)


def is_quick(game: Game) -> bool:
    """Whether the compiled engine covers it."""
    return bool(game.quickest().options.engine == "compiled")


def play_checked(
    match: Match, days: int, advance: Callable[..., None] = silent
) -> tuple[Record, dict[str, float]]:
    """A record, and its largest gaps from Clarabel's own answer."""
    audit = Audit()
    run = record(match, days, advance, audit)
    checked = audit.periods and is_quick(match.game)
    gaps = (audit.cost_gap, audit.price_gap) if checked else (np.nan, np.nan)
    return run, dict(zip(("cost_gap", "price_gap"), gaps, strict=True))


def searched(
    task: Task, run: Record, seed: int, days: int | None, candidates: int
) -> dict[str, float]:
    """The measures that need a search, which also starts from what `best_constant` learns."""
    if days is None and not is_quick(run.game):
        days = SLOW_SEARCH_DAYS
    if days == 0:
        return dict.fromkeys(SEARCHED, np.nan)
    agents = run.game.select(task.agents)
    constants = []
    if is_quick(run.game) and not run.game.has_memory:
        quick = task.model_copy(
            update={"train": task.train.model_copy(update={"engine": "compiled"})}
        )
        constants.append(dict.fromkeys(agents, train_constant(quick, BestConstant(), seed)[0]))
    found = metrics.search(run, agents, days, candidates, constants)
    # One agent's highest joint profit is that of its best reply.
    collusion = found.score
    if len(agents) > 1:
        collusion = metrics.collusion_index(run, agents, days, candidates)
    gain = float(found.exploitability.sum())
    values = (gain, found.regret, collusion, found.score, found.truthful_exploitability)
    return dict(zip(SEARCHED, values, strict=True))
