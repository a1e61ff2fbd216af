"""The bidders of Hawker et al. (2013), for `Curtailment-v0`."""

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, number, warn
from ..envs.spaces.bids import CUT_PRICE
from ..envs.spaces.seats import Seats
from ..markets.curtailment import CurtailmentAuction
from .simple import Bidder

__all__ = ["Equilibrium", "Opportunistic", "Sleeper", "Triplet", "WindBidder", "best_reply"]

PENNY = 0.01


def best_reply(
    bids: Array, outputs: Array, volume: Array, plant: Array, cost: Array, cap: Array, pricing: str
) -> tuple[Array, Array]:
    """One plant's best bid against the others', in each of some rounds.

    Profit rises with a bid until it meets another, so the best is just under one, level with one,
    or the cap.

    Args:
        bids: (rounds, plants) per MWh.
        outputs: (rounds, plants) MW.
        volume: (rounds,) MW to cut.
        plant: (rounds,) the position of the plant that replies.
        cost: (rounds,) its cost per MWh, which is the lowest bid that it tries.
        cap: (rounds,) the highest.
        pricing: "pay_as_bid" or "uniform".

    Returns:
        (rounds,) best bids per MWh, and (rounds,) gains in money over the bids that were made.
    """
    rounds, plants = bids.shape
    own = np.arange(plants) == plant[:, None]
    tries = np.column_stack([bids[own], np.round(bids - PENNY, 2), bids, cap])
    tries[:, 1:] = np.clip(tries[:, 1:], cost[:, None], cap[:, None])
    count = tries.shape[1]
    cut = CurtailmentAuction(pricing, "compiled").clear(
        np.where(own[:, None], tries[..., None], bids[:, None]).reshape(-1, plants),
        np.repeat(outputs, count, axis=0),
        np.repeat(volume, count),
    )
    mine = np.repeat(own, count, axis=0)
    profit = (cut.payments[mine] - np.repeat(cost, count) * cut.volumes[mine]).reshape(rounds, -1)
    best = np.arange(rounds), profit.argmax(axis=1)
    return tries[best], profit[best] - profit[:, 0]


class WindBidder(Bidder):
    """A base for policies that play only `Curtailment-v0`.

    Attributes:
        cost: (agents, slots) true costs per MWh.
        cap: (agents, slots) the highest bids.
    """

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Keeps `seats` and `rng`. It raises `InputError` in any other game."""
        if seats.offers.types != (CUT_PRICE,):
            raise InputError(
                f"The {type(self).__name__.lower()} policy is only for Curtailment-v0."
            )
        super().start(seats, rng)
        self.cost, self.cap = seats.offers.truthful[..., 0, 0], seats.offers.cap[..., 0, 0]

    def market(self, observations: Array) -> tuple[Array, Array]:
        """(copies, agents, plants) outputs and (copies, agents) volumes in MW, from `observations`."""
        seats = self.seats
        volume = seats.read(observations, "volume")[:, :, 0, 0]
        if not seats.rules["hide_outputs"]:
            return seats.read(observations, "outputs")[:, :, 0], volume
        # Take the rivals to have the same wind, as section II.B of the paper does.
        share = seats.read(observations, "output")[:, :, 0] / np.maximum(
            seats.capacity[:, :1], 1e-9
        )
        return share * seats.rules["capacities"], volume

    def submit(self, bids: Array, observations: Array) -> Array:
        """The actions for (copies, agents, slots) `bids` per MWh, in the round of `observations`."""
        return self.seats.submit(bids[..., None, None], observations)


class Triplet(WindBidder):
    """Keeps a bid for each of three regimes, and moves it to the best reply after each round."""

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Keeps `seats` and `rng`, and sets each plant's three bids to its cost."""
        super().start(seats, rng)
        self.bids = np.tile(self.cost[..., None], (seats.copies, 1, 1, 3))

    def act(self, observations: Array) -> Array:
        """Each plant's bid for the regime in `observations`.

        The volume is at most the smallest output, above the largest, or between the two.
        """
        self.outputs, self.volume = outputs, volume = self.market(observations)
        regime = (volume > outputs.min(axis=-1)).astype(int) + (volume > outputs.max(axis=-1))
        self.regime = np.broadcast_to(regime[..., None, None], (*self.bids.shape[:3], 1))
        return self.submit(np.take_along_axis(self.bids, self.regime, -1)[..., 0], observations)

    def learn(self, rewards: Array, observations: Array) -> None:
        """Moves the bid just used to the best reply to the bids in `observations`, if that gains.

        It ignores `rewards`.
        """
        seats = self.seats
        copy, agent, slot = np.nonzero((self.volume > 0)[..., None] & (seats.units >= 0))
        if not len(copy):
            return
        bids = np.round(seats.read(observations, "bids")[copy, agent, slot], 2)
        best, gain = best_reply(
            bids,
            self.outputs[copy, agent],
            self.volume[copy, agent],
            seats.units[agent, slot],
            self.cost[agent, slot],
            self.cap[agent, slot],
            seats.rules["pricing"],
        )
        entry = copy, agent, slot, self.regime[copy, agent, slot, 0]
        self.bids[entry] = np.where(gain > 1e-6, best, self.bids[entry])


class Equilibrium(WindBidder):
    """Bids the cost of the plant that would be marginal if all bid their costs (section II.B).

    With `undercut=0.01`, cheaper plants stay a penny below it, and so are cut first.
    """

    def __init__(self, undercut: float = 0.0) -> None:
        self.undercut = number("undercut", undercut, 0)

    def act(self, observations: Array) -> Array:
        """Bids the marginal plant's cost in the round of `observations`, but never below its own."""
        outputs, volume = self.market(observations)
        outputs = outputs.reshape(volume.size, -1)
        costs = np.broadcast_to(self.seats.rules["costs"], outputs.shape)
        # Observations have single precision, which must not tip a volume over a step.
        cut = CurtailmentAuction(engine="compiled").clear(
            costs, outputs, volume.ravel() * (1 - 1e-6)
        )
        marginal = cut.price.reshape(*volume.shape, 1)
        return self.submit(np.maximum(marginal - self.undercut, self.cost), observations)


class Opportunistic(WindBidder):
    """Draws one bid for each plant and never changes it, as real plants seldom do.

    The draw is log-uniform from `low` to `high` per MWh, and is kept between cost and the cap.
    """

    def __init__(self, low: float = 150.0, high: float = 350.0) -> None:
        self.low = number("low", low, 0.01)
        self.high = number("high", high, self.low)

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Draws from `rng` a bid for each plant of `seats`, in each copy."""
        super().start(seats, rng)
        if self.low > (cap := seats.offers.cap.max()):
            warn(f"Bids from {self.low:g} up are cut to the cap of {cap:g}. Raise `bid_cap`.")
        shape = (seats.copies, *self.cost.shape)
        self.bids = np.maximum(
            np.exp(rng.uniform(np.log(self.low), np.log(self.high), shape)), self.cost
        )

    def act(self, observations: Array) -> Array:
        """The bids that it drew, whatever the `observations`."""
        return self.submit(self.bids, observations)


class Sleeper(Opportunistic):
    """Bids high enough to be left alone: one draw from `low` to `high` per MWh."""

    def __init__(self, low: float = 700.0, high: float = 9999.0) -> None:
        super().__init__(low, high)
