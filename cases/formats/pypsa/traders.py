"""PyPSA's generators: as units, as buyers if they can only consume, or as the shedding of load."""

import re
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.errors import some_of, warn
from ...components import Availability, CostChanges
from ...tables.series import Series
from ...tables.table import Table, table_of
from ..curves import MOST_SHORTAGE, Curve, bounded, shortage_price, through
from .commitment import commitment_columns
from .export import Export

SHEDDING = re.compile(r"(?i)shed|unserved|lost.?load|voll|slack|unmet|\bens\b|\bload$")
# With no such name, a generator sheds load if it asks this much, and is this many times the peak.
SHEDDING_PRICE, SHEDDING_SIZE = 1000, 10


class Traders(NamedTuple):
    """What a network's generators come to.

    Attributes:
        tables: "generators", "buyers" and "cost_steps".
        series: The case's `availability`, `buyer_availability` and `cost_changes`.
        must_take: For each buyer with a minimum: its name and bus, and (snapshots,) MW.
        shortage_price: Per MWh.
    """

    tables: dict[str, Table]
    series: dict[str, Any]
    must_take: list[tuple[str, str, Array]]
    shortage_price: float


def rating(table: Table, column: str) -> Array:
    """The sizes in a `column` of `table`. For what PyPSA may expand, the size that it chose, if any."""
    built, chosen = table.signed_limits(column, 0.0), table.signed_limits(f"{column}_opt", 0.0)
    return np.where(table.flags(f"{column}_extendable", False), np.maximum(built, chosen), built)


def times(size: Array, share: Array) -> Array:
    """`size` times `share`, where none of an infinite size is zero."""
    return np.where(share == 0, 0, size) * share


def piecewise_costs(export: Export, component: str, table: Table, size: Array) -> dict[int, Curve]:
    """By row of a `component`'s `table`: its piecewise cost, where that is convex and `size` positive.

    Any other in `export` is noted as approximated.
    """
    curves, points = {}, export.breakpoints(f"{component}-marginal_cost")
    for row, name in enumerate(table.text("name")):
        if name not in points:
            continue
        share, price = (points[name].get(axis, np.zeros(0)) for axis in ("p_pu", "marginal_cost"))
        whole = (
            len(share) == len(price) > 1
            and share[0] == 0
            and share[-1] >= 1
            and (np.diff(share) > 0).all()
        )
        if whole and 0 < size[row] < np.inf:
            # Each price holds up to its breakpoint.
            mw = share * size[row]
            if curve := through(mw, np.r_[0, np.cumsum(price[1:] * np.diff(mw))]):
                curves[row] = curve
                continue
        export.approximated.append(f"the piecewise {component}-marginal_cost of {name}")
    return curves


