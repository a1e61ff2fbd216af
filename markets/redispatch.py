"""The result of a real-time auction, and its settlement."""

from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

from ..cases.case import Case
from ..core.arrays import Array
from .dispatch.results import Dispatch
from .state import State
from .trades import Trades

__all__ = ["Redispatch", "Settlement"]


class Settlement(NamedTuple):
    """What the real-time market pays.

    Attributes:
        inc, dec: (copies, periods, traders) MW of accepted increases and decreases, of what each
            produces or buys.
        revenue: (copies, periods, traders) money per hour, negative where one pays.
        profit: That revenue, less the change in true cost.
        inc_price: (copies, periods) the highest accepted offer per MWh, or NaN if there is none.
        dec_price: Likewise, the lowest accepted bid.
    """

    inc: Array
    dec: Array
    revenue: Array
    profit: Array
    inc_price: Array
    dec_price: Array


@dataclass(frozen=True, eq=False, repr=False)
class Redispatch(Trades):
    """A cleared real-time market. Money is per hour, on top of the day-ahead settlement.

    Arrays are (periods, ...), or (copies, periods, ...) for a batch. `dispatch` and `bought` are final.
    They also fall short of the position where capacity was lost.

    Attributes:
        case: The grid.
        position: (periods, units) MW of the day-ahead dispatch.
        solved: The dispatch by segment, of all copies.
        settlement: The payments of all copies.
        copy: Which of the batch this shows, or `...` for all.
        cost_change: As in `Trades`.
        before: As in `Trades`.
        day: As in `Trades`.
    """

    layers = 2  # what is added, and what is kept

    case: Case
    position: Array
    solved: Dispatch
    settlement: Settlement
    copy: int | EllipsisType = ...
    cost_change: Array | None = None
    before: State | None = None
    day: int = 0

    def _of_units(self, values: Array) -> Array:
        return values[self.copy][..., : len(self.case.unit_names)]

    @property
    def inc(self) -> Array:
        """(periods, units) MW of accepted increases."""
        return self._of_units(self.settlement.inc)

    @property
    def dec(self) -> Array:
        """(periods, units) MW of accepted decreases."""
        return self._of_units(self.settlement.dec)

    @property
    def revenue(self) -> Array:
        """(periods, units) money per hour: INC less DEC, less the buying back of lost capacity."""
        return self._of_units(self.settlement.revenue)

    @property
    def profit(self) -> Array:
        """(periods, units) money per hour: revenue, less the change in true cost."""
        return self._of_units(self.settlement.profit)

    @property
    def inc_price(self) -> Array:
        """(periods,) the highest accepted offer per MWh, or NaN if there is none."""
        return self.settlement.inc_price[self.copy]

    @property
    def dec_price(self) -> Array:
        """(periods,) the lowest accepted bid per MWh, or NaN if there is none."""
        return self.settlement.dec_price[self.copy]

    @property
    def surplus(self) -> Array:
        """(periods, traders) money per hour: each unit's `profit`, then the like for buyers and stores."""
        return self.settlement.profit[self.copy]

    @property
    def redispatch_cost(self) -> Array:
        """(periods,) money per hour that the operator pays all traders, net."""
        return self.settlement.revenue[self.copy].sum(axis=-1)
