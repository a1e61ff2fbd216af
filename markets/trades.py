"""What the traders of a cleared market produce and buy, and what that is worth."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from ..cases.case import Case
from ..cases.frames import by_time, times_from
from ..core.arrays import Array
from ..core.errors import one_of, whole
from ..core.notebook import as_html
from .dispatch.results import Dispatch, NodalView
from .offers import summed_blocks
from .state import State

__all__ = ["Trades", "exchanged", "state_after"]

# The results by period, under the attribute of a case that names their columns.
COLUMNS = {
    "node_names": "prices demand shed spill reserve_prices",
    "unit_names": "dispatch unit_prices revenue profit inc dec position on starts",
    "trader_names": "reserve reserve_revenue",
    "branch_names": "flows shadow_prices",
    "buyer_names": "bought buyer_payments",
    "store_names": "storage stored drawn delivered store_revenue store_profit",
    "zone_names": "zone_prices",
    "": "cost welfare emissions load_payment congestion_rent redispatch_cost inc_price dec_price "
    "uplift reserve_payment",
}


def exchanged(case: Case, solved: Dispatch, layers: int) -> tuple[Array, Array]:
    """The (copies, periods, stores) MW that the stores of `case` draw in `solved`, and deliver.

    Its segments are in this many `layers`. Each has all blocks, and a store draws by its first.
    """
    x = solved.x
    blocks = x.reshape(*x.shape[:2], layers, -1, len(case.sides))[..., case.of_stores]
    return -blocks[:, :, :, 0].sum(axis=2) + 0.0, blocks[:, :, :, 1:].sum(axis=(2, 3))


def state_after(case: Case, solved: Dispatch, before: State, layers: int) -> State:
    """The state of `case` after one period that is `solved` in `layers`, given that `before` it."""
    drawn, delivered = (mw[:, 0] for mw in exchanged(case, solved, layers))
    output = summed_blocks(solved.x[:, 0], len(case.sides))[:, : len(case.unit_names)]
    return State(case.stores.after(before.stored, drawn, delivered, case.period_hours), output)


class Trades(NodalView, ABC):
    """The results that both markets on a grid have. A batch has a first axis for its copies.

    *Traders* are the generators, then the buyers, then the stores.

    Attributes:
        case: The grid.
        cost_change: (copies or 1, periods, traders) per MWh on top of the usual costs, or None.
        before: The state before the first period, or None for the case's own first.
        day: The number of the case's day, where that is known. It gives `frame` its dates.
    """

    case: Case
    cost_change: Array | None
    before: State | None
    day: int
    layers = 1  # of segments, each with one for every block

    def frame(self, name: str, copy: int = 0) -> pd.DataFrame:
        """The result `name`, with a row by time and real names as columns. Of a batch, one `copy`.

        Example:
            >>> import gridbid
            >>> stored = gridbid.clear("solar_six", day="2023-06-10").frame("stored")
            >>> list(stored), str(stored.index[18])
            (['City battery', 'Plain battery'], '2023-06-10 18:00:00')
        """
        case, axes = self.case, self._axes()
        values = self._of_copy(getattr(self, one_of("result", name, axes)), copy)
        times = times_from(case.date(self.day), case.period_hours * np.arange(len(values)))
        return by_time(values, times, getattr(case, axes[name]) if axes[name] else [name])

    def summary_table(self, copy: int = 0) -> pd.DataFrame:
        """A row per trader, with its mean MW and price, and its profit. Of a batch, one `copy`."""
        case = self.case
        traded, prices, surplus = (
            self._of_copy(v, copy) for v in (self.traded, self.trader_prices, self.surplus)
        )
        columns = {
            "unit": case.traders.names,
            "node": [case.node_names[node] for node in case.traders.node],
            "mean MW": case.sides * traded.mean(axis=0) + 0.0,
            "mean price": prices.mean(axis=0),
            "profit": surplus.sum(axis=0) * case.period_hours,
        }
        return pd.DataFrame(columns)

    def _axes(self) -> dict[str, str]:
        own = dir(self)
        return {
            name: axis for axis, names in COLUMNS.items() for name in names.split() if name in own
        }

    def _of_copy(self, values: Array, copy: int) -> Array:
        copies = len(self.solved.x) if self.copy is ... else 1
        whole("copy", copy, 0, copies - 1)
        return values[copy] if self.copy is ... else values

    def __repr__(self) -> str:
        copies, periods, _ = self.solved.x.shape
        batch = f", copies={copies}" * (self.copy is ...)
        return f"{type(self).__name__}({self.case.name!r}, periods={periods}{batch})"

    def _repr_html_(self) -> str:
        title = repr(self) + ", in the first copy" * (self.copy is ...)
        return as_html(
            title, self.summary_table(), f"frame(name) gives: {', '.join(self._axes())}."
        )

    @property
    @abstractmethod
    def surplus(self) -> Array:
        """(periods, traders) money per hour that each gains."""

    @property
    def true_costs(self) -> Array:
        """(periods, traders) per hour: each unit's cost, minus each buyer's value, and stores' wear."""
        usual = self.case.traders.cost(self.traded)
        if self.case.stores.names:
            usual[..., self.case.of_stores] = self.case.stores.wear_cost * self.delivered
        if self.cost_change is None:
            return usual
        return usual + self.traded * self.cost_change[... if self.copy is ... else 0]

    @cached_property
    def traded(self) -> Array:
        """(periods, traders) MW that each produces or buys."""
        return summed_blocks(self.solved.x[self.copy], len(self.case.sides))

    @property
    def dispatch(self) -> Array:
        """(periods, units) MW of output."""
        return self.traded[..., : len(self.case.unit_names)]

    @property
    def bought(self) -> Array:
        """(periods, buyers) MW that the buyers take."""
        return self.traded[..., self.case.of_buyers]

    @property
    def storage(self) -> Array:
        """(periods, stores) MW, positive when discharging."""
        return self.traded[..., self.case.of_stores]

    @cached_property
    def _exchanged(self) -> tuple[Array, Array]:
        return exchanged(self.case, self.solved, self.layers)

    @property
    def cycled(self) -> Array | None:
        """(copies, periods, stores) MW that each both draws and delivers, or None with no stores."""
        return np.minimum(*self._exchanged) if self.case.stores.names else None

    @property
    def drawn(self) -> Array:
        """(periods, stores) MW that they charge with. At negative prices one may also deliver."""
        return self._exchanged[0][self.copy]

    @property
    def delivered(self) -> Array:
        """(periods, stores) MW that they discharge."""
        return self._exchanged[1][self.copy]

    @cached_property
    def stored(self) -> Array:
        """(periods, stores) MWh at the end of each period."""
        first, hours = (self.before or State.first(self.case)).stored, self.case.period_hours
        return self.case.stores.over_day(first, *self._exchanged, hours)[self.copy]

    @property
    def after(self) -> State:
        """The state after the last period. It has an axis for copies, even if there is one."""
        last = (v[..., -1, :] for v in (self.stored, self.dispatch))
        return State(*(v if self.copy is ... else v[None] for v in last))

    @property
    def emissions(self) -> Array:
        """(periods,) tonnes of CO₂ per hour."""
        return np.maximum(self.dispatch, 0) @ self.case.units.co2_per_mwh

    @property
    def trader_prices(self) -> Array:
        """(periods, traders) price per MWh at each one's node."""
        signed = self.solved.segment_prices[self.copy][..., : len(self.case.sides)]
        return signed * self.case.sides if self.case.buyers.names else signed

    @property
    def unit_prices(self) -> Array:
        """(periods, units) price per MWh at each unit's node."""
        return self.solved.segment_prices[self.copy][..., : len(self.case.unit_names)]

    @property
    def generation_cost(self) -> Array:
        """(periods,) true cost of the generators' output, per hour."""
        return self.true_costs[..., : len(self.case.unit_names)].sum(axis=-1)

    @property
    def buyer_value(self) -> Array:
        """(periods,) true value of what the buyers take, per hour."""
        return self.case.buyers.value(self.bought).sum(axis=-1)

    @property
    def cost(self) -> Array:
        """(periods,) true cost per hour of output, wear and links, less `buyer_value`.

        It leaves out shedding and reserve.
        """
        of_traders = self.true_costs.sum(axis=-1)
        return (
            of_traders + self.solved.link_cost[self.copy] if self.case.links.names else of_traders
        )

    @property
    def reserve_cost(self) -> Array:
        """(periods,) true cost of the reserve that is held, per hour."""
        return self.solved.reserve[self.copy] @ self.case.reserve.price

    @property
    def welfare(self) -> Array:
        """(periods,) money per hour: the value of all that is consumed, less all true costs.

        Fixed demand that is served is worth the shortage price.
        """
        served = (self.solved.total_demand - self.solved.total_shed)[self.copy]
        return self.case.shortage_price * served - self.cost - self.reserve_cost

    @property
    def zone_prices(self) -> Array:
        """(periods, zones) prices per MWh: in a nodal market, the plain mean over a zone's nodes."""
        zones = self.case.node_zones or ("",) * len(self.case.node_names)
        member = np.array(zones, str)[:, None] == np.array(self.case.zone_names, str)
        return self.prices @ (member / member.sum(axis=0))
