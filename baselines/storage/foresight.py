"""The `perfect_foresight` policy, which alone may see the future."""

from copy import deepcopy

import numpy as np

from ...cases.day import Day
from ...core.arrays import Array
from ...core.errors import InputError, whole
from ...envs.arbitrage import Arbitrage, PriceDay
from ...envs.game import Game
from ...envs.spaces.storage import move_of
from ...markets.price_taker import TICK, best_schedule
from ..simple import Bidder
from .paths import Episode, best_path


class PerfectForesight(Bidder):
    """Knows the rest of each episode, and takes the most money from it.

    In `Arbitrage-v0` it is exact, and so bounds every other policy. On a grid, each agent finds its
    best path against truthful rivals, which is no bound against others.

    Args:
        candidates: On a grid, about how many offers it tries for each step.
    """

    def __init__(self, candidates: int = 600) -> None:
        self.candidates = whole("candidates", candidates, 20)

    def foresee(self, game: Game) -> None:
        """Keeps the `game`, whose future it will read.

        Raises:
            InputError: If the game has no memory, so that there is nothing to plan.
        """
        if not game.has_memory:
            raise InputError(
                "perfect_foresight needs a game with memory: Arbitrage-v0, or a case with ramp "
                'limits, or with stores and storage="bidder".'
            )
        self.game = game

    def new_episode(self) -> None:
        """Drops the last plan."""
        self.planned = range(0)

    def act(self, observations: Array) -> Array:
        """The planned action, for each copy and agent of `observations`."""
        game = self.game
        step = game.cycles // len(game.steps)
        if step not in self.planned:
            self.planned = range(step, max(-(-game.max_cycles // len(game.steps)), step + 1))
            self.plan = self._schedules(game) if isinstance(game, Arbitrage) else self._paths()
        plan = self.plan[step - self.planned.start]
        if isinstance(game, Arbitrage):
            return self.seats.choose(self._bids(game, plan), observations)
        return plan if game.grid is None else plan[..., game.step_of_day]

    def _schedules(self, game: Arbitrage) -> Array:
        """(steps, copies, periods of a step, 1) MW."""
        case, (days, periods) = game.case, np.divmod(np.array(self.planned), game.rounds_per_day)
        times = np.array([game.scenario.day(day) for day in days]) * case.periods + periods[:, None]
        prices = case.prices.ravel()[times.T[..., None] + np.arange(game.step_periods)]
        schedules = [
            best_schedule(case.stores, stored, own.ravel(), case.period_hours).reshape(own.shape)
            for own, (stored,) in zip(prices, PriceDay.of(game.today).stored, strict=True)
        ]
        return np.stack(schedules, axis=1)[..., None]

    def _bids(self, game: Arbitrage, mw: Array) -> Array:
        """The actions that trade just these (copies, periods, 1) `mw`, by bids within a tick."""
        stores, worth = game.case.stores, game.worth_on(game.today)
        price = np.nan_to_num(game.prices_on(game.today))
        share = mw / np.where(mw > 0, stores.power_mw, np.maximum(stores.charge_mw, 1e-9))
        even = np.concatenate(stores.break_even(worth.value), axis=-1)
        moves = move_of(price - TICK * share - even, worth.spread)
        # The side that it does not use is put out of reach.
        moves = np.where(np.concatenate([mw < 0, mw > 0], axis=-1), moves, [-1, 1])
        moves = np.where(np.abs(share) > 1 - 1e-9, -np.sign(share), moves)
        if self.seats.grid is not None and game.step_periods > 1:
            raise InputError(
                "perfect_foresight needs a bid for each period, so it excludes discrete."
            )
        return self.seats.offers.actions(moves[:, None, None])

    def _paths(self) -> Array:
        """(steps, copies, agents, action), or on a discrete grid a choice for each step of a day."""
        game, twin = self.game, self._twin()
        days, quick = self._coming_days(twin), twin.quickest()
        width = len(game.steps) if game.grid is not None else game.action_space.shape[0]  # type: ignore[index]
        truthful, plans = np.zeros((len(days), len(game.agents), width)), []
        nothing = np.zeros(len(game.plants.names))  # what is left at the end earns no money
        for copy in range(game.copies):
            episode = Episode([day.take(slice(copy, copy + 1)) for day in days], truthful)
            paths = (
                best_path(quick, episode, [game.index(agent)], nothing, self.candidates)
                for agent in self.seats.agents
            )
            plans.append([actions[:, 0] for _, actions in paths])
        return np.moveaxis(np.array(plans), 2, 0)

    def _twin(self) -> Game:
        """A copy of the game to try things in. No audit sees them, as they are not played."""
        game = self.game
        twin = deepcopy(game, {id(part): part for part in (game.case, game.options, self)})
        for operator in twin.operators:
            operator.audit = None
        return twin

    def _coming_days(self, twin: Game) -> list[Day]:
        """The days of the plan, found by playing the `twin` to their end."""
        days = []
        zeros = np.zeros((twin.copies, len(twin.agents), *(twin.action_space.shape or ())))
        for _ in self.planned:
            days.append(twin.today)
            for _ in twin.steps:
                twin.step(zeros)
        return days
