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
    """(copies, periods, units), where either of the first two may be 1."""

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
    """Fills `out` with the segments' a, b, lo, hi and anchor."""
    units = len(min_mw)
    for c in range(out.shape[1]):
        for t in range(out.shape[2]):
            position, capacity = row_of(bids.position, c, t), row_of(bids.capacity, c, t)
            inc_a, inc_b = row_of(bids.inc_a, c, t), row_of(bids.inc_b, c, t)
            dec_a, dec_b = row_of(bids.dec_a, c, t), row_of(bids.dec_b, c, t)
            ahead_a, ahead_b = row_of(bids.day_ahead_a, c, t), row_of(bids.day_ahead_b, c, t)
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
                d = units + u
                out[0, c, t, u], out[0, c, t, d] = up, down - 2 * slope * held
                out[1, c, t, u], out[1, c, t, d] = inc_b[u], slope
                out[2, c, t, u], out[2, c, t, d] = 0.0, min(min_mw[u], held)
                out[3, c, t, u], out[3, c, t, d] = capacity[u] - held, held
                # Ties share the change. But a unit that repeats its day-ahead offer keeps that
                # market's rule and shares the final output, so that the result is the nodal one.
                repeats = (inc_a[u] == ahead_a[u]) & (dec_a[u] == ahead_a[u]) & (not acewem)
                out[4, c, t, u], out[4, c, t, d] = -held * repeats, held * (not repeats)


@cached_kernel
def settle(
    bids: Bids,
    costs: Array,
    acewem: bool,
    pricing: int,
    x: Array,
    price: Array,
    out: Array,
    marginal: Array,
) -> None:
    """Fills `out` with inc, dec, revenue and profit, and `marginal` with the INC and DEC prices."""
    cost_a, cost_b, units = costs[0], costs[1], costs.shape[1]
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
                highest = max(highest, up + up_rise if inc > 0 else -np.inf)
                lowest = min(lowest, down + down_rise if dec > 0 else np.inf)
                share = 0.5 if pricing == PAY_AS_CURVE else 1.0
                out[0, c, t, u], out[1, c, t, u] = inc, dec
                out[2, c, t, u] = (up + share * up_rise) * inc - (down + share * down_rise) * dec
            marginal[0, c, t] = highest if highest > -np.inf else np.nan
            marginal[1, c, t] = lowest if lowest < np.inf else np.nan

            for u in range(units):
                inc, dec, revenue = out[0, c, t, u], out[1, c, t, u], out[2, c, t, u]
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
                out[2, c, t, u], out[3, c, t, u] = revenue, revenue - fuel
