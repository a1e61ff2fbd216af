"""Roth-Erev reinforcement learning over a grid of offers (Kiose 2015, eq. 4.16)."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, number, whole
from ..core.limits import MAX_COPIES
from ..envs.spaces.bids import ONLY_WITHHELD
from ..envs.spaces.discrete import offer_grid
from ..envs.spaces.scale import unstretch
from ..envs.spaces.seats import Seats
from .simple import Bidder

__all__ = ["Propensities", "RothErev", "reinforce", "softmax"]

# A plant with no cost has nothing to mark up, so it marks up this share of the offer cap.
LEAST_BASE = 0.05
# Of what an unchosen offer forgets, the share that experimentation gives back. This is as in
# the AMES program, which has recency 0.04 and experimentation 0.96 for 100 offers.
SPILL_SHARE = 0.96 / 99 / 0.04


def softmax(propensity: Array, temperature: float) -> Array:
    """(..., choices) probabilities of each `propensity`. A higher `temperature` evens them out."""
    weight = np.exp((propensity - propensity.max(axis=-1, keepdims=True)) / temperature)
    return weight / weight.sum(axis=-1, keepdims=True)


def reinforce(
    propensity: Array, chosen: Array, profit: Array, recency: float, experimentation: float
) -> Array:
    """The (..., choices) propensities after one round.

    Args:
        propensity: (..., choices) before it.
        chosen: (...) the choice that was played.
        profit: (...) what that earned, on the scale of the propensities.
        recency: The share of every propensity that is forgotten.
        experimentation: The share of profit that the choice does not get. Each other choice
            gains this share of its own propensity, over the number of other choices.
    """
    choices = propensity.shape[-1]
    spill = experimentation * propensity / max(choices - 1, 1)
    earned = (1 - experimentation) * profit[..., None]
    return (1 - recency) * propensity + np.where(
        np.arange(choices) == chosen[..., None], earned, spill
    )


def _whole_range(levels: int) -> Array:
    """Actions from -1 to 1, with 0 among them. Most gains lie in asking more, so most levels do."""
    below = max(levels // 4, 1) * (levels > 2)
    return np.r_[np.linspace(-1, 0, below, endpoint=False), np.linspace(0, 1, levels - below)]


class Propensities:
    """Independent Roth-Erev learners.

    Profits count as shares of the largest that the learner has seen, so one temperature suits
    plants of every size.

    Args:
        shape: There is a learner for each entry of an array of this shape.
        choices: How many choices each has.
        recency: As in `reinforce`.
        experimentation: As in `reinforce`. None scales the AMES program's to these choices.
        temperature: Of `softmax`, as a share of the propensity at which a choice settles if it
            always earns the largest profit.
        initial: Every choice's first propensity, on that same scale.
        losses_apart: Whether a gain is a share of the largest gain, and a loss of the largest loss.
            Offers far below cost lose so much that all gains would otherwise look alike.

    Raises:
        InputError: If the propensities of choices that are not played would grow without bound.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        choices: int,
        recency: float,
        experimentation: float | None,
        temperature: float,
        initial: float,
        losses_apart: bool = False,
    ) -> None:
        if experimentation is None:
            experimentation = min(SPILL_SHARE * recency * (choices - 1), 0.96)
        settled = (1 - experimentation) / recency
        temperature, initial = temperature * settled, initial * settled
        if experimentation / max(choices - 1, 1) > recency:
            raise InputError(
                f"With {choices} choices, experimentation must be at most "
                f"{recency * (choices - 1):g}, or unchosen propensities grow without bound."
            )
        self.recency, self.experimentation, self.temperature = recency, experimentation, temperature
        self.values, self.scale = np.full((*shape, choices), initial), np.full(shape, 1e-9)
        self.loss_scale = self.scale.copy() if losses_apart else None

    def choose(self, rng: np.random.Generator, draws: tuple[int, ...] = ()) -> Array:
        """Draws each learner's choices from `rng`, as integers of (*draws, *shape), and remembers them."""
        cumulative = softmax(self.values, self.temperature).cumsum(axis=-1)
        self.chosen = (cumulative[..., :-1] < rng.random((*draws, *self.scale.shape, 1))).sum(-1)
        return self.chosen

    def update(self, profit: Array) -> None:
        """Reinforces the last choices by their `profit`, which has their shape and any unit."""
        by_draw = (np.reshape(v, (-1, *self.scale.shape)) for v in (self.chosen, profit))
        for chosen, earned in zip(*by_draw, strict=True):
            share = self._share(earned)
            self.values = reinforce(self.values, chosen, share, self.recency, self.experimentation)

    def _share(self, profit: Array) -> Array:
        if self.loss_scale is None:
            self.scale = np.maximum(self.scale, np.abs(profit))
            return profit / self.scale
        self.scale, self.loss_scale = np.maximum([self.scale, self.loss_scale], [profit, -profit])
        return profit / np.where(profit > 0, self.scale, self.loss_scale)


