"""Random grids with stores and ramps, and their day in angles, with none of the product's clearing."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from gridbid.cases.components import rows_of
from gridbid.cases.stores import Stores
from helpers import make_case, random_market


def with_stores(case, nodes, power, energy, **columns):
    """`columns` are the optional ones of the storage table, each one number or one for each store."""
    count = len(nodes)
    usual = {"charge_mw": power, "initial_mwh": np.divide(energy, 2), "self_discharge": 0}
    usual |= {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost": 0}
    numbers = {"power_mw": power, "energy_mwh": energy} | usual | columns
    stores = Stores(
        names=tuple(f"S{i}" for i in range(count)),
        node=np.array(nodes, int),
        strategic=np.ones(count, bool),
        owner=("",) * count,
        **{name: np.broadcast_to(v, count).astype(float) for name, v in numbers.items()},
    )
    return replace(case, stores=stores)


def with_ramps(case, ramps, initial=np.nan):
    ramps, initial = (
        np.broadcast_to(v, len(case.unit_names)).astype(float) for v in (ramps, initial)
    )
    return replace(case, units=replace(case.units, ramp_mw_per_hour=ramps, initial_mw=initial))


def random_coupled_case(seed, leaky=True):
    """Round numbers make ties, step edges and exactly full stores common."""
    rng = np.random.default_rng([seed, 1])
    units, demand, lines = random_market(seed)
    demand = np.array(demand)[rng.integers(3, size=6)] * rng.choice([0.25, 0.5, 0.5, 1], (6, 1))
    case = make_case(units, demand, lines, period_hours=rng.choice([1, 1, 0.5]), offer_floor=-50)
    count, capacity = rng.integers(4), case.units.capacity_mw
    energy = rng.choice([10, 20, 60], count)
    case = with_stores(
        case,
        rng.integers(len(case.node_names), size=count),
        rng.choice([10, 20], count),
        energy,
        charge_mw=rng.choice([10, 20], count),
        initial_mwh=energy * rng.choice([0, 0.5, 1], count),
        charge_efficiency=rng.choice([1, 0.9], count),
        discharge_efficiency=rng.choice([1, 0.8], count),
        self_discharge=rng.choice([0, 0, 0.02 * leaky], count),
        wear_cost=rng.choice([0, 0, 5], count),
    )
    ramps = rng.choice([np.inf, np.inf, 10, 20], len(units))
    return with_ramps(case, ramps, capacity * rng.choice([np.nan, np.nan, 0, 0.5], len(units)))


def shuffled(case, seed):
    """The same case with its rows in another order, and the new orders of its units and stores."""
    rng = np.random.default_rng(seed)
    units, stores, lines = (
        rng.permutation(len(g.names)) for g in (case.units, case.stores, case.branches)
    )
    parts = {"units": units, "stores": stores, "branches": lines}
    return (
        replace(case, **{k: rows_of(getattr(case, k), v) for k, v in parts.items()}),
        units,
        stores,
    )


def least_cost(case, less=0.0):
    """The day's cost per hour, with shedding and spill, if (periods, nodes) MW `less` are demanded.

    None if no store can end as it began.
    """
    units, stores, lines, hours = case.units, case.stores, case.branches, case.period_hours
    demand, at = case.loads.levels[0], np.eye(len(case.node_names))
    cost, rules, output, stored = 0, [], None, stores.initial_mwh
    for t in range(len(demand)):
        last, output, angle = output, cp.Variable(len(units.names)), cp.Variable(len(at))
        shed, spill = cp.Variable(len(at), nonneg=True), cp.Variable(len(at), nonneg=True)
        step = units.ramp_mw_per_hour * hours
        forced = np.fmax(units.min_mw, units.initial_mw - (t + 1) * step)
        rules += [output >= units.min_mw, output <= units.capacity_mw, shed <= demand[t]]
        rules.append(spill <= forced @ at[units.node])
        for u in np.flatnonzero(np.isfinite(step)):
            if t:
                rules.append(cp.abs(output[u] - last[u]) <= step[u])
            elif not np.isnan(first := units.initial_mw[u]):
                rules += [
                    output[u] >= first - step[u],
                    output[u] <= max(first + step[u], units.min_mw[u]),
                ]
        injection = output @ at[units.node] + shed - spill - (demand - less)[t]
        cost += (
            units.cost_a @ output + units.cost_b @ cp.square(output) + 3000 * cp.sum(shed + spill)
        )
        if stores.names:
            drawn, given = (cp.Variable(len(stores.names), nonneg=True) for _ in range(2))
            gain = (
                cp.multiply(stores.charge_efficiency, drawn) - given / stores.discharge_efficiency
            )
            stored = cp.multiply((1 - stores.self_discharge) ** hours, stored) + hours * gain
            rules += [stored >= 0, stored <= stores.energy_mwh]
            rules.append(drawn / stores.charge_mw + given / stores.power_mw <= 1)
            injection, cost = (
                injection + (given - drawn) @ at[stores.node],
                cost + stores.wear_cost @ given,
            )
        for start, end, x, limit in zip(
            lines.start, lines.end, lines.reactance, lines.capacity_mw, strict=True
        ):
            flow = (angle[start] - angle[end]) / x
            injection = injection - flow * (at[start] - at[end])
            rules += [cp.abs(flow) <= limit] if limit < np.inf else []
        rules.append(injection == 0)
    rules += [stored == stores.initial_mwh] if stores.names else []
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve(cp.CLARABEL, tol_gap_rel=1e-11, tol_gap_abs=1e-9)
    return problem.value if problem.status.startswith("optimal") else None
