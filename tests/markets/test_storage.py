"""Stores and ramp limits in one auction: known answers, and properties on random grids."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbid
from coupled_model import least_cost, random_coupled_case, shuffled, with_ramps, with_stores
from gridbid.markets.day_ahead import DayAheadAuction
from gridbid.markets.dispatch.audit import COST_TOLERANCE, PRICE_TOLERANCE, Audit
from gridbid.markets.offers import truthful
from gridbid.markets.price_taker import best_schedule
from helpers import ENGINES, make_case

SEEDS = st.integers(0, 10**6)
QUICK = settings(max_examples=25, deadline=None, derandomize=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ramp_limit_prices_the_period_before_it_binds(engine):
    """After Guo, Chen and Tong."""
    case = make_case([(0, 500, 25, 0), (0, 500, 30, 0)], [[420], [590], [590]])
    result = gridbid.clear(with_ramps(case, [np.inf, 50], [np.nan, 40]), engine=engine)
    assert result.dispatch[:, 1] == pytest.approx([40, 90, 90])
    assert result.prices[:, 0] == pytest.approx([25, 35, 30], abs=1e-4)
    assert result.cost.sum() == pytest.approx(41_100)


@pytest.mark.parametrize("engine", ENGINES)
def test_competitive_storage_levels_the_price(engine):
    """After Sioshansi."""
    case = make_case([(0, 1000, 0, 0.05)], [[200], [800]])
    result = gridbid.clear(with_stores(case, [0], 500, 500, initial_mwh=0), engine=engine)
    assert result.storage[:, 0] == pytest.approx([-300, 300], abs=1e-3)
    assert result.prices[:, 0] == pytest.approx([50, 50], abs=1e-4)
    assert result.store_profit.sum() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("power", "energy", "efficiency", "prices", "profit"),
    [(4, 6, 1, [10, 50, 10, 5000, 10], 20_120), (1, 0.9, 0.9, [-50, -50, 100], 131)],
)
def test_a_price_takers_best_profit(power, energy, efficiency, prices, profit):
    ways = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    store = with_stores(make_case([(0, 1, 0, 0)], [0]), [0], power, energy, **ways).stores
    assert best_schedule(store, 0.0, np.array(prices, float), 1.0) @ prices == pytest.approx(profit)


@pytest.mark.parametrize("engine", ENGINES)
def test_at_negative_prices_a_store_only_shares_the_period(engine):
    """Full from start to end, it draws c and delivers c/4, with c + c/4 = 10 MW."""
    case = make_case([(0, 100, -50, 0)], [[20]])
    ways = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}
    result = gridbid.clear(with_stores(case, [0], 10, 10, initial_mwh=10, **ways), engine=engine)
    assert (result.drawn.item(), result.delivered.item()) == pytest.approx((8, 2))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("power", "energy"), [(50, 1e9), (1e7, 1e7), (1e9, 100), (1e12, 1e12)])
def test_a_vast_store_clears(engine, power, energy):
    case = make_case([(0, 100, 10, 0), (0, 100, 50, 0)], [[40], [140], [40]])
    result = gridbid.clear(with_stores(case, [0], power, energy), engine=engine)
    assert result.cost.sum() == pytest.approx(2200)


def test_a_carbon_price_turns_the_merit_order():
    case = gridbid.load_case("solar_six")
    plain, taxed = (gridbid.clear(case, carbon_price=p, engine="compiled") for p in (0, 100))
    assert plain.emissions == pytest.approx(plain.dispatch @ [0.95, 0.37, 0.55, 0.75, 0, 0])
    assert taxed.energy[0] < plain.energy[0]
    assert taxed.energy[1] > plain.energy[1]


@QUICK
@given(SEEDS)
def test_both_engines_match_a_model_in_angles_and_each_other(seed):
    case = random_coupled_case(seed, leaky=False)
    default, compiled = (gridbid.clear(case, engine=engine) for engine in ENGINES)
    lost = 3000 * (default.shed.sum() + default.spill.sum())
    assert default.cost.sum() + lost == pytest.approx(least_cost(case), rel=1e-6, abs=0.01)
    assert np.allclose(default.traded, compiled.traded, atol=1e-3)
    assert np.allclose(default.prices, compiled.prices, atol=1e-3)


@QUICK
@given(SEEDS, st.sampled_from(["operator", "bidder"]))
def test_neither_row_order_nor_earlier_solves_change_a_result(seed, storage):
    case = random_coupled_case(seed)
    other, units, stores = shuffled(case, seed)
    first, moved = (gridbid.clear(c, engine="compiled", storage=storage) for c in (case, other))
    assert np.allclose(first.dispatch[:, units], moved.dispatch, atol=1e-3)
    assert np.allclose(first.storage[:, stores], moved.storage, atol=1e-3)
    assert np.allclose(first.prices, moved.prices, atol=1e-3)
    gridbid.clear(case, gridbid.Offers(7.0, 0.3), engine="compiled", storage=storage)
    again = gridbid.clear(case, engine="compiled", storage=storage)
    assert np.array_equal(first.traded, again.traded)
    assert np.array_equal(first.prices, again.prices)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_coupled_day_passes_the_audit(engine):
    case = gridbid.load_case("solar_six")
    auction = DayAheadAuction(case, engine=engine)
    auction.operator.audit = audit = Audit()
    days = np.array([10, 100, 200])
    auction.clear(truthful(case, case.trader_capacity_on(days)), case.loads.levels[days])
    assert audit.periods == 72
    assert audit.cost_gap < COST_TOLERANCE
    assert audit.price_gap < PRICE_TOLERANCE
