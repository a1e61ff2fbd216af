"""The options that every game takes, and those of every game on a grid."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..cases.scenario import Shock
from ..core.limits import MAX_PAST_DAYS, MAX_THREADS
from ..core.schema import Names, Schema

__all__ = ["DayAheadOptions", "GameOptions"]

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


class DayAheadOptions(GameOptions):
    """The options of `DayAhead-v0`, which every game on a grid takes."""

    case: Any = "six_node"
    """A built-in name, a path or a loaded case."""
    congestion: str = "nodal"
    """Or `"redispatch"`, which ignores line limits in the day-ahead market, or `"zonal"`, which
    gives each zone one price."""
    pricing: str = "uniform"
    """Or `"pay_as_bid"`, `"pay_as_curve"`, a rule that you registered, or `"module:function"`."""
    per_period: bool = False
    """An offer for each period, in place of one for the day."""
    withholding: bool = False
    """Units may hold back capacity."""
    blocks: int | None = Field(None, ge=2, le=50)
    """Offers have this many blocks, in place of a straight line."""
    demand: Path | None = None
    """A file of total demand in MW, in place of the case's."""
    offer_floor: float | None = None
    """The lowest offer per MWh, in place of the case's."""
    offer_cap: float | None = None
    """The highest offer per MWh, in place of the case's."""
    shocks: tuple[Shock, ...] = ()
    """Random changes of demand, and outages, as `gridbid.Shock`s or dicts of their fields."""
    constraints: Any = None
    """A function that takes the cvxpy model, and returns more constraints."""
    noise: bool = True
    """Add the case's demand noise, if it has any."""
    weeks: Weeks = "all"
    start_day: int | dt.date | None = None
    """The date or number of each episode's first day. By default it is drawn at random."""
    first_day: FirstDay = None
    last_day: LastDay = None
    action: Literal["slope", "intercept", "flat", "quantity"] | None = None
    """Narrows a day-ahead offer to one number."""
    column: str | None = None
    """Where the file of `demand` has several series: any part of the name that only one of them has."""
    storage: str = "operator"
    """Or `"bidder"`: who keeps the stores' charge. The operator clears a day at once."""
    carbon_price: float = 0.0
    """Money per tonne of CO₂, which adds to the true costs."""
    coupled: bool = True
    """If false, the case's stores and ramp limits are left out. Each period then clears alone, which
    is far faster."""
    commitment: bool | str | None = None
    """How [committable units](commitment.md) are switched: `"optimal"`, `"rounded"`, or `"blocks"` for
    whole days under the European rule. By default all units run."""
    commitment_prices: str = "fixed"
    """Or `"relaxed"`: the prices with that choice fixed, or those of its relaxation."""
    commitment_gap: float | None = None
    """The share of the cost within which the search may stop: by default 0.001, or 0 in a small case."""
    time_limit: float | None = None
    """The seconds that a day's search may take, by default 60. If it stops there, it warns."""
    reserve_bids: bool = False
    """Agents set the price of their [reserve](reserve.md), in a case that has a requirement."""
