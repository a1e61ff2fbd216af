"""What a run's config makes happen on given days: shocks, and bids that were made by hand."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..cases.scenario import Shock
from ..core.arrays import Array
from ..core.errors import InputError, one_of
from ..core.schema import Schema
from ..envs.game import Game, Step
from ..envs.match import Match
from ..envs.policy import PolicyLike

__all__ = ["Event", "HandBid", "ScriptedMatch"]


class Event(Schema):
    """A shock on known days of a run. Agents learn of it only as each of those days begins."""

    day: int = Field(ge=1)
    """Its first day, counting the run's days from 1."""
    days: int = Field(1, ge=1)
    """How many days it lasts."""
    kind: Literal["demand", "outage"]
    """What is multiplied: all fixed demand, or the capacity of one unit."""
    factor: float = Field(ge=0, le=10)
    """The multiplier, which is at most 1 for an outage."""
    unit: str | None = None
    """The unit that has the outage."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.kind == "outage") != (self.unit is not None):
            raise ValueError("an outage needs a unit, and a demand shock takes none")
        if self.kind == "outage" and self.factor > 1:
            raise ValueError("an outage leaves a share of capacity, so its factor is at most 1")
        return self

    @property
    def shock(self) -> Shock:
        """What it does on each of its days."""
        where = None if self.unit is None else (self.unit,)
        return Shock(kind=self.kind, where=where, low=self.factor, high=self.factor)


class HandBid(Schema):
    """One unit's offer for a whole day of a run, in place of its policy's."""

    day: int = Field(ge=1)
    """Counting the run's days from 1."""
    unit: str
    """A unit that is an agent, or belongs to one."""
    offer: dict[str, float]
    """A price or a quantity for each of `Seats.offers.roles`, such as `{low = 20, high = 35}`."""


class ScriptedMatch(Match):
    """A match of `game` in which `policies` play every agent, with some `events` and `bids`.

    The policy of a unit that is bid for by hand goes on learning, as if the result were its own.

    Raises:
        InputError: If an event or a bid does not fit the game.
    """

    def __init__(
        self,
        game: Game,
        policies: PolicyLike,
        events: Sequence[Event] = (),
        bids: Sequence[HandBid] = (),
    ) -> None:
        super().__init__(game, [], policies)
        self.events: list[Event] = []
        self.bids: dict[int, list[HandBid]] = {}
        self.steps = 0
        for event in events:
            self.add(event)
        for bid in bids:
            self.add(bid)

    @property
    def day(self) -> int:
        """The day that is next to be played, from 1."""
        return self.steps // (len(self.game.steps) * self.game.rounds_per_day) + 1

    def seat_of(self, unit: str) -> tuple[int, int]:
        """The position of the agent that bids for a `unit`, and the unit's slot."""
        names = self.game.plants.names
        found = np.argwhere(self.game.slots == names.index(one_of("unit", unit, names)))
        if not len(found):
            raise InputError(f"{unit} is not strategic, so nobody bids for it.")
        return int(found[0, 0]), int(found[0, 1])

    def add(self, item: Event | HandBid) -> None:
        """Takes in one more `item`, once it is known to fit."""
        if isinstance(item, Event):
            if item.unit is not None:
                one_of("unit", item.unit, self.game.plants.names)
            self.game.require_shockable(item.shock)
            self.events.append(item)
            return
        self.seat_of(item.unit)
        if set(item.offer) != set(roles := self.game.roles):
            raise InputError(
                f"A bid for {item.unit} needs a number for each of: {', '.join(roles)}."
            )
        self.bids.setdefault(item.day, []).append(item)

    def step(self, actions: object = None) -> Step:
        """Plays one step, with any shocks and bids of the day. It takes no `actions`."""
        game, day = self.game, self.day
        due = [event for event in self.events if 0 <= day - event.day < event.days]
        if due and game.step_of_day == 0:
            for event in due:
                game.shock_today(event.shock)
            self.last = self.last._replace(observations=game.observed.view(game.slots))
        step = super().step()
        self.steps += 1
        return step

    def joint_action(self, actions: object) -> Array:
        joint = super().joint_action(actions)
        for bid in self.bids.get(self.day, ()):
            agent, slot = self.seat_of(bid.unit)
            seats, seen = self.game.seats([agent]), self.last.observations[:, [agent]]
            chosen = seats.submit(np.array([bid.offer[role] for role in self.game.roles]), seen)[
                :, 0
            ]
            if seats.grid is not None:  # one choice serves a whole firm
                joint[:, agent] = chosen
            else:
                own = slice(slot * (size := chosen.shape[1] // seats.units.size), (slot + 1) * size)
                joint[:, agent, own] = chosen[:, own]
        return joint
