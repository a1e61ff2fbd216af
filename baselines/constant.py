"""Bidders with one fixed action. They show whether a task needs more than that."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array
from ..core.errors import whole
from ..envs.spaces.candidates import random_moves, spread_of_offers
from ..envs.spaces.seats import Seats
from .simple import Bidder

__all__ = ["BestConstant", "Constant"]

USUAL_DAYS = 500
MOST_GROUPS = 6  # more agents than this take their turns in groups
FIRST_RADIUS, LAST_RADIUS = 0.2, 0.005
LEAST_BROAD = 0.2  # rivals move, so some candidates always come from the whole space


class Constant(Bidder):
    """Repeats one action for each agent.

    Args:
        actions: The action of each agent, by its name in the game. In a game with a step for each
            period it may have one for each hour of the day, end to end.
    """

    def __init__(self, actions: Mapping[str, Array]) -> None:
        self.actions = dict(actions)

    def act(self, observations: Array) -> Array:
        """Each agent's own action, for each copy of `observations`."""
        own = np.array([self.actions[agent] for agent in self.seats.agents])
        return np.repeat(_this_hour(own, self.seats, observations)[None], len(observations), axis=0)


def _this_hour(actions: Array, seats: Seats, observations: Array) -> Array:
    """(..., *action shape), from `actions` whose last axis may hold those of every hour."""
    shape = seats.action_space.shape or ()
    if actions.shape[1:] == shape:
        return actions
    hour = seats.period(observations) * seats.hours // seats.rules["rounds_per_day"]
    return actions.reshape(len(actions), seats.hours, *shape)[:, hour]


class BestConstant(Bidder):
    """Finds by trial the fixed action that earns most, and then keeps to it.

    In `Spot-v0` and real-time `Arbitrage-v0` it has an action for each hour of the day. Nothing else
    that it observes changes what it does. In a trial, a store's change in charge counts at its value.

    Agents take turns. In its turn an agent plays its best action and some others, each for the
    same number of days, and keeps the one with the highest mean reward. Copies of the market try
    different actions at once, so the comparison is sharpest where the copies play the same days.

    Args:
        days: The market days of trials, summed over the copies. By default they are the training
            days in a benchmark, and 500 elsewhere.
        candidates: The actions that it compares in a turn.
    """

    def __init__(self, days: int | None = None, candidates: int = 16) -> None:
        self.days = None if days is None else whole("days", days)
        self.candidates = whole("candidates", candidates, 2, 10_000)

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Plans the turns for `seats`, starting from truthful offers. Candidates come from `rng`."""
        super().start(seats, rng)
        shape = (len(seats.agents), *(seats.action_space.shape or ()))
        if seats.hours > 1:
            shape = (shape[0], seats.hours * int(np.prod(shape[1:])))
        self.best = np.zeros(shape, float if seats.grid is None else int)
        self.groups = min(len(seats.agents), MOST_GROUPS)
        # A trial is a round, or a whole day where the action changes through it.
        self.length = seats.rules["rounds_per_day"] if seats.hours > 1 else 1
        rounds = (self.days or USUAL_DAYS) * seats.rules["rounds_per_day"] // self.length
        passes = max(rounds // (self.candidates * self.groups), 1)
        # More turns try more actions, and longer ones judge them better.
        self.repeats = max(round(np.sqrt(passes / len(seats.offers.roles))), 1)
        self.turn, self.turns, self.step = 0, passes // self.repeats * self.groups, 0
        self._begin_turn()

    def new_episode(self) -> None:
        """An episode may have ended in the middle of a day."""
        self.step = 0

    def act(self, observations: Array) -> Array:
        """For each copy of `observations`: a candidate if it is an agent's turn, else its best."""
        actions = np.repeat(self.best[None], len(observations), axis=0)
        if self.turn < self.turns:
            self.playing = (self.trials + np.arange(len(observations))) % self.candidates
            actions[:, self.movers] = self.tries[self.playing]
        self.before = observations
        now = _this_hour(actions.reshape(-1, *self.best.shape[1:]), self.seats, observations)
        return now.reshape(self._shape(observations))

    def learn(self, rewards: Array, observations: Array) -> None:
        """Credits (copies, agents) `rewards` to the candidates, and ends a turn that is complete.

        From `observations` it reads only the stores' charge.
        """
        if self.turn == self.turns:
            return
        rewards = rewards + self.seats.stored_gain(self.before, observations)
        np.add.at(self.earned, self.playing, rewards[:, self.movers])
        np.add.at(self.played, self.playing, 1)
        self.step = (self.step + 1) % (len(self.seats.steps) * self.length)
        self.trials += len(rewards) * (self.step == 0)
        if self.trials >= self.candidates * self.repeats:
            winner = (self.earned / self.played[:, None]).argmax(axis=0)
            self.best[self.movers] = self.tries[winner, np.arange(len(self.movers))]
            self.turn += 1
            self._begin_turn()

    def found(self) -> Constant:
        """The best actions so far, as a policy that tries no others."""
        return Constant(dict(zip(self.seats.agents, self.best.copy(), strict=True)))

    def _begin_turn(self) -> None:
        self.movers = np.arange(self.turn % self.groups, len(self.best), self.groups)
        progress = (self.turn // self.groups) / (self.turns // self.groups)
        self.tries = np.stack([self._candidates(self.best[i], progress) for i in self.movers], 1)
        self.earned, self.played = np.zeros(self.tries.shape[:2]), np.zeros(self.candidates)
        self.trials = 0

    def _candidates(self, best: Array, progress: float) -> Array:
        """`best` first, so that it wins a tie. The rest narrow in on it as the turns pass."""
        seats, count = self.seats, self.candidates - 1
        if seats.hours > 1:
            return np.array([best, *(self._rescheduled(best, progress) for _ in range(count))])
        if seats.grid is not None:
            return np.r_[best, np.resize(self.rng.permutation(len(seats.grid)), count)]
        broad = round(count * max(1 - 2 * progress, LEAST_BROAD))
        offers = spread_of_offers(seats, 2 * count + 6, self.rng)
        far = self.rng.choice(offers[1:], broad, replace=False)
        if progress == 0:
            far[-1] = offers[1]  # so that it does no worse than the cap
        radius = FIRST_RADIUS * (LAST_RADIUS / FIRST_RADIUS) ** progress
        moves = random_moves(seats, (count - broad, 1, len(best)), radius, self.rng)[:, 0]
        return np.vstack([best, far, np.clip(best + moves, -1, 1)])

    def _rescheduled(self, best: Array, progress: float) -> Array:
        """`best`, with some hours in a row changed alike: to one offer, or by one small move."""
        seats, rng, hours = self.seats, self.rng, best.reshape(self.seats.hours, -1).copy()
        length = round(len(hours) ** (rng.random() * (1 - progress / 2)))
        chosen = (rng.integers(len(hours)) + np.arange(length)) % len(hours)
        if seats.grid is not None:
            hours[chosen] = rng.integers(len(seats.grid))
        elif rng.random() < max(1 - 2 * progress, LEAST_BROAD):
            hours[chosen] = rng.choice(spread_of_offers(seats, 24, rng))
        else:
            move = random_moves(seats, (1, 1, hours.shape[1]), FIRST_RADIUS, rng)[0]
            hours[chosen] = np.clip(hours[chosen] + move, -1, 1)
        return hours.ravel()