def read_traders(export: Export, units: Table, days: Series, demand: Array) -> Traders:
    """The generators in `units`, for `days` of snapshots with (snapshots, loads) MW of `demand`."""
    periods = days.values

    def series(attribute: str, default: float) -> Array:
        return export.series(f"generators-{attribute}", units, default, len(demand))

    names, buses, sign = units.names("name"), units.names("bus", False), units.numbers("sign", 1.0)
    units.require("sign", sign != 0, "must not be zero")
    size, lowest, highest = rating(units, "p_nom"), series("p_min_pu", 0.0), series("p_max_pu", 1.0)
    lowest = np.where(units.flags("committable", False), np.minimum(lowest, 0), lowest)
    units.require(
        "p_min_pu",
        ~(times(size, lowest) > times(size, highest) + 1e-9).any(axis=0),
        "is above p_max_pu",
    )
    export.problems.raise_any()
    fixed, peak = series("p_set", np.nan), float(np.abs(demand).sum(axis=1).max())
    price = series("marginal_cost", 0.0) / sign
    slope = export.steady("generators-marginal_cost_quadratic", units, 0.0, len(demand)) / sign**2
    units.require("marginal_cost_quadratic", ~(slope < 0), "must not be negative")
    limits = np.where(np.isnan(fixed), [times(size, lowest), times(size, highest)], fixed)
    least, most = np.sort(sign * limits, axis=0)
    buys = (most.max(axis=0) <= 0) & (least.min(axis=0) < 0)
    sheds = _shedding(
        units, price.min(axis=0), most.min(axis=0), peak, ~buys & (least == 0).all(axis=0)
    )
    sells = ~buys & ~sheds
    finite_sum = np.where(np.isfinite(least), -np.minimum(least, 0), 0).max(axis=0).sum()
    most = bounded(most, peak + finite_sum)
    least = bounded(least, max(peak, most[:, sells].max(axis=0).sum()))
    if (most[:, sells] < 0).any():
        export.approximated.append("generators-p_max_pu below zero")
    most = np.where(buys, most, np.maximum(most, 0))

    a, top = price[periods.ravel()].mean(axis=0), most.max(axis=0)
    curves = piecewise_costs(
        export, "generators", units, size * (sign == 1) * (least >= 0).all(axis=0)
    )
    a[list(curves)] = [curve.a for curve in curves.values()]
    price[:, list(curves)] = a[list(curves)]
    # A unit runs at its minimum or at all that is available, whichever is less.
    minimum = least.max(axis=0)
    follows = (np.abs(np.minimum(minimum, most) - least) < 1e-9).all(axis=0)
    if not follows[sells].all():
        export.approximated.append("generators-p_min_pu or p_set, where the minimum varies")
    minimum = np.where(follows, minimum, least.min(axis=0))
    capacity = np.maximum(np.abs(bounded(sign * size, 0)) * np.isfinite(size), top)
    place: dict[str, Any] = {"name": names, "node": buses}
    generators: dict[str, Any] = place | {
        "technology": units.text("carrier"),
        "capacity_mw": capacity,
        "availability": np.divide(top, capacity, out=np.ones(len(top)), where=capacity > 0),
        "min_mw": minimum,
        "cost_a": a,
        "cost_b": slope,
        "strategic": (top > 0) & (most > least).any(axis=0),
        "co2_per_mwh": _emissions(export, units, len(demand)) / np.abs(sign),
    }
    generators |= _ramps(export, units, days, sells, np.array([least, most]), capacity)
    able = sells & (sign > 0) & np.isnan(fixed).all(axis=0) & (least == 0).all(axis=0)
    hours = (days.period_hours or 1.0) * periods.size / len(np.unique(periods))
    generators |= commitment_columns(
        export, units, able, bounded(sign * size, peak), len(demand), hours
    )
    if "committable" in generators:  # PyPSA passes over the p_init of a unit that is off
        resting = generators["committable"] & ~generators["initially_on"]
        generators["initial_mw"] = generators["initial_mw"] * ~resting
    # What a buyer must take is a load, and it bids for the rest.
    taken, wanted = -most[periods.ravel()].mean(axis=0), most - least
    buyers = place | {
        "capacity_mw": wanted.max(axis=0),
        "value_a": a - 2 * slope * taken,
        "value_b": slope,
        "value_c": (a - slope * taken) * taken + 0.0,
    }
    if np.ptp(price[:, buys], axis=0).any() or (np.ptp(most, axis=0) * buys * (a != 0)).any():
        export.approximated.append(
            "the series of marginal_cost or of the minimum, for generators that consume"
        )
    origins = {
        "node": "bus",
        "capacity_mw": "p_nom",
        "min_mw": "p_min_pu",
        "cost_a": "marginal_cost",
    }
    steps = [
        (names[row], *step) for row, curve in curves.items() if sells[row] for step in curve.steps
    ]
    tables = {
        "generators": units.derived(generators, sells, origins),
        "buyers": units.derived(buyers, buys, origins),
        "cost_steps": table_of(units.source, ["unit", "from_mw", "price"], steps, export.problems),
    }
    changing = np.flatnonzero(np.ptp(price[:, sells], axis=0) > 0)
    over_time: dict[str, Any] = {
        "availability": _varying(most[:, sells], capacity[sells], periods),
        "buyer_availability": _varying(wanted[:, buys], wanted.max(axis=0)[buys], periods),
    }
    if len(changing):
        over_time["cost_changes"] = CostChanges(
            changing, (price - a)[:, sells][:, changing][periods]
        )
    must_take = [
        (f"{names[i]} minimum", buses[i], -most[:, i]) for i in np.flatnonzero(buys & (taken > 0))
    ]
    dearest = [
        *(price.max(axis=0) + 2 * slope * np.maximum(top, 0))[~sheds],
        *(step[2] for step in steps),
        0,
    ]
    shortage = _shedding_price(units, a, sheds) if sheds.any() else shortage_price(max(dearest))
    return Traders(tables, over_time, must_take, shortage)


