"""Signs that a task's results will mislead: some known before it is played, and some after."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.seeds import generators
from ...markets.dispatch.audit import COST_TOLERANCE, PRICE_TOLERANCE
from ..config import Days, Task
from ..metrics import NO_SCORE
from ..record import record
from ..tools.check import listed
from .search import constant_actions, payoffs

MOST_SHORTAGE_SHARE = 0.2
DAYS_TRIED = 30
# A unit that can earn at all does so with one of these: a little more, the most, or the least.
PROBES = ({"name": "markup", "markup": 0.01}, "cap", {"name": "markup", "markup": -100.0})


def before_playing(task: Task, scoring_days: Days, seed: int) -> list[str]:
    """Warnings of a leak from training to scoring, and of agents that can never earn."""
    found = _leaks(task)
    days = DAYS_TRIED if scoring_days == "all" else min(scoring_days, DAYS_TRIED)
    if idle := _never_earning(task, days, seed):
        rivals = (
            "while rivals are truthful" if task.rivals == "truthful" else "against these rivals"
        )
        found.append(f"{listed(idle)} can never earn anything {rivals}.")
    return found


def _leaks(task: Task) -> list[str]:
    training, scoring = (
        getattr(task.game(1, side, engine=task.train.engine), "scenario", None)
        for side in ("training", "scoring")
    )
    if training is None or scoring is None:
        return []
    found = []
    if "weeks" in task.options:
        found.append("options.weeks is set aside, so that scoring days stay held out.")
    shared = len(np.intersect1d(training.calendar, scoring.calendar))
    if shared > 1:
        found.append(
            f"Scoring repeats the {shared} training days, which are too few to hold out a week. "
            "Split them with benchmark.scoring_from."
        )
    elif shared and not scoring.random and not task.equilibrium:  # that is solved for one day
        found.append(
            "Scoring repeats the training days, as every day is the same. "
            "Add options.shocks, or more days of demand."
        )
    return found


def _never_earning(task: Task, days: int, seed: int) -> list[str]:
    game = task.game(1, "scoring", engine=task.train.engine)
    # Whether a store can earn depends on more than one step, so the probes cannot tell.
    asked = [i for i in game.positions(task.agents) if not game.seats([i]).stores]
    if not asked:
        return []
    match = task.lineup(game, "truthful")
    match.reset(generators(seed, 1))
    run = record(match, days)
    most = game.by_agent(run.profit).max(axis=0)
    idle = [i for i in asked if most[i] <= 1e-3]
    a_little_more, cap, floor = (constant_actions(game, policy) for policy in PROBES)
    # An agent may sell at the floor in one step, to gain by asking more in the next.
    probes = [a_little_more, cap, floor, np.minimum(cap, floor)]
    for play in run.plays:
        if idle:
            joint = np.tile(play.actions, (len(idle), len(probes), 1, 1))
            joint[np.arange(len(idle)), :, idle] = np.swapaxes(probes, 0, 1)[idle]
            profit = payoffs(game, play.today, joint.reshape(-1, *play.actions.shape))
            by_agent = profit.reshape(len(idle), len(probes), -1)
            idle = [i for i, own in zip(idle, by_agent, strict=True) if own[:, i].max() <= 1e-3]
    return [game.agent_names[game.agents[i]] for i in idle]


def after_playing(results: pd.DataFrame) -> list[str]:
    """Warnings from one task's results, which have a row for each policy and seed."""
    found = []
    if "score" in results and (results.score.isna() & results.exploitability.notna()).any():
        found.append(NO_SCORE)
    if "shortage_share" in results:
        shares = results.groupby("policy", sort=False).shortage_share.mean()
        if len(high := shares[shares > MOST_SHORTAGE_SHARE]):
            found.append(
                f"Shortage hours give {high.max():.0%} of the profit of {high.idxmax()}. "
                "They swell profit and flatter regret, so compare by score."
            )
    if "timeout_gap" in results and results.timeout_gap.notna().any():
        found.append(
            "Some searches for the commitment reached their time_limit, with gaps of up to "
            f"{results.timeout_gap.max():.2%}."
        )
    if "cost_gap" in results and (
        results.cost_gap.max() > COST_TOLERANCE or results.price_gap.max() > PRICE_TOLERANCE
    ):
        found.append("Our clearing and Clarabel's own answer disagree. Do not trust these results.")
    return found


def clarabel_check(results: pd.DataFrame, checked_days: int | None = None) -> str:
    """What the comparison with Clarabel found in `results`, over any `checked_days`, in words."""
    if "cost_gap" not in results:
        return ""
    if results.cost_gap.isna().all():
        return "Scoring days were cleared once, with no second answer to compare."
    days = f"Each scoring day, up to day {checked_days}," if checked_days else "Each scoring day"
    return (
        f"{days} was compared with Clarabel's own answer at full accuracy. The largest "
        f"gaps: {results.cost_gap.max():.1e} of the cost, and {results.price_gap.max():.1e} "
        "per MWh in prices that are unique."
    )


def of_task(name: str, messages: Sequence[str], tasks: int) -> list[str]:
    """The messages, each naming its task where there are several."""
    return [f"Task {name!r}: {message}" if tasks > 1 else message for message in messages]
