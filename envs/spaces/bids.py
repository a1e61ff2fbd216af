"""What each number of an action means. The search, baselines and adapters go by these types."""

from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from ...core.arrays import Array

__all__ = [
    "COMMITMENT",
    "CURTAILMENT",
    "DAY_AHEAD",
    "DEC",
    "INC",
    "RESERVE",
    "RIGHTS",
    "BidPart",
    "BidType",
    "GridAxis",
    "Market",
    "Side",
]


class Side(IntEnum):
    """Whether the bidder is paid, or pays."""

    SELL = 1
    BUY = -1


class Market(NamedTuple):
    """An auction that bids go to. A new game may make its own.

    Attributes:
        name: For messages and records.
        side: The side that agents take in it.
    """

    name: str
    side: Side


DAY_AHEAD = Market("day_ahead", Side.SELL)
INC = Market("inc", Side.SELL)
DEC = Market("dec", Side.BUY)
CURTAILMENT = Market("curtailment", Side.SELL)
RIGHTS = Market("rights", Side.BUY)
COMMITMENT = Market("commitment", Side.SELL)
RESERVE = Market("reserve", Side.SELL)


class GridAxis(Enum):
    """How a number varies over a discrete grid of offers.

    Attributes:
        LEVEL: With the first axis, the mark-up.
        CURVE: With the first axis, and by its place along the curve with the second, the slope.
        SECOND: With the second axis alone.
        OWN: With a short axis of its own.
        SWITCH: With an axis of its own, which has the actions 0, 1 and -1.
        FIXED: It stays truthful.
    """

    LEVEL = auto()
    CURVE = auto()
    SECOND = auto()
    OWN = auto()
    FIXED = auto()
    SWITCH = auto()


@dataclass(frozen=True)
class BidType:
    """The meaning of one number of an action. Make one with `price` or `quantity`.

    Attributes:
        market: Where it is bid.
        direction: The sign of the action that bids more aggressively. It is 0 for a quantity.
        along: A price's place on its curve, from 0 at no output to 1 at full output.
        axis: How a discrete grid varies it.
    """

    market: Market
    direction: int
    along: float = 0.0
    axis: GridAxis = GridAxis.LEVEL

    @classmethod
    def price(
        cls, market: Market, along: float = 0.0, axis: GridAxis = GridAxis.LEVEL
    ) -> "BidType":
        """A price per MWh in `market`. A seller gains margin by raising it, a buyer by lowering it.

        `along` is its place on its curve, from 0 to 1, and `axis` how a discrete grid varies it.
        """
        return cls(market, int(market.side), along, axis)

    @classmethod
    def quantity(cls, market: Market, axis: GridAxis = GridAxis.FIXED) -> "BidType":
        """MW in `market`, or a share of them. Baselines that mark up prices leave it truthful.

        `axis` is how a discrete grid varies it.
        """
        return cls(market, 0, 0.0, axis)

    @property
    def side(self) -> Side:
        """Whether the bidder sells or buys."""
        return self.market.side

    @property
    def is_price(self) -> bool:
        """True for a price, and False for a quantity."""
        return self.direction != 0


class BidPart(NamedTuple):
    """One number of an action. Each value is a scalar or (units,), per MWh or in MW.

    Attributes:
        truthful: What the action 0 stands for.
        floor: What -1 stands for.
        cap: What 1 stands for.
        type: Its meaning. Without one, it is a price that the bidder asks.
        sign: -1 for a unit on the other side of the market from its type, such as a buyer. Its
            action is mirrored, so that the same action asks for more on either side.
    """

    truthful: Array | float
    floor: Array | float
    cap: Array | float
    type: BidType | None = None
    sign: Array | float = 1.0


# The numbers of the built-in games.
LOW, HIGH = (BidType.price(DAY_AHEAD, along, GridAxis.CURVE) for along in (0.0, 1.0))
INC_LOW, INC_HIGH = (BidType.price(INC, along) for along in (0.0, 1.0))
DEC_LOW, DEC_HIGH = (BidType.price(DEC, along, GridAxis.SECOND) for along in (0.0, 1.0))
WITHHELD = BidType.quantity(DAY_AHEAD, GridAxis.OWN)
# Those that are a whole offer by themselves.
ONLY_LOW, ONLY_HIGH = (BidType.price(DAY_AHEAD, along) for along in (0.0, 1.0))
ONLY_WITHHELD = BidType.quantity(DAY_AHEAD, GridAxis.LEVEL)
BLOCK_END = BidType.quantity(DAY_AHEAD)
FIXED_COST, RESERVE_PRICE = BidType.price(COMMITMENT), BidType.price(RESERVE)
RUN = BidType.quantity(COMMITMENT, GridAxis.SWITCH)
CUT_PRICE = BidType.price(CURTAILMENT)
RIGHT_MW = BidType.quantity(RIGHTS, GridAxis.SECOND)
# Its truthful value is zero, so it is a higher bid that takes a position.
RIGHT_PRICE = BidType(RIGHTS, direction=1)
