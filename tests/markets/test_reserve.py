"""Reserve against a requirement, cleared with energy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from helpers import ENGINES, assert_same_case, by_period, ledger_gap, one_node

UNITS = [
    {"name": "Cheap", "capacity_mw": 100, "cost_a": 20, "committable": False},
    {"name": "Dear", "capacity_mw": 100, "cost_a": 50, "committable": False},
]


def offer(unit, mw, price=0):
    return {"name": f"{unit} reserve", "unit": unit, "mw": mw, "price": price}


@pytest.mark.parametrize("engine", ENGINES)
def test_its_price_is_the_bid_plus_the_energy_that_is_given_up(engine):
    required = by_period(total=[30, 30, 70])
    case = one_node(
        UNITS, [50, 120, 50], reserve=[offer("Cheap", 40, 2)], reserve_requirement=required
    )
    r = gridbid.clear(case, engine=engine, reserve_bids=[5])
    assert_allclose(r.reserve_prices[:, 0], [5, 35, 1000], atol=1e-4)
    assert_allclose(
        np.c_[r.dispatch, r.reserve_shortfall], [[50, 0, 0], [70, 50, 0], [50, 0, 30]], atol=1e-5
    )
    assert_allclose(r.profit[:, 0], [90, 70 * 30 + 30 * 33, 40 * 998], atol=1e-2)
    assert_allclose(r.load_payment, [1150, 6000 + 30 * 35, 41_000], atol=1e-2)


@pytest.mark.parametrize("congestion", ["nodal", "zonal", "redispatch"])
def test_reserve_in_a_zone_counts_for_the_zone_and_for_the_total(congestion):
    case = gridbid.case_from_tables(
        generators=[u | {"node": n, "cost_b": 0} for u, n in zip(UNITS, "NS", strict=True)],
        nodes=[{"name": n, "zone": n} for n in "NS"],
        branches=[{"from": "N", "to": "S", "reactance": 0.1, "capacity_mw": 99}],
        loads=[{"name": "Town", "node": "S"}],
        demand=by_period(total=[20]),
        reserve=[offer("Cheap", 50, 1), offer("Dear", 50, 7)],
        reserve_requirement=by_period(total=[30], S=[10]),
    )
    r = gridbid.clear(case, congestion=congestion)
    assert_allclose(
        [*r.reserve[0], *r.reserve_prices[0], *r.reserve_payment], [20, 10, 1, 7, 90], atol=1e-4
    )


def with_a_store(seed):
    rng = np.random.default_rng(seed)
    store = {"name": "Store", "node": "A", "power_mw": 30, "energy_mwh": rng.choice([10, 60])}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "self_discharge": 0.02}
    settings = {"reserve_hours": rng.choice([0.25, 1, 2]), "period_hours": rng.choice([0.5, 1])}
    units = [UNITS[0] | {"cost_a": rng.choice([-30, 20])}, UNITS[1] | {"cost_b": 0.2}]
    tables = {"storage": [store], "reserve": [offer("Store", 40), offer("Dear", 20, 9)]}
    required = by_period(total=rng.integers(0, 50, 4))
    return one_node(
        units, rng.integers(20, 180, 4), settings, reserve_requirement=required, **tables
    )


@given(st.integers(0, 2**32), st.sampled_from(ENGINES), st.sampled_from(["operator", "bidder"]))
def test_a_store_holds_only_what_its_charge_can_sustain(seed, engine, storage):
    case = with_a_store(seed)
    r = gridbid.clear(case, engine=engine, storage=storage)
    stores, hours, lasting = case.stores, case.period_hours, case.settings.reserve_hours
    start = np.r_[stores.initial_mwh, r.stored[:-1, 0]] * stores.kept(hours)
    assert (r.reserve[:, 2] * lasting <= 0.8 * np.minimum(start, r.stored[:, 0]) + 1e-4).all()
    assert (r.reserve + r.traded <= case.traders.capacity_mw + 1e-4).all()
    assert ledger_gap(r) == pytest.approx(0, abs=1e-3)
    if storage == "operator":
        assert (r.cost + r.reserve_cost).sum() == pytest.approx(
            least_cost(case), rel=1e-6, abs=0.01
        )


def least_cost(case):
    stores, hours, units = case.stores, case.period_hours, case.units
    output, reserve = cp.Variable((4, 2), nonneg=True), cp.Variable((4, 2), nonneg=True)
    drawn, delivered, short, stored = (cp.Variable(4, nonneg=True) for _ in range(4))
    start = cp.hstack([stores.initial_mwh, stored[:-1]]) * stores.kept(hours)[0]
    rules = [
        cp.sum(output, axis=1) + delivered - drawn == case.total_demand[0],
        cp.sum(reserve, axis=1) + short >= case.requirement.mw[0, :, 0],
        stored == start + hours * (0.9 * drawn - delivered / 0.8),
        stored <= stores.energy_mwh[0],
        stored[-1] == stores.initial_mwh[0],
        drawn + delivered <= 30,
        output <= 100,
        reserve <= np.tile([40, 20], (4, 1)),
        output[:, 1] + reserve[:, 1] <= 100,
        delivered - drawn + reserve[:, 0] <= 30,
        reserve[:, 0] * case.settings.reserve_hours <= 0.8 * cp.minimum(start, stored),
    ]
    cost = output @ units.cost_a + 0.2 * output[:, 1] ** 2 + 9 * reserve[:, 1] + 1000 * short
    return cp.Problem(cp.Minimize(cp.sum(cost)), rules).solve(cp.CLARABEL)


def test_it_is_exported_and_read_back_and_leaves_with_its_store(tmp_path):
    case = gridbid.load_case("reserve_towns")
    again = gridbid.load_case(gridbid.export_case(case, tmp_path))
    assert_same_case(again, case)
    assert again.requirement.zones == ("", "South")
    assert gridbid.clear(case.uncoupled()).reserve.shape == (24, 5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"reserve_requirement": by_period(total=[5])}, "needs offers"),
        ({"reserve_requirement": by_period(North=[5])}, "'North' is not a zone"),
        ({"reserve_requirement": by_period(total=[-5])}, "must not be negative"),
        ({"reserve_requirement": by_period(total=[5, 5])}, "must cover the demand"),
        (
            {
                "storage": [{"name": "S", "node": "A", "power_mw": 1, "energy_mwh": 1}],
                "reserve": [offer("S", 1)],
            },
            "a store needs a table reserve_requirement",
        ),
    ],
)
def test_bad_tables_are_refused(tables, message):
    with pytest.raises(gridbid.InputError, match=message):
        one_node(UNITS, [50], **tables)
