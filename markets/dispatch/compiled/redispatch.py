"""The real-time rules, unit by unit: bids into segments, and segments into money.

Each unit has two segments. The first is its INC volume. The second is the output that it keeps
of its position, so that a DEC takes it down from its upper bound.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from .jit import cached_kernel, row_of

UNIFORM, PAY_AS_BID, PAY_AS_CURVE = range(3)
ACCEPTED = 1e-4  # MW. Less than this is rounding noise among tied units


class Bids(NamedTuple):
    """The real-time market's inputs, as (copies or 1, periods or 1, units).

    Attributes:
        position: MW sold day-ahead.
        capacity: MW that are available now.
        day_ahead_a, day_ahead_b: The day-ahead offer, whose price is `a + 2·b·P`.
        inc_a, inc_b: Likewise, the offer to increase.
        dec_a, dec_b: Likewise, the bid to decrease.
    """

    position: Array
    capacity: Array
    day_ahead_a: Array
    day_ahead_b: Array
    inc_a: Array
    inc_b: Array
    dec_a: Array
    dec_b: Array


@cached_kernel
def stack(bids: Bids, min_mw: Array, acewem: bool, out: Array) -> None:
    """Turns bids into segments: every unit's INC, then every unit's kept output.

    Args:
        bids: The positions and bids.
        min_mw: (copies or 1, periods or 1, units) MW below which no DEC goes.
        acewem: Whether the thesis's rule applies, and not the physical one.
        out: (5, copies, periods, 2·units), filled with the segments' a, b, lo, hi and anchor.
    """
    units = min_mw.shape[2]
    a, b, lo, hi, anchor = out[0], out[1], out[2], out[3], out[4]
    for c in range(out.shape[1]):
        for t in range(out.shape[2]):
            position, capacity = row_of(bids.position, c, t), row_of(bids.capacity, c, t)
            inc_a, inc_b = row_of(bids.inc_a, c, t), row_of(bids.inc_b, c, t)
            dec_a, dec_b = row_of(bids.dec_a, c, t), row_of(bids.dec_b, c, t)
            ahead_a, ahead_b = row_of(bids.day_ahead_a, c, t), row_of(bids.day_ahead_b, c, t)
            least = row_of(min_mw, c, t)
            for u in range(units):
                held = min(position[u], capacity[u])
                if acewem:
                    # Eq. 4.7 and 4.8. A negative slope would not be convex, so it counts as flat.
                    up, down, slope = (
                        inc_a[u],
                        dec_a[u] - ahead_a[u],
                        max(ahead_b[u] - dec_b[u], 0.0),
                    )
                else:
                    up, slope = inc_a[u] + 2 * inc_b[u] * held, dec_b[u]
                    down = min(dec_a[u] + 2 * slope * held, up)
                kept = units + u
                a[c, t, u], a[c, t, kept] = up, down - 2 * slope * held
                b[c, t, u], b[c, t, kept] = inc_b[u], slope
                lo[c, t, u], lo[c, t, kept] = 0.0, min(least[u], held)
                hi[c, t, u], hi[c, t, kept] = capacity[u] - held, held
                # Ties share the change. But a unit that repeats its day-ahead offer keeps that
                # market's rule and shares the final output, so that the result is the nodal one.
                repeats = (inc_a[u] == ahead_a[u]) & (dec_a[u] == ahead_a[u]) & (not acewem)
                anchor[c, t, u], anchor[c, t, kept] = -held * repeats, held * (not repeats)


@cached_kernel
def settle(
    bids: Bids,
    costs: Array,
    sides: Array,
    acewem: bool,
    pricing: int,
    x: Array,
    price: Array,
    out: Array,
    marginal: Array,
) -> None:
    """Pays for the dispatch of the segments that `stack` made.

    Args:
        bids: The positions and bids.
        costs: (2, units) a and b of the true costs.
        sides: (units,) -1 for a buyer, whose prices are negated and whose INC is to buy more.
        acewem: Whether the thesis's rule applies, and not the physical one.
        pricing: `UNIFORM`, `PAY_AS_BID` or `PAY_AS_CURVE`.
        x: (copies, periods, 2·units) MW of each segment.
        price: Likewise, the price per MWh at its node.
        out: (4, copies, periods, units), filled with INC and DEC MW, and hourly revenue and profit.
        marginal: (2, copies, periods), filled with the INC and DEC prices, or NaN if there is none.
    """
    cost_a, cost_b, units = costs[0], costs[1], costs.shape[1]
    inc_mw, dec_mw, revenues, profits = out[0], out[1], out[2], out[3]
    inc_price, dec_price = marginal[0], marginal[1]
    for c in range(x.shape[0]):
        for t in range(x.shape[1]):
            position, capacity = row_of(bids.position, c, t), row_of(bids.capacity, c, t)
            inc_a, inc_b = row_of(bids.inc_a, c, t), row_of(bids.inc_b, c, t)
            dec_a, dec_b = row_of(bids.dec_a, c, t), row_of(bids.dec_b, c, t)
            highest, lowest = -np.inf, np.inf
            for u in range(units):
                held = min(position[u], capacity[u])
                inc, dec = x[c, t, u], held - x[c, t, units + u]
                if not acewem:
                    inc, dec = inc - dec, dec - inc  # a unit never does both
                inc, dec = inc * (inc > ACCEPTED), dec * (dec > ACCEPTED)
                # Each curve's price at the first MW of the change, and its rise to the last.
                up, down, up_rise, down_rise = (
                    inc_a[u],
                    dec_a[u],
                    2 * inc_b[u] * inc,
                    2 * dec_b[u] * dec,
                )
                if not acewem:
                    up += 2 * inc_b[u] * held
                    down, down_rise = min(down + 2 * dec_b[u] * held, up), -down_rise
                raised = up + up_rise if inc > 0 else -np.inf
                lowered = down + down_rise if dec > 0 else np.inf
                highest = max(highest, raised if sides[u] > 0 else -lowered)
                lowest = min(lowest, lowered if sides[u] > 0 else -raised)
                share = 0.5 if pricing == PAY_AS_CURVE else 1.0
                inc_mw[c, t, u], dec_mw[c, t, u] = inc, dec
                revenues[c, t, u] = (up + share * up_rise) * inc - (down + share * down_rise) * dec
            inc_price[c, t] = highest if highest > -np.inf else np.nan
            dec_price[c, t] = lowest if lowest < np.inf else np.nan

            for u in range(units):
                inc, dec, revenue = inc_mw[c, t, u], dec_mw[c, t, u], revenues[c, t, u]
                held = min(position[u], capacity[u])
                nodal, final = price[c, t, u], held + inc - dec
                if pricing == UNIFORM and not acewem:
                    revenue = nodal * (inc - dec)
                elif pricing == UNIFORM:
                    revenue = (highest * inc if inc > 0 else 0.0) - (
                        lowest * dec if dec > 0 else 0.0
                    )
                if acewem:
                    # Eq. 6.3 and 6.4 restart the cost curve at zero.
                    fuel = (cost_a[u] + cost_b[u] * inc) * inc - (cost_a[u] + cost_b[u] * dec) * dec
                    nodal, final = highest if highest > -np.inf else nodal, held
                else:
                    fuel = 0.0
                fuel += (cost_a[u] + cost_b[u] * (final + position[u])) * (final - position[u])
                # A unit buys back what it sold and cannot deliver.
                revenue -= nodal * (position[u] - held)
                revenues[c, t, u], profits[c, t, u] = revenue, revenue - fuel
