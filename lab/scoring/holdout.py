"""Keeps the days that a policy is scored on apart from those that it trains on."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError, one_of
from ...envs.registry import make_game


def held_out(
    env: str, options: Mapping[str, Any], side: str, scoring_from: float | dt.date | None
) -> dict[str, Any]:
    """An environment's options, confined to one side of the split.

    Args:
        env: The environment's name.
        options: Its options. Their own `weeks` gives way.
        side: "training" or "scoring".
        scoring_from: The first scoring day, or the share of the days before it. Without it,
            every fourth week is for scoring.
    """
    if scoring_from is None or side == "all":
        return {**options, "weeks": side}
    game = make_game(env, **{**options, "weeks": "all"})
    days = game.scenario.calendar
    if isinstance(scoring_from, float):
        scoring_from = int(days[int(scoring_from * len(days))])
    split = game.case.day_number(scoring_from)
    if not days[0] < split <= days[-1]:
        empty = "training" if split <= days[0] else "scoring"
        raise InputError(
            f"scoring_from ({scoring_from}) leaves no days for {empty}: "
            f"it is day {split}, and the environment plays days {days[0]} to {days[-1]}."
        )
    training = one_of("weeks", side, ("training", "scoring")) == "training"
    first, last = (int(days[0]), split - 1) if training else (split, int(days[-1]))
    start = game.options.start_day
    if start is not None and not first <= game.case.day_number(start) <= last:
        start = first
    return {**options, "weeks": "all", "first_day": first, "last_day": last, "start_day": start}
