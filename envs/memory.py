"""What a game on a grid carries from one day or round to the next: charge, output and past prices."""

import numpy as np

from ..cases.case import Case
from ..cases.day import Day, GridDay
from ..core.arrays import Array
from ..markets.state import State
from .game import Holdings
from .spaces.observations import ObservationTable
from .spaces.storage import StoreBids, Valuation

__all__ = ["GridMemory", "state_on", "worth_on"]


def state_on(today: GridDay) -> State | None:
    """The state in which `today` begins, or None in a game with no memory."""
    if today.stored is None or today.output is None:
        return None
    return State(today.stored, today.output, today.hours_on)


def worth_on(today: GridDay) -> Valuation | None:
    """What stored energy is worth `today`, or None if no store keeps its own charge."""
    return None if today.past_prices is None else Valuation.of(today.past_prices)


class GridMemory:
    """Puts the state of a `case` into its days. Its `storage` is None if it has no stores.

    If its units are `committed`, the state has how long each has been on.

    Attributes:
        by_bidder: Whether there are stores that keep their own charge.
    """

    def __init__(self, case: Case, storage: StoreBids | None, committed: bool = False) -> None:
        self.case, self.storage, self.committed = case, storage, committed
        self.by_bidder = bool(storage and storage.by_bidder)

    def opened(self, today: GridDay, past: Array | None) -> GridDay:
        """`today` as the first of an episode, after any (copies, periods, traders) `past` prices."""
        first = State.first(self.case, len(today.day), self.committed)
        past = None if past is None else past[..., self.case.of_stores]
        return GridDay.of(today, elapsed=0 * today.day, past_prices=past, **first._asdict())

    def carried(self, today: GridDay, after: State, prices: Array, tomorrow: Day) -> GridDay:
        """`tomorrow`, when `today` had (copies, periods, stores) `prices` and left the state `after`."""
        past = today.past_prices
        if past is not None:
            past = np.concatenate([past[:, prices.shape[1] :], prices], axis=1)
        return GridDay.of(
            tomorrow, elapsed=today["elapsed"] + 1, past_prices=past, **after._asdict()
        )

    def holdings(self, today: GridDay, after: State, prices: Array) -> Holdings:
        """What `today` leaves each trader with. `after` and `prices` are as in `carried`."""
        case, own, ramped = self.case, self.case.of_stores, self.case.ramped
        level, price = np.full((2, len(after.stored), len(case.sides)), np.nan)
        gained = np.zeros(level.shape)
        level[:, ramped] = after.output[:, ramped] / np.maximum(
            case.units.capacity_mw[ramped], 1e-9
        )
        if after.hours_on is not None:
            # The longer a unit has been as it is, the further from a half, until it is free to change.
            switched, units = case.committable, case.units
            hours = after.hours_on[:, switched]
            needed = np.where(
                hours > 0, units.min_up_hours[switched], units.min_down_hours[switched]
            )
            served = np.minimum(np.abs(hours) / np.maximum(needed, 1e-9), 1)
            served *= np.where((hours > 0) & (level[:, switched] >= 0), level[:, switched], 1)
            level[:, switched] = 0.5 + np.sign(hours) * (0.1 + 0.4 * served)
        if self.by_bidder:
            level[:, own] = after.stored / np.maximum(case.stores.energy_mwh, 1e-9)
            gained[:, own], price[:, own] = after.stored - today["stored"], prices.mean(axis=1)
        return Holdings(gained, np.clip(level, 0, 1), price)

    def write(self, table: ObservationTable, today: GridDay) -> None:
        """Writes into `table` what the stores know of themselves `today`."""
        if self.storage and today.stored is not None:
            self.storage.write_state(table, today.stored, worth_on(today))
