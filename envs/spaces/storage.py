"""How stores bid, and what they observe of themselves.

A store that keeps its own charge bids around the prices at which it breaks even, if its energy is
worth the last day's mean price. The numbers of its bid are *moves* from those, from -1 to 1.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...cases.stores import Stores
from ...core.arrays import Array
from ...markets.offers import Offers
from . import bids
from .bids import BidPart, BidType, Market
from .observations import ObservationField, ObservationTable
from .untyped import types_of

__all__ = ["StoreBids", "Valuation", "ends_of"]

REACH = 4.0  # spreads that a move of a half goes. An action of a half then goes about one
LEAST_SPREAD = 1.0  # per MWh, so that actions still count after a flat day
ENERGY = (bids.DAY_AHEAD, bids.INC, bids.DEC)
BUY, SELL, NEITHER = 0, 1, -1


class Valuation(NamedTuple):
    """The mean `value` and the `spread` of some past prices, each per MWh."""

    value: Array
    spread: Array

    @classmethod
    def of(cls, past: Array) -> "Valuation":
        """That of (copies, periods, stores) `past` prices, as arrays of (copies, 1, stores)."""
        value = past.mean(axis=1, keepdims=True)
        variance = np.square(past - value).mean(axis=1, keepdims=True)
        return cls(value, np.maximum(np.sqrt(variance), LEAST_SPREAD))


def shift_of(move: Array, spread: Array) -> Array:
    """How far per MWh each `move` takes a price, given the `spread`. At ±1 it passes any cap."""
    return REACH * spread * move / np.maximum(1 - np.abs(move), 1e-12)


def move_of(shift: Array, spread: Array) -> Array:
    """The move that makes each `shift`, given the `spread`: the inverse of `shift_of`."""
    return shift / np.maximum(np.abs(shift) + REACH * spread, 1e-12)


def ends_of(types: tuple[BidType, ...]) -> Array:
    """(roles,) which of a store's prices each of these `types` is: `BUY`, `SELL` or `NEITHER`.

    In each market it buys at the first of several prices, and sells at the last.
    """
    ends = np.full(len(types), NEITHER)
    for market in ENERGY:
        own = [i for i, kind in enumerate(types) if kind.market == market and kind.is_price]
        ends[own[:-1][:1]], ends[own[1:] or own] = BUY, SELL
    return ends


class StoreBids:
    """The bids of a game's stores.

    Args:
        stores: The stores.
        place: Where they lie among the game's units. They are the last.
        by_bidder: Whether they keep their own charge. Otherwise the operator does.
        floor: Their lowest price, per MWh.
        cap: Their highest.
    """

    def __init__(
        self, stores: Stores, place: slice, by_bidder: bool, floor: float, cap: float
    ) -> None:
        self.stores, self.place, self.by_bidder = stores, place, by_bidder
        self.floor, self.cap = floor, cap
        self._roles: dict[Market, list[str]] = {}

    def parts(self, usual: Mapping[str, BidPart]) -> dict[str, BidPart]:
        """The `usual` parts of one step's bids, with what each price stands for at a store."""
        implied = types_of(list(usual))
        types = tuple(part.type or kind for part, kind in zip(usual.values(), implied, strict=True))
        parts = dict(usual)
        for (role, part), kind, end in zip(usual.items(), types, ends_of(types), strict=True):
            if end != NEITHER:
                self._roles.setdefault(kind.market, []).append(role)
                ask = self.stores.wear_cost * (end == SELL)
                # To be paid for a decrease, it must be able to bid below zero.
                floor = min(self.floor, -self.cap) if kind.market == bids.DEC else self.floor
                own = (0, -1, 1) if self.by_bidder else (ask, floor, self.cap)
                table = np.array([np.broadcast_to(v, self.place.stop) for v in part[:3]], float)
                for row, value in zip(table, own, strict=True):
                    row[self.place] = value
                parts[role] = part._replace(truthful=table[0], floor=table[1], cap=table[2])
        return parts

    def prices(
        self, values: Mapping[str, Array], market: Market, worth: Valuation | None
    ) -> tuple[Array, Array]:
        """The (copies, periods or 1, stores) prices to buy and to sell in a `market`.

        `values` are those of `Game.play`. `worth` is None if the operator keeps the charge.
        """
        own = [values[role][..., self.place] for role in self._roles.get(market, ())]
        none = np.zeros((1, 1, len(self.stores.names)))
        if worth is None:
            first = own[0] if len(own) > 1 else none
            # Day-ahead, it is paid what it asks to charge.
            buy = -first if market == bids.DAY_AHEAD else first
            sell = own[-1] if own else none + self.stores.wear_cost
        else:
            moves = (own[0], own[-1]) if own else (none, none)
            buy, sell = (
                np.clip(
                    even + shift_of(move, worth.spread),
                    np.minimum(self.floor, even),
                    np.maximum(self.cap, even),
                )
                for even, move in zip(self.stores.break_even(worth.value), moves, strict=True)
            )
        return buy, np.maximum(sell, buy)

    def within(self, offers: Offers, buy: Array, sell: Array) -> Offers:
        """All the traders' `offers`, with the stores' at these prices to `buy` and to `sell`."""
        shape = np.broadcast_shapes(offers.a.shape[:2], offers.step_rise.shape[:2], sell.shape[:2])
        a, rise = (
            np.array(np.broadcast_to(v, shape + v.shape[2:])) for v in (offers.a, offers.step_rise)
        )
        b, mw = offers.b.copy(), offers.step_mw.copy()
        b[..., self.place] = mw[:, :, self.place] = rise[:, :, self.place] = 0
        a[..., self.place], rise[:, :, self.place, 0] = buy, sell - buy
        return replace(offers, a=a, b=b, step_mw=mw, step_rise=rise)

    def by_unit(self, values: Array) -> Array:
        """(..., units): these (..., stores) `values`, with zeros for the other units."""
        every = np.zeros((*values.shape[:-1], self.place.stop))
        every[..., self.place] = values
        return every

    def fields(self, price: float) -> dict[str, ObservationField]:
        """What a store observes of itself, with `price` per MWh reading as 1."""
        energy = self.by_unit(self.stores.energy_mwh)
        fields = {
            "store": ObservationField(1, 1.0),
            "energy": ObservationField(1, float(energy.max())),
            "efficiency": ObservationField(2, 1.0),
            "stored": ObservationField(1, energy),
        }
        worth = {"value": ObservationField(1, price), "spread": ObservationField(1, price)}
        return fields | worth if self.by_bidder else fields

    def write_plants(self, table: ObservationTable) -> None:
        """Writes into `table` what never changes about the stores."""
        stores, own = self.stores, self.place
        table.write("store", 1.0, own)
        table.write("energy", stores.energy_mwh, own)
        table.write(
            "efficiency", np.array([stores.charge_efficiency, stores.discharge_efficiency]), own
        )
        table.write("stored", stores.initial_mwh, own)

    def write_state(self, table: ObservationTable, stored: Array, worth: Valuation | None) -> None:
        """Writes into `table` the (copies, stores) MWh that are `stored`, and any `worth`."""
        table.write("stored", stored[:, None], self.place)
        if worth:
            table.write("value", worth.value, self.place)
            table.write("spread", worth.spread, self.place)
            even = np.concatenate(self.stores.break_even(worth.value), axis=1)
            table.write("cost", even, self.place)
