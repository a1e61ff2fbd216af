"""The scale of an action, which has fine steps near the truthful offer."""

import numpy as np
from numba.extending import register_jitable

from ...core.arrays import Array
from ...markets.dispatch.compiled.jit import cached_kernel

BEND = 3.0  # a step near zero is e³ = 20 times finer than one at either end
WHOLE_WAY = float(np.expm1(BEND))


@register_jitable  # type: ignore[untyped-decorator]
def stretch(action: Array) -> Array:
    """For actions of any shape, the share of the way from the truthful value to the floor or cap."""
    return np.expm1(BEND * np.abs(action)) / WHOLE_WAY


def unstretch(share: Array) -> Array:
    """The actions that go these shares of the way: to the cap if positive, else to the floor."""
    return np.sign(share) * np.log1p(np.minimum(np.abs(share), 1) * WHOLE_WAY) / BEND


@cached_kernel
def fill_values(values: Array, actions: Array, units: Array, tables: Array) -> None:
    """`ActionMap.values` for a game's step, with the clipping and the change of layout in one pass.

    Args:
        values: (roles, copies, periods, units), which is filled.
        actions: (copies, slots, periods or 1, roles).
        units: (slots,) the unit in each, or -1. The others are truthful.
        tables: (4, roles, periods, units): the map's truthful values, floor, cap and signs.
    """
    roles, copies, periods, count = values.shape
    for role in range(roles):
        for copy in range(copies):
            for t in range(periods):
                out, own = values[role, copy, t], actions[copy, :, min(t, actions.shape[2] - 1)]
                truthful, floor = tables[0, role, t], tables[1, role, t]
                cap, signs = tables[2, role, t], tables[3, role, t]
                for j in range(count):
                    out[j] = truthful[j]
                for slot in range(len(units)):
                    unit = units[slot]
                    if unit >= 0:
                        action = own[slot, role] * signs[unit]
                        action = np.minimum(np.maximum(action, -1.0), 1.0)
                        end = cap[unit] if action > 0 else floor[unit]
                        out[unit] += stretch(action) * (end - truthful[unit])