def _emissions(export: Export, units: Table, snapshots: int) -> Array:
    """(generators,) tonnes of CO₂ for each MWh of output. A carrier states them by MWh of fuel."""
    carriers = export.table("carriers")
    stated = dict(zip(carriers.text("name"), carriers.numbers("co2_emissions", 0.0), strict=True))
    of_fuel = np.array([stated.get(carrier, 0.0) for carrier in units.text("carrier")])
    if not of_fuel.any():
        return of_fuel
    if len(export.raw("generators-efficiency-pw")):
        export.approximated.append("the piecewise generators-efficiency")
    efficiency = export.steady("generators-efficiency", units, 1.0, snapshots)
    units.require("efficiency", ~(efficiency <= 0) | (of_fuel == 0), "must be positive")
    export.problems.raise_any()
    return of_fuel / np.where(of_fuel == 0, 1, efficiency)


def _ramps(
    export: Export, units: Table, days: Series, sells: Array, limits: Array, capacity: Array
) -> dict[str, Array]:
    """Our columns on ramps, for outputs within (least or most, snapshots, generators) MW of `limits`."""
    sign, (least, most) = units.numbers("sign", 1.0), limits
    size, by_snapshot = np.abs(sign) * rating(units, "p_nom"), []
    for column in ("ramp_limit_up", "ramp_limit_down"):
        share = export.steady(f"generators-{column}", units, np.inf, len(most))
        units.require(column, ~(share < 0), "must not be negative")
        by_snapshot.append(times(np.where(np.isinf(share), 1, size), share))
    export.problems.raise_any()
    up, down = np.where(sign > 0, by_snapshot, by_snapshot[::-1])
    stated = sign * units.numbers("p_init", np.nan)
    initial = np.clip(stated, np.minimum(least.min(axis=0), 0), capacity)
    limited, used = np.minimum(up, down) < np.inf, len(np.unique(days.values))
    rise, fall = (
        np.diff(np.vstack([initial, least]), axis=0),
        -np.diff(np.vstack([initial, most]), axis=0),
    )
    ramps = "ramp_limit_up and ramp_limit_down"
    notes = {
        f"{ramps} of generators that consume or shed load": ~sells,
        f"{ramps} per snapshot, where weightings differ": not used == len(most) == days.values.size,
        f"{ramps}, where p_min_pu, p_max_pu or p_set moves faster and overrides them": sells
        & ((rise > up + 1e-9) | (fall > down + 1e-9)).any(axis=0),
        "p_init outside a generator's limits": np.abs(initial - stated) > 1e-9,
    }
    export.approximated += [note for note, applies in notes.items() if (limited & applies).any()]
    hours = (days.period_hours or 1.0) * days.values.size / used
    return {
        "ramp_mw_per_hour": up / hours,
        "ramp_down_mw_per_hour": np.where(down == up, np.nan, down / hours),
        "initial_mw": initial,
    }


def _varying(mw: Array, capacity: Array, periods: Array) -> Availability:
    varies = np.flatnonzero(np.ptp(mw, axis=0) > 0)
    return (
        Availability(varies, (mw[:, varies] / capacity[varies])[periods])
        if len(varies)
        else Availability()
    )


def _shedding(units: Table, price: Array, mw: Array, peak: float, possible: Array) -> Array:
    """(generators,): those that stand for load that is not served. They ask more than all the rest."""
    labels = zip(units.text("name"), units.text("carrier"), strict=True)
    named = np.array(
        [bool(SHEDDING.search(name) or SHEDDING.search(carrier)) for name, carrier in labels]
    )
    vast = (price >= SHEDDING_PRICE) & (mw >= SHEDDING_SIZE * peak)
    # "Slack" and the like also name the ordinary source of a small study.
    likely = possible & (vast | (named & (price >= SHEDDING_PRICE / 2)))
    others = price[~likely & (mw >= 0)]
    return likely & (price > others.max()) if len(others) else likely & False


def _shedding_price(units: Table, price: Array, sheds: Array) -> float:
    chosen = min(float(price[sheds].max()), MOST_SHORTAGE)
    names = [name for name, own in zip(units.text("name"), sheds, strict=True) if own]
    warn(
        f"{units.source}: {some_of(names, 3)} only shed load, by marginal_cost and p_nom, and make no "
        f"bids. Any load can be shed in their place, at a shortage price of {chosen:,.2f}."
    )
    return chosen
