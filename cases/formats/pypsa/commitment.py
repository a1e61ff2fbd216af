"""PyPSA's committable generators."""

import numpy as np

from ....core.arrays import Array
from ...tables.table import Table
from .export import Export


def commitment_columns(
    export: Export, units: Table, able: Array, size: Array, snapshots: int, hours: float
) -> dict[str, Array]:
    """Our columns on commitment.

    Args:
        export: The network, in which anything that the case cannot follow is noted.
        units: Its generators.
        able: (generators,) whether each only ever produces, as one must to be committed.
        size: (generators,) MW for 1 per unit.
        snapshots: How many the network has.
        hours: The length of one.
    """
    asked = units.flags("committable", False)
    if (asked & ~able).any():
        export.approximated.append("committable generators that consume, shed load or have a p_set")
    if not (switching := asked & able).any():
        return {}
    own, size = units.only(switching), size[switching]
    least = size * export.steady("generators-p_min_pu", own, 0.0, snapshots)
    first, last = (
        size * own.amounts(f"ramp_limit_{end}", 1.0) for end in ("start_up", "shut_down")
    )
    if (np.minimum(first, last) < least - 1e-9).any():
        export.approximated.append("ramp_limit_start_up or ramp_limit_shut_down below p_min_pu")
    rise, fall = (
        size * np.minimum(export.steady(f"generators-ramp_limit_{way}", own, np.inf, snapshots), 1)
        for way in ("up", "down")
    )
    # PyPSA's rows for ramps also set a floor: last − fall on starting, and first − rise before stopping.
    if (np.maximum(last - fall, first - rise) > least + 1e-9).any():
        export.approximated.append(
            "the higher minimum output that PyPSA sets at a start or a stop, where ramp_limit_shut_down "
            "or ramp_limit_start_up (by default 1) is above p_min_pu plus a ramp limit"
        )
    up, down = own.amounts("up_time_before", 1.0), own.amounts("down_time_before", 0.0)
    before = np.where(up > 0, up, down)
    columns = {
        "committable": size >= 0,
        "running_min_mw": least,
        "no_load_cost": export.steady("generators-stand_by_cost", own, 0.0, snapshots),
        "start_cost": own.amounts("start_up_cost", 0.0),
        "stop_cost": own.amounts("shut_down_cost", 0.0),
        "min_up_hours": hours * own.amounts("min_up_time", 0.0),
        "min_down_hours": hours * own.amounts("min_down_time", 0.0),
        "initially_on": up > 0,
        "initial_hours": np.where(before > 0, hours * before, np.nan),
        "start_mw": np.maximum(first, least),
        "stop_mw": np.maximum(last, least),
    }
    spread = {
        k: np.full(len(units), False if v.dtype == bool else np.nan) for k, v in columns.items()
    }
    for name, values in columns.items():
        spread[name][switching] = values
    return spread