class RothErev(Bidder):
    """Learns which offer on a grid pays best. It ignores its observations.

    Each step of a day has its own learner, rewarded with the profit from that step to the day's
    end. In a discrete game it chooses from the game's grid, in place of its own. In a game with memory
    and a step for each period, it keeps a choice for the day. What a store gains or loses in charge
    counts at its value.

    Args:
        levels: The mark-ups on each axis of its grid. A supply curve has two axes.
        max_markup: Prices run from cost to `cost / (1 - max_markup)`, within the offer floor
            and cap. At 1 the grid spans the whole action space, from the floor to the cap, as deep RL
            does. For a store that keeps its own charge, it is the largest action either way.
        recency: The share of every propensity that is forgotten each day.
        experimentation: How far choices that are not played keep their propensities. By default
            it is the AMES program's, scaled to the size of the grid.
        temperature: Higher values explore more. It is on the scale of `Propensities`.
        initial: The first propensity, on that scale. Above 1, untried offers look better.
        copies: Above 1, all copies of a market share one set of propensities, and a benchmark
            spreads its training days over this many. That is far faster with a step for each period.
    """

    def __init__(
        self,
        levels: int = 10,
        max_markup: float = 0.75,
        recency: float = 0.04,
        experimentation: float | None = None,
        temperature: float = 0.02,
        initial: float = 5.0,
        copies: int = 1,
    ) -> None:
        self.levels = whole("levels", levels, 2, 100)
        self.max_markup = number("max_markup", max_markup, 0.01, 1)
        self.copies = whole("copies", copies, 1, MAX_COPIES)
        self.learning = (
            number("recency", recency, 1e-6, 1),
            experimentation and number("experimentation", experimentation, 0, 0.999),
            number("temperature", temperature, 1e-9),
            number("initial", initial),
            self.max_markup == 1,
        )

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Makes new learners for each copy, agent and step of `seats`. Choices come from `rng`."""
        super().start(seats, rng)
        self.menu = None if seats.grid is not None else self._menu(seats)
        choices = len(seats.grid) if seats.grid is not None else len(self.menu)  # type: ignore[arg-type]
        shape = (seats.copies, len(seats.agents)) if self.copies == 1 else (len(seats.agents),)
        self.learners = [Propensities(shape, choices, *self.learning) for _ in seats.steps]
        self.earned = [np.zeros(())] * len(seats.steps)
        self.rounds = seats.rules["rounds_per_day"] if seats.rules.get("has_memory") else 1

    def _menu(self, seats: Seats) -> Array:
        """(choices, agents, action): the grid of offers, as actions."""
        offers = seats.offers.as_sellers()
        markups = np.linspace(0, self.max_markup, self.levels)
        if self.max_markup == 1:
            grid = offer_grid(offers.types, _whole_range(self.levels))
            actions = shares = np.clip(grid, -1, 1)[:, None, None, None] + 0 * offers.truthful
        else:
            ratios = markups / (1 - markups)
            shares = offer_grid(offers.types, ratios / ratios[-1])[:, None, None, None]
            base = np.maximum(np.abs(offers.truthful), LEAST_BASE * np.abs(seats.offers.cap))
            up = np.minimum(base * ratios[-1], offers.cap - offers.truthful)
            down = np.minimum(base * ratios[-1], offers.truthful - offers.floor)
            actions = offers.actions(offers.truthful + shares * np.where(shares > 0, up, down))
        # Quantities are not marked up: their shares serve as actions.
        quantity = offers.directions == 0
        if ONLY_WITHHELD in offers.types:  # as a whole offer, it needs even steps
            even = offer_grid(offers.types, unstretch(np.linspace(0, 1, self.levels)))
            shares = even[:, None, None, None]
        actions = np.where(quantity, shares, actions)
        if seats.keeping.any():
            moves = offer_grid(offers.types, markups, storing=True)[:, None, None, None]
            actions = np.where(seats.keeping[..., None, None] & ~quantity, moves, actions)
        return actions.reshape(len(shares), len(seats.agents), -1)

    def chances(self, agent: int) -> tuple[Array, Array]:
        """For the `agent` at this position among its seats, in the first copy and a day's first step.

        Returns:
            (choices, roles) its first unit's offers, and (choices,) the probability of each.
        """
        seats, learner = self.seats, self.learners[0]
        actions = (
            seats.grid if self.menu is None else self.menu[:, agent, : len(seats.offers.roles)]
        )
        assert actions is not None
        offers = seats.offers.values(actions[:, None, None, None])[:, agent, 0, 0]
        own = learner.values.reshape(-1, *learner.values.shape[-2:])[0, agent]
        return offers, softmax(own, learner.temperature)

    def act(self, observations: Array) -> Array:
        """Draws an offer for each copy and agent. Of `observations`, only the time counts."""
        self.step, self.before = self.seats.step(observations), observations
        self.round = self.seats.period(observations) if self.rounds > 1 else 0
        if self.round == 0:
            self.learners[self.step].choose(self.rng, (len(observations),) * (self.copies > 1))
            self.earned[self.step] = np.zeros(observations.shape[:2])
        chosen = self.learners[self.step].chosen
        return chosen if self.menu is None else self.menu[chosen, np.arange(chosen.shape[1])]

    def learn(self, rewards: Array, observations: Array) -> None:
        """Keeps (copies, agents) `rewards`, and at the day's end reinforces each step's choice.

        From `observations` it reads only the stores' charge.
        """
        self.earned[self.step] += rewards + self.seats.stored_gain(self.before, observations)
        if self.step == len(self.learners) - 1 and self.round == self.rounds - 1:
            for step, learner in enumerate(self.learners):
                learner.update(np.sum(self.earned[step:], axis=0))
