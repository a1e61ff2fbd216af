"""Stores that take prices as given: what their bids come to, and the most that they could earn."""

import numpy as np
from scipy import sparse

from ..cases.stores import Stores
from ..core.arrays import Array, in_period
from ..core.errors import warn

__all__ = ["TICK", "best_schedule", "trade"]

TICK = 0.01  # per MWh: a bid that beats the price by less is filled in proportion
SECONDS = 120  # for one schedule


def trade(
    stores: Stores, stored: Array, prices: Array, buy: Array, sell: Array, hours: float
) -> tuple[Array, Array]:
    """What bids come to, period by period, each cut to what the charge allows.

    Args:
        stores: The stores.
        stored: (copies, stores) MWh before the first period.
        prices: (copies, periods, stores) per MWh. Nothing is traded at NaN.
        buy: (copies, periods or 1, stores) prices below which they draw.
        sell: Those above which they deliver. None is below `buy`.
        hours: The length of a period.

    Returns:
        (copies, periods, stores) MW, positive when discharging, and MWh at each period's end.
    """
    mw, ends = np.empty((2, *prices.shape))
    for t in range(prices.shape[1]):
        now, price = slice(t, t + 1), prices[:, t]
        wanted = (in_period(buy, now)[:, 0] - price, price - in_period(sell, now)[:, 0])
        room, left = stores.limits(stored, hours)
        drawn = np.minimum(np.fmax(wanted[0] / TICK, 0) * stores.charge_mw, room)
        delivered = np.minimum(np.fmax(wanted[1] / TICK, 0) * stores.power_mw, left)
        mw[:, t], stored = delivered - drawn, stores.after(stored, drawn, delivered, hours)
        ends[:, t] = stored
    return mw, ends


def best_schedule(
    store: Stores, stored: float, prices: Array, hours: float, worth: float = 0.0
) -> Array:
    """The (periods,) MW that earn one store the most, positive when discharging.

    It never charges and discharges at once. That could pay only at a negative price, so only those
    periods need an integer.

    Args:
        store: A table with one store.
        stored: Its MWh before the first period.
        prices: (periods,) per MWh. Nothing is traded at NaN.
        hours: The length of a period.
        worth: Money for each MWh that is left at the end.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, kept, trades = len(prices), float(store.kept(hours)[0]), ~np.isnan(prices)
    prices, one = np.nan_to_num(prices), sparse.eye_array(len(prices), format="csr")
    into, out = store.charge_efficiency[0], store.discharge_efficiency[0]
    draw, power, wear = store.charge_mw[0], store.power_mw[0], store.wear_cost[0]
    # Drawing 1 MWh and delivering what is left of it earns this.
    wasteful = one[(prices - wear) * into * out > prices]
    ways = sparse.eye_array(wasteful.shape[0])
    # The columns are what is drawn, delivered and stored, then whether it draws.
    rows = sparse.block_array(
        [
            [
                -hours * into * one,
                hours / out * one,
                one - kept * sparse.eye_array(count, k=-1),
                None,
            ],
            [wasteful, None, None, -draw * ways],
            [None, wasteful, None, power * ways],
        ]
    )
    energy, none = np.r_[kept * stored, np.zeros(count - 1)], np.zeros(ways.shape[0])
    low, high = np.r_[energy, none - np.inf, none - np.inf], np.r_[energy, none, none + power]
    most = np.r_[draw * trades, power * trades, np.full(count, store.energy_mwh[0]), none + 1]
    found = milp(
        np.r_[hours * prices, hours * (wear - prices), np.zeros(count - 1), -worth, none],
        integrality=np.r_[np.zeros(3 * count), none + 1],
        bounds=Bounds(0, most),
        constraints=LinearConstraint(rows, low, high),
        options={"mip_rel_gap": 1e-8, "time_limit": SECONDS},
    )
    if found.x is None:
        raise RuntimeError(f"HiGHS found no schedule for the store: {found.message}")
    if found.status:
        warn(f"The best schedule is known only to within {found.mip_gap:.3%}, after {SECONDS} s.")
    # In a tie it may do both, so the schedule is the one way that changes the charge as much.
    gain = found.x[:count] * into - found.x[count : 2 * count] / out
    return np.where(gain > 0, -gain / into, -gain * out)
