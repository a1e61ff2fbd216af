"""`RealTime-v0`: bids to increase and decrease, after policies have played the day-ahead market."""

from typing import Any, ClassVar

from ..cases.day import Day, GridDay
from ..cases.scenario import Shock, shock_on
from ..core.arrays import Array
from .day_ahead import DayAhead, DayAheadOptions
from .display.detail import real_time_detail
from .game import Outcome
from .match import Match
from .options import GameOptions
from .spaces.bids import BidPart
from .spaces.grid_fields import write_conditions, write_day
from .two_settlement import ScheduledDay, TwoSettlement, TwoSettlementOptions

__all__ = ["RealTime", "RealTimeOptions"]


class RealTimeOptions(TwoSettlementOptions):
    """The options of `RealTime-v0`."""

    day_ahead: Any = "truthful"
    """The policies that play the day-ahead market, such as agents trained in `DayAhead-v0`. They
    learn from day-ahead profit alone."""


class RealTime(TwoSettlement):
    """The second step of `TwoSettlement-v0` alone. Policies play the day-ahead market.

    ## Action

    The four real-time numbers of `TwoSettlement-v0`.

    ## Observation

    As in the real-time step of `TwoSettlement-v0`.

    ## Reward

    Only the profit that real time adds. `info` is as in `TwoSettlement-v0`.
    """

    Options: ClassVar[type[GameOptions]] = RealTimeOptions

    def __init__(self, name: str, copies: int = 1, /, **options: Any) -> None:
        super().__init__(name, copies, **options)
        # The policies have a DayAhead-v0 of their own, so that any agent trained there fits.
        shared = {key: getattr(self.options, key) for key in DayAheadOptions.model_fields}
        shared |= {"case": self.source, "discrete": False, "demand": None, "column": None}
        ahead = DayAhead("DayAhead-v0", copies, **shared)
        ahead.scenario, ahead.auction = self.scenario, self.auction
        self.ahead = Match(ahead, [], self.options.day_ahead)

    def bid_parts(self) -> list[dict[str, BidPart]]:
        _, *real_time = super().bid_parts()
        return real_time

    def start_episode(self, seeded: bool) -> None:
        self.ahead.reset(self.rngs if seeded else None)
        self._write_plants()

    def publish(self, outcome: Outcome, step: int) -> dict[str, Array]:
        self.settled = self.cleared  # the next day's auction is about to replace it
        return super().publish(outcome, step)

    def next_day(self) -> Day:
        ahead = self.ahead.game
        if self.has_memory and self.outcome:
            # The next day starts from where real time left things, and not from the schedule.
            ahead.today = GridDay.of(ahead.today, **self.outcome.result.after._asdict())
            self.memory.write(ahead.observed, ahead.today)
            seen = ahead.observed.view(ahead.slots)
            self.ahead.last = self.ahead.last._replace(observations=seen)
        self.ahead.step()
        outcome = ahead.outcome
        assert outcome
        today = GridDay.of(outcome.today)
        write_day(self.observed, self.case, today, self.scenario.shares)
        self.memory.write(self.observed, today)
        self._open_real_time(outcome)
        return ScheduledDay.after(outcome.today, outcome.result)

    def shock_today(self, shock: Shock) -> None:
        """The day-ahead market has cleared, so the `shock` is a surprise."""
        today, (name, factor) = GridDay.of(self.today), shock_on(self.case, shock)
        today.actual_levels, today.actual_capacity = today.actual
        today[f"actual_{name}"] = today[f"actual_{name}"] * factor
        write_conditions(self.observed, *today.actual, self.scenario.shares)

    def detail(self, outcome: Outcome) -> dict[str, Array]:
        result = outcome.result
        detail = self._valued(real_time_detail(self.settled, result), outcome)
        return detail | {"period_profit": result.surplus}
