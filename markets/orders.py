"""An order book with blocks, as on a European power exchange."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..cases.case import Case
from ..cases.formats.folder import case_from_tables
from ..core.arrays import Array
from ..core.errors import InputError, number
from ..core.limits import MAX_PERIODS
from ..core.schema import Schema, validate
from .commitment import TIME_LIMIT, Rule, commit
from .dispatch.coupling import Boundary
from .dispatch.integer.terms import Terms
from .dispatch.operator import Operator
from .dispatch.program import Segments
from .offers import Offers
from .state import Limits

__all__ = ["ClearedOrders", "Order", "clear_orders"]

LARGEST = 1e5  # a price per MWh
LEAST_GAIN = 1e-4  # money


class Order(Schema):
    """An order to buy or to sell."""

    side: Literal["buy", "sell"]
    """Whether it is a bid, or an offer."""
    mw: float | tuple[float, ...]
    """One number for each period, or one for them all."""
    price: float = Field(ge=-LARGEST, le=LARGEST)
    """The most that it pays per MWh, or the least that it takes. For a block, on average."""
    block: bool = False
    """Whether it is all or nothing, over all its periods."""
    period: int | None = Field(None, ge=1, le=MAX_PERIODS)
    """With one number of `mw`: its only period, counted from 1."""
    name: str = ""
    """For your own use."""


@dataclass(frozen=True, eq=False)
class ClearedOrders:
    """A cleared order book. Periods are an hour long.

    Attributes:
        orders: The orders, as they were given.
        accepted: (periods, orders) MW.
        prices: (periods,) per MWh.
        volume: (periods,) MW that are sold.
        welfare: What buyers bid for all that they get, less what sellers asked for it.
        surplus: (orders,) money that each gains on its own price.
        paradoxical: (orders,) whether each is a block that is rejected, although it would gain.
        gap: The share by which welfare may be below the highest.
        timed_out: Whether the search stopped at its time limit.
    """

    orders: tuple[Order, ...]
    accepted: Array
    prices: Array
    volume: Array
    welfare: float
    surplus: Array
    paradoxical: Array
    gap: float = 0.0
    timed_out: bool = False


def clear_orders(
    orders: Iterable[Order | Mapping[str, Any]] | Any,
    *,
    gap: float = 0.0,
    time_limit: float = TIME_LIMIT,
    engine: str = "clarabel",
) -> ClearedOrders:
    """Clears an order book at the highest welfare in which no accepted block makes a loss.

    Of choices with equal welfare it takes that with the fewest blocks, and then the earlier ones.
    Other orders at one price share in proportion to their size.

    Args:
        orders: Dicts, or the rows of a DataFrame, with the keys of `Order`: `side`, `mw`, `price`,
            and optionally `block`, `period` and `name`.
        gap: The share of welfare within which the search may stop.
        time_limit: The seconds that it may take. If it stops there, it warns.
        engine: "clarabel" or "compiled".

    Raises:
        InputError: If an order is wrong, or one side has none.

    Example:
        >>> import gridbid
        >>> book = gridbid.clear_orders([
        ...     {"side": "buy", "mw": 10, "price": 300},
        ...     {"side": "buy", "mw": 14, "price": 10},
        ...     {"side": "sell", "mw": 13, "price": 100},
        ...     {"side": "sell", "mw": 12, "price": 40, "block": True},
        ... ])
        >>> book.prices.round(2).tolist(), round(book.welfare), book.paradoxical.tolist()
        ([100.0], 2000, [False, False, False, True])
    """
    book = _checked(orders)
    mw, price, block = _by_period(book), *np.transpose([(o.price, o.block) for o in book])
    side, block = np.array([1.0 if o.side == "sell" else -1.0 for o in book]), block > 0
    place = np.argsort(-side, kind="stable")  # sellers come first among a case's traders
    case = _as_case(side[place], mw[:, place], float(np.abs(price).max()))
    rule = Rule(
        "blocks", gap=number("gap", gap, 0, 1), time_limit=number("time_limit", time_limit, 0)
    )
    offers = Offers(
        (side * price)[None, None, place], np.zeros((1, 1, len(book))), mw[None, :, place]
    )
    running = Limits(offers.capacity * block[place], offers.capacity)

    def segments(limits: Limits) -> Segments:
        return offers.segments(case.traders.min_mw, limits)

    operator, levels, ended = Operator(case, engine=engine), np.zeros((1, len(mw), 1)), (0.0, False)
    if block.any():
        none, terms = np.zeros((1, 0)), _terms(np.argsort(place)[block], mw[None, :, block] > 0)
        boundary = Boundary(none, none, running.most)
        found, solved = commit(operator, rule, terms, running, segments, levels, boundary)
        ended = float(found.gap[0]), bool(found.timed_out[0])
    else:
        solved = operator.solve(segments(running), levels)
    accepted, prices = solved.x[0][:, np.argsort(place)].round(6), solved.prices[0, :, 0] + 0.0
    margin = side * (prices[:, None] - price)
    paradoxical = block & ~accepted.any(axis=0) & ((margin * mw).sum(axis=0) > LEAST_GAIN)
    welfare, surplus = (
        float(-(accepted @ (side * price)).sum()) + 0.0,
        (margin * accepted).sum(axis=0),
    )
    volume = accepted @ (side > 0)
    return ClearedOrders(
        book, accepted, prices, volume, welfare, surplus + 0.0, paradoxical, *ended
    )


def _checked(orders: Any) -> tuple[Order, ...]:
    if hasattr(orders, "to_dict"):  # a blank cell of a DataFrame is NaN
        orders = [
            {k: v for k, v in row.items() if v is not None and np.all(v == v)}
            for row in orders.to_dict("records")
        ]
    if isinstance(orders, str | Mapping) or not isinstance(orders, Iterable):
        raise InputError("orders must be a list of dicts, or a DataFrame.")
    book = tuple(validate(Order, own, f"Order {i}") for i, own in enumerate(orders, 1))
    for i, order in enumerate(book, 1):
        if not np.size(order.mw) or not 0 <= np.min(order.mw) <= np.max(order.mw) <= 1e7:
            raise InputError(f"Order {i}: mw must be from 0 to 10,000,000.")
        if order.period and np.ndim(order.mw):
            raise InputError(
                f"Order {i}: give a `period`, or an `mw` for each period, but not both."
            )
    if lacking := {"buy", "sell"} - {order.side for order in book}:
        raise InputError(f"There is no order to {min(lacking)}.")
    return book


def _by_period(book: tuple[Order, ...]) -> Array:
    """(periods, orders) MW."""
    periods = max(order.period or np.size(order.mw) for order in book)
    mw = np.zeros((periods, len(book)))
    for i, order in enumerate(book):
        if np.ndim(order.mw) and np.size(order.mw) != periods:
            raise InputError(
                f"Order {i + 1}: mw has {np.size(order.mw)} periods, but the book has {periods}."
            )
        mw[order.period - 1 if order.period else slice(None), i] = order.mw
    return mw


def _as_case(side: Array, mw: Array, dearest: float) -> Case:
    """One node, with a trader of the right size for each order. Prices come with the offers."""
    rows = [
        {"name": f"Order {i}", "node": "Exchange", "capacity_mw": most}
        for i, most in enumerate(mw.max(axis=0).tolist())
    ]
    sellers = np.count_nonzero(side > 0)
    return case_from_tables(
        {"shortage_price": max(3000, 10 * dearest)},
        "the order book",
        generators=[row | {"cost_a": 0, "cost_b": 0} for row in rows[:sellers]],
        buyers=[row | {"value_a": 0, "value_b": 0} for row in rows[sellers:]],
    )


def _terms(trader: Array, able: Array) -> Terms:
    """Blocks that ask nothing but their price, and that have MW where they are `able`."""
    never, free, once = np.zeros(able.shape, bool), np.zeros(able.shape), np.ones(len(trader))
    rank, endless = np.arange(len(trader)) / len(trader), free + np.inf
    return Terms(
        trader, rank, once, once, True, never, never, able, free, free, free, endless, endless
    )
