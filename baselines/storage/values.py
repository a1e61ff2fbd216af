"""What one more stored MWh is worth at each charge, given the prices to come.

The most that a price taker can still earn is concave in its charge, so the slopes at some evenly
spaced charges describe it. One period's slopes follow from the next one's in closed form.
"""

import numpy as np

from ...cases.stores import Stores
from ...core.arrays import Array

CELLS = 48
NEVER = 1e9  # per MWh: in place of the slopes below empty, and less those above full


def marginal_values(stores: Stores, prices: Array, hours: float, kept: int) -> Array:
    """(`kept`, copies, stores, cells) money per MWh at the end of each of the first periods.

    `prices` is (copies, stores, periods) per MWh, for periods of this many `hours`. Energy that is
    left after the last is worth their mean.
    """
    slopes = np.repeat(np.maximum(prices.mean(axis=-1, keepdims=True), 0), CELLS, axis=-1)
    up, down = (
        np.clip(mwh * CELLS / np.maximum(stores.energy_mwh, 1e-9), 0, CELLS)
        for mwh in reach(stores, hours)
    )
    cells, found = np.arange(CELLS), []
    fuller, emptier = _Lookup(cells + up[:, None]), _Lookup(cells - down[:, None])
    costs = (prices / stores.charge_efficiency[:, None])[..., None]
    gains = ((prices - stores.wear_cost[:, None]) * stores.discharge_efficiency[:, None])[..., None]
    for t in reversed(range(prices.shape[-1])):
        if t < kept:
            found.append(slopes)
        # A MWh saves buying one, or is sold, unless the store is already at full power.
        traded = np.minimum(np.maximum(slopes, gains[:, :, t]), costs[:, :, t])
        slopes = np.minimum(np.maximum(traded, fuller(slopes)), emptier(slopes))
        slopes = slopes * stores.kept(hours)[:, None]
    return np.array(found[::-1])


def reach(stores: Stores, hours: float) -> tuple[Array, Array]:
    """The (stores,) MWh by which the charge of these `stores` can rise, and fall, in `hours`."""
    return (
        stores.charge_mw * stores.charge_efficiency * hours,
        stores.power_mw / stores.discharge_efficiency * hours,
    )


def thresholds(stores: Stores, slopes: Array, stored: Array, hours: float) -> tuple[Array, Array]:
    """The (copies, stores) prices at which it is as good to trade at full power as to stay idle.

    Args:
        stores: The stores.
        slopes: (copies, stores, cells), one period of `marginal_values`.
        stored: (copies, stores) MWh before that period.
        hours: Its length.

    Returns:
        The price per MWh to buy below, and that to sell above.
    """
    edges = np.linspace(0, 1, CELLS + 1) * stores.energy_mwh[:, None]
    up, down = reach(stores, hours)

    def mean_slope(low: Array, high: Array) -> Array:
        inside = np.diff(np.clip(edges, low[..., None], high[..., None]), axis=-1)
        return (inside * slopes).sum(axis=-1) / np.maximum(inside.sum(axis=-1), 1e-12)

    # The small margins keep both defined in a store that is full, or empty.
    margin = 1e-6 * stores.energy_mwh
    buy, _ = stores.break_even(mean_slope(stored - margin, stored + up))
    _, sell = stores.break_even(mean_slope(stored - down, stored + margin))
    return buy, np.maximum(sell, buy)


class _Lookup:
    """Reads slopes at (stores, cells) `places`, each rounded to a cell."""

    def __init__(self, places: Array) -> None:
        cell = np.rint(places).astype(int)
        self.stores, self.cell = np.arange(len(places))[:, None], np.clip(cell, 0, CELLS - 1)
        self.beyond = NEVER * (1.0 * (cell < 0) - (cell >= CELLS))

    def __call__(self, slopes: Array) -> Array:
        return slopes[:, self.stores, self.cell] + self.beyond
