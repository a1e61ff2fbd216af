"""Small random cases, against a search of every commitment with a model of its own."""

from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog

import gridbid
from helpers import by_period, ledger_gap, one_node

seeds, some = st.integers(0, 2**32), settings(max_examples=settings().max_examples // 4)
T, SHORTAGE = 3, 3000


def random_units(rng, curved=False):
    units = []
    for name in "ABC":
        most, on = int(rng.integers(4, 12)) * 10, bool(rng.integers(2))
        least = int(rng.integers(0, 4)) * 10
        units.append(
            {"name": name, "capacity_mw": most, "min_mw": least, "committable": True}
            | {"cost_a": rng.integers(5, 60), "cost_b": curved * rng.choice([0, 0.05, 0.4])}
            | {"cost_c": rng.choice([0, 100, 700]), "start_cost": rng.choice([0, 200, 1500])}
            | {"stop_cost": rng.choice([0, 0, 150]), "initially_on": on}
            | {"min_up_hours": rng.integers(4), "min_down_hours": rng.integers(4)}
            | {"initial_hours": rng.integers(1, 4)}
        )
    return units


def runs_of(unit):
    """Each way in which it can be on and off, with what that costs."""
    for on in product([False, True], repeat=T):
        whole = [unit["initially_on"]] * unit["initial_hours"] + list(on)
        *ended, _ = [(state, len(list(run))) for state, run in groupby(whole)]
        if all(n >= unit["min_up_hours" if state else "min_down_hours"] for state, n in ended):
            switches = sum(unit["stop_cost" if state else "start_cost"] for state, _ in ended)
            yield on, switches + unit["cost_c"] * sum(on)


def best_of_all(units, cost_of):
    choices = (zip(*each, strict=True) for each in product(*map(runs_of, units)))
    return min(cost_of(np.transpose(on)) + sum(fixed) for on, fixed in choices)


def grid_cost(units, on, demand, limit, required):
    """Two nodes and a line. Columns by period: 3 outputs, 3 reserves, 2 sheds, the flow and a shortfall."""
    column = np.eye(10 * T).reshape(T, 10, -1)
    costs = [u["cost_a"] for u in units] + [1, 2, 3, SHORTAGE, SHORTAGE, 0, SHORTAGE / 3]
    bounds, rows, balances = [], [], []
    for t, now in enumerate(column):
        bounds += [(u["min_mw"] * on[t, i], None) for i, u in enumerate(units)] + [(0, 20)] * 3
        bounds += [(0, demand[t, 0]), (0, demand[t, 1]), (-limit, limit), (0, None)]
        balances += [now[0] + now[1] + now[6] - now[8], now[2] + now[7] + now[8]]
        rows.append((-now[3:6].sum(axis=0) - now[9], -required[t]))
        for i, u in enumerate(units):
            ramp, before = u["ramp_mw_per_hour"], on[t - 1, i] if t else u["initially_on"]
            edge = not before or (t + 1 < T and not on[t + 1, i])
            most = min(u["capacity_mw"], max(ramp, u["min_mw"]) if edge else np.inf)
            rows.append((now[i] + now[3 + i], most * on[t, i]))
            if t and on[t, i] and before:
                rows += [(sign * (now[i] - column[t - 1, i]), ramp) for sign in (1, -1)]
    found = linprog(costs * T, *zip(*rows, strict=True), balances, demand.ravel(), bounds)
    return found.fun if found.success else np.inf


def random_grid(seed):
    rng = np.random.default_rng(seed)
    units = random_units(rng)
    for unit, node in zip(units, "NNS", strict=True):
        unit |= {"node": node, "ramp_mw_per_hour": rng.choice([15, 35, 999])}
    demand, limit = rng.integers(10, 80, (T, 2)), rng.choice([15, 40, 999])
    required = rng.integers(0, 30, T) * rng.integers(2)
    case = gridbid.case_from_tables(
        generators=units,
        branches=[{"from": "N", "to": "S", "reactance": 0.1, "capacity_mw": limit}],
        loads=[{"name": node, "node": node} for node in "NS"],
        demand=by_period(N=demand[:, 0], S=demand[:, 1]),
        reserve=[{"name": n, "unit": n, "mw": 20, "price": i} for i, n in enumerate("ABC", 1)],
        reserve_requirement=by_period(total=required),
    )
    return case, units, (demand, limit, required)


def whole_cost(r):
    return (r.cost + r.reserve_cost + SHORTAGE * r.shed.sum(axis=1)).sum()


@some
@given(seeds)
def test_the_best_of_every_commitment_on_a_grid_with_ramps_and_reserve(seed):
    case, units, market = random_grid(seed)
    best, quick = (
        gridbid.clear(case, commitment=way, engine="compiled") for way in ("optimal", "rounded")
    )
    assume(not best.spill.any() and not quick.spill.any())
    least = best_of_all(units, lambda on: grid_cost(units, on, *market))
    assert whole_cost(best) == pytest.approx(least, abs=0.01)
    # The rounded choice keeps every rule, and its gap is honest.
    fixed = [dict(runs_of(u))[tuple(on)] for u, on in zip(units, quick.on.T.tolist(), strict=True)]
    assert whole_cost(quick) == pytest.approx(
        grid_cost(units, quick.on, *market) + sum(fixed), abs=0.01
    )
    assert whole_cost(quick) * (1 - quick.gap) <= least + 0.02


@some
@given(seeds)
def test_the_best_of_every_commitment_with_curved_costs(seed):
    rng = np.random.default_rng(seed)
    units, demand = random_units(rng, curved=True), rng.integers(90, 200, T)
    backstop = {
        "name": "Dear",
        "capacity_mw": 500,
        "cost_a": 70,
        "cost_b": 0.1,
        "committable": False,
    }
    a, b, lo, hi = (
        np.array([u.get(k, 0) for u in [*units, backstop]], float)
        for k in ("cost_a", "cost_b", "min_mw", "capacity_mw")
    )

    def cost_of(on):
        total = 0
        for mw, running in zip(demand, np.c_[on, np.ones(T)], strict=True):

            def output(price, running=running):
                return running * np.clip((price - a) / np.maximum(2 * b, 1e-6), lo, hi)

            x = output(
                brentq(lambda price, mw=mw: output(price).sum() - mw + 1e-9, 0, 999, xtol=1e-13)
            )
            total += (a + b * x) @ x
        return total

    r = gridbid.clear(one_node([*units, backstop], demand), commitment="optimal", engine="compiled")
    assert r.cost.sum() == pytest.approx(best_of_all(units, cost_of), abs=0.02)


@some
@given(
    seeds,
    st.sampled_from([("optimal", "fixed"), ("rounded", "relaxed"), ("blocks", "fixed")]),
    st.sampled_from(["uniform", "pay_as_bid"]),
    st.sampled_from(["clarabel", "compiled"]),
)
def test_the_ledger_balances_and_no_unit_loses(seed, rule, pricing, engine):
    case, _, (demand, _, _) = random_grid(seed)
    options = {"commitment": rule[0], "commitment_prices": rule[1], "pricing": pricing}
    r = gridbid.clear(case, engine=engine, **options)
    assert ledger_gap(r) == pytest.approx(0, abs=1e-4)
    assert r.dispatch.sum() + r.shed.sum() - r.spill.sum() == pytest.approx(demand.sum())
    assert not r.dispatch[~r.on].any()
    assert np.abs(r.reserve[~r.on]).max(initial=0) < 1e-6
    gains = r.daily_profit.sum() + r.congestion_rent.sum() - r.load_payment.sum()
    assert gains == pytest.approx(
        -(r.cost + r.solved.reserve[0] @ case.reserve.price).sum(), abs=1e-3
    )
    if rule[0] == "blocks":
        assert (r.on == r.on[0]).all()
        assert pricing != "uniform" or r.daily_profit[r.on[0]].min(initial=0) > -0.01
    else:
        assert r.daily_profit.min() > -1e-3
        assert np.abs(r.daily_profit[r.make_whole > 0]).max(initial=0) < 1e-3
    if pricing == "uniform":
        arriving = r.flows[:, 0] * np.diff(r.prices, axis=1)[:, 0]
        assert r.congestion_rent == pytest.approx(arriving, abs=1e-3)


@some
@given(seeds)
def test_lost_opportunity_is_the_best_of_each_units_own_choices(seed):
    rng = np.random.default_rng(seed)
    units = random_units(rng)
    backstop = {"name": "Dear", "capacity_mw": 500, "cost_a": 70, "committable": False}
    case = one_node([*units, backstop], rng.integers(90, 250, T))
    r = gridbid.clear(case, commitment="rounded", engine="compiled")
    for i, unit in enumerate(units):
        margin = r.prices[:, 0] - unit["cost_a"]
        hourly = np.maximum(margin * unit["min_mw"], margin * unit["capacity_mw"])
        best = max(hourly @ on - fixed for on, fixed in runs_of(unit))
        assert r.lost_opportunity[i] == pytest.approx(
            best - r.daily_profit[i] + r.make_whole[i], abs=0.01
        )
