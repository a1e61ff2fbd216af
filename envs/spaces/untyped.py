"""Types for the parts of bids that have only a name, as in games written for the first release."""

from collections.abc import Sequence

from ...core.arrays import Array
from . import bids
from .bids import BidType, GridAxis, Market, Side
from .discrete import offer_grid

BY_NAME = {
    "low": bids.LOW,
    "high": bids.HIGH,
    "inc_low": bids.INC_LOW,
    "inc_high": bids.INC_HIGH,
    "dec_low": bids.DEC_LOW,
    "dec_high": bids.DEC_HIGH,
    "withheld": bids.WITHHELD,
    "bid": bids.CUT_PRICE,
    "right_mw": bids.RIGHT_MW,
    "right_price": bids.RIGHT_PRICE,
}


def types_of(roles: Sequence[str]) -> tuple[BidType, ...]:
    """The type that the first release took each of these names to mean."""
    blocks, types = [role for role in roles if role.startswith("block_price")], []
    for role in roles:
        if role in blocks:
            along = blocks.index(role) / max(len(blocks) - 1, 1)
            types.append(BidType.price(bids.DAY_AHEAD, along, GridAxis.CURVE))
        elif role.startswith("block_end"):
            types.append(bids.BLOCK_END)
        else:
            market = Market(role, Side.BUY if role.startswith("dec_") else Side.SELL)
            types.append(BY_NAME.get(role) or BidType.price(market, axis=GridAxis.CURVE))
    return tuple(types)


def direction_of(role: str) -> float:
    """`BidType.direction`, for the part of a bid with this name."""
    return float(types_of([role])[0].direction)


def grid_of(roles: Sequence[str], levels: Array) -> Array:
    """`offer_grid`, as (choices, roles), for the parts of a bid with these names."""
    return offer_grid(types_of(roles), levels)
