"""Plays a policy on a task's held-out days, and measures it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...baselines.constant import BestConstant
from ...core.errors import InputError
from ...core.seeds import generators
from ...envs.game import Game
from ...envs.match import Match
from ...envs.policy import Policy
from ...markets.dispatch.audit import Audit
from ..config import Days, Task
from ..record import Record, record
from ..support.console import silent
from .gains import Gains, sample
from .learning import train_constant
from .search import PlayedDay

SLOW_SEARCH_DAYS = 3  # by default, where the game needs Clarabel or HiGHS
SEARCHED = ("exploitability", "regret", "collusion", "score", "truthful_exploitability")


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


def is_slow(game: Game) -> bool:
    """Whether a search is slow, as the `game` needs Clarabel or HiGHS."""
    return game.needs_highs or not is_quick(game)


def started(match: Match, policy: Policy, seed: int) -> Match:
    """The `match`, reset with `seed` for its scoring days. Its `policy` keeps what it has learnt."""
    match.reset(generators(seed, 1), keep=[policy] if hasattr(policy, "learn") else [])
    return match


def play_checked(
    match: Match, days: int, advance: Callable[..., None] = silent, checked_days: int | None = None
) -> tuple[Record, dict[str, float]]:
    """A record, and its largest gaps from Clarabel's own answer, over the first `checked_days`."""
    audit = Audit()
    run = record(match, days, advance, audit, checked_days)
    checked = audit.periods and is_quick(match.game)
    gaps = (audit.cost_gap, audit.price_gap) if checked else (np.nan, np.nan)
    return run, dict(zip(("cost_gap", "price_gap"), gaps, strict=True))


class Scorer:
    """The measures that need a search, which also starts from what `best_constant` learns.

    Args:
        task: The task.
        game: Its game on the scoring days.
        seed: For the training of `best_constant`.
        days: How many days to search, or None for the default.
        candidates: As in `best_replies`.
        shared: As in `Gains`: what the policies of one task and seed can have in common.
    """

    def __init__(
        self,
        task: Task,
        game: Game,
        seed: int,
        days: int | None,
        candidates: int,
        shared: dict[Any, Any] | None = None,
    ) -> None:
        # DQN plays the same task on a discrete grid, whose searches are its own.
        self.game, shared = game, {} if shared is None else shared.setdefault(game.grid is None, {})
        self.days = SLOW_SEARCH_DAYS if days is None and is_slow(game) else days
        constants = []
        if self.days != 0 and is_quick(game) and not game.has_memory:
            if "constant" not in shared:
                quick = task.train.model_copy(update={"engine": "compiled"})
                quick_task = task.model_copy(update={"train": quick})
                shared["constant"] = train_constant(quick_task, BestConstant(), seed)[0]
            constants.append(dict.fromkeys(game.select(task.agents), shared["constant"]))
        self.gains = Gains(game, task.agents, candidates, constants, task.mixed, shared)

    def measures(self, plays: list[PlayedDay]) -> dict[str, float]:
        """Each of `SEARCHED` for these `plays`, or NaN if no days are to be searched."""
        if self.days == 0:
            return dict.fromkeys(SEARCHED, np.nan)
        found = self.gains.findings(plays := sample(self.game, plays, self.days))
        # One agent's highest joint profit is that of its best reply.
        collusion = self.gains.collusion(plays) if len(found.exploitability) > 1 else found.score
        gain = float(found.exploitability.sum())
        values = (gain, found.regret, collusion, found.score, found.truthful_exploitability)
        return dict(zip(SEARCHED, values, strict=True))
