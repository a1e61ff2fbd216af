"""The options that every game takes."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field

from ..core.limits import MAX_PAST_DAYS, MAX_THREADS
from ..core.schema import Names, Schema

__all__ = ["GameOptions"]

# For the games that follow a calendar.
Weeks = Annotated[
    Literal["all", "training", "scoring"],
    Field(
        description='`"scoring"` plays every fourth week, and `"training"` the rest. '
        "A span of under 28 days is not split."
    ),
]
FirstDay = Annotated[
    int | dt.date | None,
    Field(description="The first day that is played: a number from 0, or on a grid a date."),
]
LastDay = Annotated[
    int | dt.date | None,
    Field(description="The last day that is played. After it, the days start over."),
]


class GameOptions(Schema):
    """The options of every game. A game's own options extend these."""

    max_cycles: int | None = Field(None, ge=1)
    """Steps until the episode is truncated. By default, those of 30 days, unless the game says otherwise."""
    engine: str = "clarabel"
    """Or `"compiled"`, which gives the same results faster."""
    discrete: bool | int = False
    """A `Discrete` action space: a grid of offers with this many levels, or 10 for `True`."""
    strategic: Names | None = None
    """The units, owners or technologies that are agents, in place of the case's. The rest are truthful."""
    firms: bool = True
    """Units with the same owner are one agent, with summed profit."""
    owners: dict[str, Names] = {}
    """Firms in place of the case's, as `{"Firm": ["GenCo5", "GenCo6"]}`."""
    reward_scale: float | None = Field(None, gt=0)
    """The reward for one unit of money, in place of the game's own scale."""
    threads: int = Field(1, ge=1, le=MAX_THREADS)
    """How many cores share the copies, on the compiled engine. Results are the same with any number."""
    past_days: int = Field(0, ge=0, le=MAX_PAST_DAYS)
    """Adds this many days of [history](libraries.md#history) to the end of the observation."""
    reward: Any = None
    """A function of profit in money, or `"module:function"`, that [stands in for
    profit](libraries.md#your-own-reward) in the reward."""
